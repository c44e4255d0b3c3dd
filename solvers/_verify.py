"""Checking and grading anyone's allocation."""

import dataclasses
import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

from sdmaopt.models._problem import Array, Problem
from sdmaopt.models._rules import missing_gap
from sdmaopt.models._scaled import scaled
from sdmaopt.solvers._config import GRADING_BOXES, Config, configure
from sdmaopt.solvers._grading.allocation_forms import to_beamformers
from sdmaopt.solvers._grading.feasibility import Violation, is_zero_forcing, measure
from sdmaopt.solvers._result import Result, plain
from sdmaopt.solvers._result.text import as_text, report_lines
from sdmaopt.solvers._solve import SILENT_CHANNEL, check_problem, solve

_GRADING_NODES = 200


@dataclasses.dataclass(frozen=True, eq=False)
class Report:
    """An allocation recomputed from its beamformers, with interference counted.

    Checking is immediate. The first look at ``bound`` or ``gap``, or printing the report, runs
    branch and price.
    """

    feasible: bool
    objective: float
    power: float
    violations: tuple[Violation, ...]
    zero_forcing: bool
    notes: tuple[str, ...]
    rates: Array = dataclasses.field(repr=False)
    beamformers: Array = dataclasses.field(repr=False)
    _prove: Callable[[], Result] = dataclasses.field(repr=False)
    _budget: float = dataclasses.field(repr=False, default=math.nan)
    _precoding: str = dataclasses.field(repr=False, default="zero-forcing")
    levels: Array | None = dataclasses.field(repr=False, default=None)

    def __str__(self) -> str:
        return as_text(report_lines(self, self._budget, self._precoding))

    @cached_property
    def bound(self) -> float | None:
        """No allocation with the problem's precoding is worth more. None if none is feasible."""
        return self._prove().bound

    @property
    def gap(self) -> float | None:
        """(bound − objective) / bound, if feasible. Negative only if the bound does not apply."""
        if not self.feasible or self.bound is None:
            return None
        gap = (self.bound - self.objective) / self.bound if self.bound else 0.0
        applies = self.zero_forcing or self._precoding == "linear"
        return max(gap, 0.0) if applies and gap > -1e-6 else gap

    def to_dict(self) -> dict[str, Any]:
        """Everything but the beamformers, ready for strict JSON."""
        names = ["feasible", "objective", "bound", "gap", "power", "rates", "zero_forcing", "notes"]
        names += ["levels"] * (self.levels is not None)
        violations = [violation._asdict() for violation in self.violations]
        return plain({name: getattr(self, name) for name in names} | {"violations": violations})


def verify(
    problem: Problem, allocation: Any, *, config: Config | None = None, **settings: Any
) -> Report:
    """Check an allocation against the budget, the demands and the rules, and grade it.

    Parameters
    ----------
    allocation
        A result; beamformers of shape (K, N, M); or an assignment, which gets the best power.
        An assignment is a list of users for each subcarrier or each block, an array of them
        padded with -1, or a mask of shape (K, N). Beamformers up to 1e-6 over the budget are
        scaled down to it.
    config, settings
        As for ``solve``. They govern the search for the bound, which stops at 200 nodes, or
        200,000 with linear precoding, unless ``node_limit`` is set.
    """
    check_problem(problem)
    config = configure(config, **settings)
    linear = problem.precoding == "linear"
    limit = config.node_limit or (GRADING_BOXES if linear else _GRADING_NODES)
    config = configure(config, "branch-and-price", node_limit=limit, diagnose=False)
    view = scaled(problem)
    beamformers, violations, notes = to_beamformers(view, allocation)
    measured = measure(view, beamformers)
    violations += measured.violations
    if not (zero_forcing := is_zero_forcing(view, beamformers)) and not linear:
        notes.append(
            "these beamformers are not zero-forcing, so they may beat the bound; "
            '--precoding linear, or precoding="linear" in Python, gives one that holds for them'
        )
    if not problem.channel.any():
        notes.append(SILENT_CHANNEL)
    notes += filter(None, [missing_gap(problem)])
    beamformers.flags.writeable = measured.rates.flags.writeable = False
    return Report(
        feasible=not violations,
        objective=measured.objective,
        power=measured.power,
        violations=tuple(violations),
        zero_forcing=zero_forcing,
        notes=tuple(notes),
        rates=measured.rates,
        beamformers=beamformers,
        levels=measured.levels,
        _prove=partial(solve, problem, config=config),
        _budget=problem.power,
        _precoding=problem.precoding,
    )
