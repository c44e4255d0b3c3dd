"""What a method has found and proved. Every bound enters by ``Findings.prove``."""

import math
from enum import IntEnum
from typing import Any, NamedTuple

from sdmaopt.models._problem import Array
from sdmaopt.models._problem.goal import Goal
from sdmaopt.solvers._backends.power.water_filling import Allocation
from sdmaopt.solvers._ties import improves


class Scope(IntEnum):
    """What a bound holds for. Each scope includes those before it."""

    ZERO_FORCING = 0
    LINEAR = 1
    ANY_SCHEME = 2


class DualBound(NamedTuple):
    """An exact value of the paper's Φ, with the multipliers that give it."""

    value: float
    multipliers: dict[str, Any]


class Beams(NamedTuple):
    """An allocation from a method that does not work with sets."""

    beamformers: Array  # (K, N, M), in the user's units
    objective: float
    values: Array | None = None  # the vector of any extension


class Findings:
    """The best allocation and the least bounds so far. ``scope`` is what the method looks among.

    Values are always maximised. With an extension, its ``goal`` relates them to the user's.
    """

    def __init__(
        self,
        gap: float,
        feasibility_only: bool,
        scope: Scope = Scope.ZERO_FORCING,
        goal: Goal | None = None,
    ) -> None:
        self._gap, self._feasibility_only, self._scope = gap, feasibility_only, scope
        self.goal = goal or Goal()
        self.row_prices: tuple[Array, float] | None = None  # at the root, with its value there
        self._bounds = dict.fromkeys(Scope, math.inf)
        self._incumbent: Allocation | None = None
        self._beams: Beams | None = None
        self._dual: DualBound | None = None

    def offer(self, allocation: Allocation | Beams | None) -> None:
        """Keep a feasible allocation, if it is the best yet."""
        if allocation and (
            self.objective is None or improves(allocation.objective, self.objective)
        ):
            if isinstance(allocation, Allocation):
                self._incumbent, self._beams = allocation, None
            else:
                self._incumbent, self._beams = None, allocation

    def prove(self, bound: float | DualBound, scope: Scope) -> None:
        """Record that no allocation in ``scope`` is worth more.

        Under the goal's worst value, which for the sum rate is 0, there is none at all.
        """
        if isinstance(bound, DualBound):
            if self._dual is None or bound.value < self._dual.value:
                self._dual = bound
            bound = bound.value
        self._bounds[scope] = min(self._bounds[scope], self.goal.rounded_down(bound))

    def take_bounds(self, other: "Findings") -> None:
        """Learn what another run proved about the same problem."""
        for scope in Scope:
            self.prove(other.bound_on(scope), scope)
        if other.dual:
            self.prove(other.dual, Scope.ZERO_FORCING)
        self.row_prices = self.row_prices or other.row_prices

    def bound_on(self, scope: Scope) -> float:
        return min(bound for wider, bound in self._bounds.items() if wider >= scope)

    @property
    def bound(self) -> float:
        return self.bound_on(self._scope)

    @property
    def infeasible(self) -> bool:
        return self.bound < self.goal.worst

    @property
    def dual(self) -> DualBound | None:
        return self._dual

    @property
    def incumbent(self) -> Allocation | None:
        """The best allocation, if it is made of sets."""
        return self._incumbent

    @property
    def beams(self) -> Beams | None:
        """The best allocation, if it is not."""
        return self._beams

    @property
    def objective(self) -> float | None:
        best = self._incumbent or self._beams
        return best.objective if best else None

    @property
    def floor(self) -> float:
        """The least value that would really beat the incumbent, or -inf if there is none yet."""
        return -math.inf if self.objective is None else self.goal.just_over(self.objective)

    def size(self, value: float) -> float:
        """What a relative gap near this value is a part of."""
        return self.goal.size(value)

    def is_within(self, gap: float) -> bool:
        """Whether the bound is under the cutoff raised by this part of itself."""
        return self.objective is not None and self.bound < self.cutoff + gap * self.size(
            self.cutoff
        )

    @property
    def cutoff(self) -> float:
        """A bound under this leaves nothing to look for."""
        if self.objective is None:
            return self.goal.worst
        return (
            math.inf
            if self._feasibility_only
            else self.goal.raised(self.objective, 0.99 * self._gap)
        )


class Outcome(NamedTuple):
    """What a method returns."""

    found: Findings
    stop_reason: str
    seconds: float | None = None  # where the method ends before its grading does
    diagnosis: dict[str, Any] | None = None
