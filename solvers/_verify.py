"""Checking and grading anyone's allocation."""

import dataclasses
import warnings
from collections.abc import Callable, Collection, Mapping
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any

import numpy as np

from sdmaopt.models._beams.streams import layers_used
from sdmaopt.models._problem import Array, Problem
from sdmaopt.models._problem.goal import Goal
from sdmaopt.models._problem.rules import missing_gap
from sdmaopt.models._problem.scaled import ScaledProblem, scaled, without_nonlinear_rows
from sdmaopt.solvers._config import GRADING_BOXES, Config, configure
from sdmaopt.solvers._grading.allocation_forms import standard_form
from sdmaopt.solvers._grading.feasibility import (
    Violation,
    beaten_bound,
    false_bound_in,
    is_zero_forcing,
    measure,
    own_variables,
)
from sdmaopt.solvers._grading.given import BestPower, best_power_on_same_sets, to_beamformers
from sdmaopt.solvers._grading.given_beams import linear_advice, other_combiner
from sdmaopt.solvers._result import Result, plain
from sdmaopt.solvers._result.text import BEATEN, as_text, report_lines
from sdmaopt.solvers._solve import SILENT_CHANNEL, check_problem, solve_scaled

_GRADING_NODES = 200


@dataclasses.dataclass(frozen=True, eq=False)
class Report:
    """An allocation recomputed from its beamformers, with interference counted.

    Checking is immediate. The first look at ``bound`` or ``gap``, or printing the report, runs
    branch and price. ``best_power_objective`` is computed on first use too.

    Attributes
    ----------
    feasible
        Whether every constraint holds.
    objective, power
        What the allocation is worth, and the power that it spends in all.
    violations
        For each broken constraint: its name ``constraint``, the ``amount`` and a ``message``.
    zero_forcing
        Whether the beams are zero-forcing.
    notes
        What was assumed about the allocation, and doubts about it.
    rates, beamformers, levels, layers
        As in a ``Result``.
    variables
        With additions, the values of the extension's own variables, by name.
    """

    feasible: bool
    objective: float
    power: float
    violations: tuple[Violation, ...]
    zero_forcing: bool
    notes: tuple[str, ...]
    rates: Array = dataclasses.field(repr=False)
    beamformers: Array = dataclasses.field(repr=False)
    levels: Array | None = dataclasses.field(repr=False)
    variables: Mapping[str, float] | None = dataclasses.field(repr=False)
    layers: Array | None = dataclasses.field(repr=False)
    _problem: Problem = dataclasses.field(repr=False)
    _goal: Goal = dataclasses.field(repr=False)
    _config: Config = dataclasses.field(repr=False)  # of the search for the bound
    # None for beams that interfere, and for an assignment, which has the best power already.
    _repower: Callable[[], BestPower] | None = dataclasses.field(repr=False)

    def __str__(self) -> str:
        return as_text(report_lines(self, self._problem, self._goal, self._proof, self._best_power))

    @cached_property
    def _proof(self) -> Result:
        proof = _proof(self._problem, self._config)
        claimed = proof.bound is not None or proof.status == "infeasible"
        warning = false_bound_in(proof.warnings)  # the search's own allocation beat its bound
        if claimed and self.feasible and self._bound_applies:
            warning = beaten_bound(self._goal, self.objective, proof.bound)
        if warning:
            warnings.warn(warning, RuntimeWarning, stacklevel=4)
            vars(self)["notes"] += (warning,)
            return Result(status="unknown", stop_reason=BEATEN, seconds=0.0, config={})
        return proof

    @cached_property
    def _best_power(self) -> BestPower | None:
        return self._repower() if self._repower else None

    @property
    def bound(self) -> float | None:
        """No allocation with the problem's precoding does better. None if none is feasible."""
        return self._proof.bound

    @property
    def best_power_objective(self) -> float | None:
        """What the same sets of users earn with the best power, so what the scheduling is worth.

        None if the beams are not zero-forcing, or if no power makes these sets feasible.
        """
        if self._best_power:
            return self._best_power.objective
        return self.objective if self.zero_forcing and self.feasible else None

    @property
    def gap(self) -> float | None:
        """As in a result, if feasible. Negative only if the bound does not apply."""
        if not self.feasible or self.bound is None:
            return None
        gap = self._goal.shortfall(self.objective, self.bound)
        return max(gap, 0.0) if self._bound_applies else gap

    @property
    def _bound_applies(self) -> bool:
        return self.zero_forcing or self._problem.precoding == "linear"

    def to_dict(self) -> dict[str, Any]:
        """Everything but the beamformers, ready for strict JSON."""
        names = ["feasible", "objective", "bound", "gap", "power", "rates", "zero_forcing", "notes"]
        names += ["best_power_objective"] + ["levels"] * (self.levels is not None)
        names += [name for name in ("variables", "layers") if getattr(self, name) is not None]
        violations = [violation._asdict() for violation in self.violations]
        return plain({name: getattr(self, name) for name in names} | {"violations": violations})


def grade(problem: Problem, allocation: Any, config: Config, flags: Collection[str] = ()) -> Report:
    """Check one allocation. The report's notes suggest no other command-line ``flags``."""
    check_problem(problem)
    linear = problem.precoding == "linear"
    limit = config.node_limit or (GRADING_BOXES if linear else _GRADING_NODES)
    config = configure(config, "branch-and-price", node_limit=limit, diagnose=False)
    view = scaled(problem)
    claimed = _claimed(view, allocation)
    mismatch = other_combiner(view, allocation)
    allocation = standard_form(view, allocation)
    beamformers, violations, notes = to_beamformers(view, allocation, flags)
    notes = [mismatch, *notes] if mismatch else notes
    measured = measure(view, beamformers, claimed)
    violations += measured.violations
    if not (zero_forcing := is_zero_forcing(view, beamformers)) and not linear:
        notes.append(
            "these beamformers are not zero-forcing, so they may beat the bound; "
            + linear_advice(view)
        )
    if not problem.channel.any():
        notes.append(SILENT_CHANNEL)
    notes += filter(None, [missing_gap(problem)])
    notes += view.extension.warnings if view.extension else ()
    own_power = zero_forcing and not isinstance(allocation, list)
    repower = partial(best_power_on_same_sets, view, beamformers) if own_power else None
    beamformers = view.shaped(beamformers)
    beamformers.flags.writeable = measured.rates.flags.writeable = False
    variables = own_variables(view, measured.variables)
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
        variables=MappingProxyType(variables) if view.extension else None,
        layers=layers_used(beamformers),
        _problem=problem,
        _goal=view.goal,
        _config=config,
        _repower=repower,
    )


def _proof(problem: Problem, config: Config) -> Result:
    """The search for a report's bound. It leaves out nonlinear rows, which can only loosen it."""
    if relaxed := without_nonlinear_rows(scaled(problem)):
        return solve_scaled(problem, relaxed, config)
    return Result(status="unknown", stop_reason="nonlinear objective", seconds=0.0, config={})


def _claimed(problem: ScaledProblem, allocation: Any) -> Array | None:
    """A result's own rates and variables as an extension's vector, to try on nonlinear rows."""
    extension = problem.extension
    if not (extension and isinstance(allocation, Result) and allocation.extension):
        return None
    values, variables = np.zeros(extension.own.stop), allocation.extension["variables"]
    if allocation.rates is not None and len(allocation.rates) == problem.users:
        values[extension.rate] = allocation.rates
    values[extension.own] = [variables.get(name, 0.0) for name in extension.variables.names]
    return values
