"""The state of one solve: its clock, its best allocation, its best bound and its history."""

import copy
import math
from collections import Counter
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

from sdmaopt.models._problem import Array, Problem
from sdmaopt.models._rates.water_filling import Allocation
from sdmaopt.models._zero_forcing import Sets
from sdmaopt.solvers._backends.roles import Roles
from sdmaopt.solvers._backends.subproblem import Subproblem
from sdmaopt.solvers._config import Config
from sdmaopt.solvers._decomposition.dual_function import Evaluation, Prices, Restriction, evaluate
from sdmaopt.solvers._runtime.clock import Clock

Progress = Callable[[Mapping[str, Any]], None]
SMALLEST_GAP = 1e-9


class Run:
    """What a method works on. With ``any_will_do``, the first allocation ends the search."""

    def __init__(
        self,
        problem: Problem,
        roles: Roles,
        clock: Clock,
        progress: Progress | None = None,
        any_will_do: bool = False,
    ) -> None:
        self.problem, self.roles, self.clock = problem, roles, clock
        self.config: Config = roles.config
        self.gap = max(self.config.gap, SMALLEST_GAP)
        self.any_will_do, self._progress = any_will_do, progress
        self.unrestricted = Restriction.none(problem)

        self.incumbent: Allocation | None = None
        self.beamformers: Array | None = None  # set by methods that do not work with sets
        self.bound = math.inf
        self.dual: Evaluation | None = None  # the least exact Φ
        self.iterations = self.nodes = 0
        self.seconds: float | None = None  # set where the method ends before its grading does
        self.history: list[dict[str, Any]] = []
        self.warnings: Counter[str] = Counter()

    def aside(self, problem: Problem, any_will_do: bool = False, **settings: Any) -> "Run":
        """A run for a side question, on the same clock and back ends."""
        roles = copy.copy(self.roles)
        roles.config = self.config.model_copy(update=settings)
        run = Run(problem, roles, self.clock, any_will_do=any_will_do or self.any_will_do)
        run.warnings = self.warnings
        return run

    @cached_property
    def subproblem(self) -> Subproblem:
        subproblem = self.roles.subproblem(self.problem, self.clock.must_stop)
        self.log("setup")
        return subproblem

    @cached_property
    def allocate(self) -> Callable[[Sets], Allocation | None]:
        """The configured power allocation."""
        return self.roles.power(self.problem, self.warn)

    def evaluate(
        self, prices: Prices, thorough: bool, restriction: Restriction | None = None
    ) -> Evaluation:
        """Φ at ``prices``. Without a restriction it bounds the whole problem, and is kept."""
        self.iterations += 1
        evaluation = evaluate(
            self.problem, self.subproblem, prices, restriction or self.unrestricted, thorough
        )
        if restriction is None:
            self.bound = min(self.bound, evaluation.bound)
            if evaluation.exact and (self.dual is None or evaluation.bound < self.dual.bound):
                self.dual = evaluation
        return evaluation

    def offer(self, allocation: Allocation | None) -> None:
        if allocation and (not self.incumbent or allocation.objective > self.incumbent.objective):
            self.incumbent = allocation

    @property
    def cutoff(self) -> float:
        """A bound under this leaves nothing to look for."""
        if self.incumbent is None:
            return 0.0
        return math.inf if self.any_will_do else self.incumbent.objective / (1 - 0.99 * self.gap)

    def warn(self, message: str) -> None:
        self.warnings[message] += 1

    def log(self, stage: str, evaluation: Evaluation | None = None, **figures: Any) -> None:
        """Add a step to the history, and show it."""
        step = {
            "stage": stage,
            "iteration": self.iterations,
            "nodes": self.nodes,
            "seconds": self.clock.seconds,
            "bound": self.bound if math.isfinite(self.bound) else None,
            "objective": self.incumbent.objective if self.incumbent else None,
        } | figures
        if self.any_will_do:  # the weights are stand-ins, so their figures mean nothing
            step |= {"bound": None, "objective": None}
        elif evaluation:
            real_time, budget = self.problem._real_time, self.problem.power
            step |= {
                "dual_value": evaluation.value,
                "power_price": evaluation.prices.power / budget,
                "rate_prices": evaluation.prices.rates[real_time].tolist(),
                "power": float(evaluation.shares.sum()) * budget,
                "rates": evaluation.rates[real_time].tolist(),
            }
        self.history.append(step)
        if self._progress:
            self._progress(dict(step))
