"""What a method is given. Nothing here changes: a method returns what it finds."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from sdmaopt.models._beams.zero_forcing import Sets
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.power.water_filling import Allocation
from sdmaopt.solvers._backends.roles import Roles
from sdmaopt.solvers._config import Config
from sdmaopt.solvers._runtime.clock import Clock
from sdmaopt.solvers._runtime.findings import Findings, Scope
from sdmaopt.solvers._runtime.log import Log

SMALLEST_GAP = 1e-9


@dataclass(frozen=True)
class Run:
    """One solve. If ``feasibility_only``, its weights are stand-ins, and any allocation ends it."""

    problem: ScaledProblem
    roles: Roles
    clock: Clock
    log: Log
    feasibility_only: bool = False
    graded: bool = True  # whether a method that proves no bound is to be given one

    @property
    def config(self) -> Config:
        return self.roles.config

    @property
    def gap(self) -> float:
        return max(self.config.gap, SMALLEST_GAP)

    @property
    def reports_dual(self) -> bool:
        """Whether the result shows Φ and its multipliers, which it does only for the paper's Φ."""
        return self.problem.extension is None

    @cached_property
    def allocate(self) -> Callable[[Sets], Allocation | None]:
        """The configured power allocation."""
        clock = self.clock
        return self.roles.power(
            self.problem, self.log.warn, lambda: clock.remaining, clock.must_stop
        )

    def limit_reached(self) -> str:
        """The stop reason if the time, Ctrl-C or the node limit ends a search; otherwise empty."""
        if self.clock.must_stop() or self.log.nodes >= (self.config.node_limit or math.inf):
            return self.clock.stop_reason or "node_limit"
        return ""

    def findings(self, scope: Scope = Scope.ZERO_FORCING) -> Findings:
        """An empty record for this run's method to fill and return."""
        return Findings(self.gap, self.feasibility_only, scope, self.problem.goal)

    def aside(self, **settings: Any) -> "Run":
        """A run for a side question. Its steps stay out of the history, but not its warnings."""
        return replace(self, roles=self.roles.changed(**settings), log=self.log.aside())

    def trial(self, problem: ScaledProblem, feasibility_only: bool, **settings: Any) -> "Run":
        """A run for another problem on the same clock, which leaves no trace in the result."""
        roles = self.roles.changed(recorded=False, **settings)
        return Run(
            problem, roles, self.clock, Log(self.clock), feasibility_only or self.feasibility_only
        )
