"""Minimise any dual function with the master: cutting planes in a trust region."""

from collections.abc import Callable, Iterator
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._ties import coarse
from sdmaopt.solvers._backends.master import Cuts, Master

# Φ is scaled to about this size, which puts solvers' absolute tolerances near 1e-10 of it.
SIZE = 1000.0
# A tiny demand can be met any number of times over, and an LP cannot hold every number.
MOST_MET = 1e7
_ITERATIONS = 300
_FLAT = 1e-6
_NEW = 1e-10 * SIZE  # a cut must raise the model by more than its own rounding
_FIRST_RADIUS, _SMALLEST_RADIUS, _LARGEST_RADIUS = 0.05, 1e-3, 1e6

# An evaluation of the dual function: a named tuple with ``prices``, ``value`` and ``exact``.
E = TypeVar("E", bound=Any)


class CutModel:
    """A master and its cuts. A subclass translates between its own prices and the LP's, y.

    The first entry of y prices the budget. With fewer ``groups`` than ``parts`` of the dual
    function, neighbours share a cut, which keeps the LP small however many parts there are.
    Any ``further`` groups follow those. No price goes under ``least``, and only the cuts that are
    ``on`` count.
    """

    def __init__(
        self, master: Master, cost: Array, parts: int, groups: int, unit: float, further: int = 0
    ) -> None:
        self._master, self._cost, self._groups = master, cost, groups
        self.unit = float(coarse(np.array([unit]), 12)[0])
        self.group_of = np.arange(parts) * groups // parts
        self.cuts = Cuts(np.empty(0, int), np.empty(0), np.empty((0, len(cost))))
        self.least, self.on = np.zeros(len(cost)), np.empty(0, bool)
        self._solved: tuple[Any, Array, Array] | None = None  # prices, y and the heights there
        self._all_groups, self._duals = groups + further, np.empty(0)

    def vector(self, prices: Any) -> Array:
        raise NotImplementedError

    def prices(self, y: Array) -> Any:
        raise NotImplementedError

    def natural_size(self, prices: Any) -> Array:
        """How far each entry of y would have to move to change the subproblems entirely."""
        raise NotImplementedError

    def learn(self, evaluation: Any) -> int:
        """Add those cuts of an evaluation that raise the model. Returns their number."""
        raise NotImplementedError

    def add_cuts(self, cuts: Cuts) -> Array:
        """Add cuts, and return their numbers."""
        first = len(self.cuts.group)
        if len(cuts.group):
            cuts = Cuts(cuts.group, coarse(cuts.utility), coarse(cuts.slope))  # an LP has ties
            self._master.add(cuts)
            self.cuts = Cuts(*map(np.concatenate, zip(self.cuts, cuts, strict=True)))
            self.on = np.concatenate([self.on, np.ones(len(cuts.group), bool)])
        return np.arange(first, len(self.cuts.group))

    def add_raising(self, utility: Array, slope: Array, at: Any) -> Array:
        """Sum one cut per part into one per group, and add those that raise the model ``at``.

        Returns the number of each part's cut, or -1 where it was not added.
        """
        if self._groups < len(utility):
            first = np.searchsorted(self.group_of, np.arange(self._groups))
            utility, slope = np.add.reduceat(utility, first), np.add.reduceat(slope, first)
        if self._solved and self._solved[0] is at:
            _, y, heights = self._solved
        else:
            heights = self._heights(y := self.vector(at))
        self._solved = None
        new = np.flatnonzero(utility + slope @ y > heights[: self._groups] + _NEW)
        numbers = np.full(self._groups, -1)
        numbers[new] = self.add_cuts(Cuts(new, utility[new], slope[new]))
        return numbers[self.group_of]

    def solve(self, lower: Array, upper: Array) -> tuple[Any, float]:
        """The prices at the model's least point in a box, and its value in the problem's units."""
        y, self._duals = self._master.solve(lower, upper)
        y = np.minimum(np.maximum(y, lower), upper)
        self._solved = prices, _, heights = self.prices(y), y, self._heights(y)
        return prices, self._value(y, heights)

    def pull(self) -> Array:
        """The model's slope at the last solution: 0 for each price that no limit holds back."""
        return self._cost + self._duals @ self.cuts.slope[: len(self._duals)]

    def value(self, prices: Any) -> float:
        """The model's value, which is at most Φ."""
        y = self.vector(prices)
        return self._value(y, self._heights(y))

    def weights(self) -> Array:
        """Every cut's weight in the last solution."""
        return np.append(self._duals, np.zeros(len(self.cuts.group) - len(self._duals)))

    def _value(self, y: Array, heights: Array) -> float:
        return float(self._cost @ y + heights.sum()) * self.unit

    def _heights(self, y: Array) -> Array:
        heights = np.full(self._all_groups, -np.inf)
        each = np.where(self.on, self.cuts.utility + self.cuts.slope @ y, -np.inf)
        np.maximum.at(heights, self.cuts.group, each)
        return heights


class Step(NamedTuple, Generic[E]):
    latest: E
    best: E
    floor: float  # Φ is nowhere under this; -inf while the trust region binds


def refine(
    model: CutModel,
    start: E,
    evaluate: Callable[[Any], E],
    radius: float = _FIRST_RADIUS,
    learnt: bool = False,
) -> Iterator[Step[E]]:
    """Step from ``start`` until the caller has seen enough, or no cut changes the model.

    A price may move by ``radius`` times its natural size. The radius grows when a step to its
    edge pays, so the prices of an infeasible problem run off quickly and make Φ negative.
    """
    best = start
    if not learnt:
        model.learn(start)
    centre, natural = model.vector(start.prices), model.natural_size(start.prices)
    size = natural
    for _ in range(_ITERATIONS):
        size = np.maximum(size / 2, natural)
        lower, upper = centre - radius * size, centre + radius * size
        lower[0] = centre[0] / (1 + min(radius, 10.0))
        lower = np.maximum(lower, np.minimum(model.least, centre))
        prices, model_value = model.solve(lower, upper)
        # Along a flat direction the solution may lie on the edge without wanting to go further.
        pull, raised = model.pull(), lower > model.least + 1e-6 * (upper - lower)
        binds = bool(((pull < -_FLAT) | ((pull > _FLAT) & raised)).any())

        latest = evaluate(prices)
        added = model.learn(latest)
        if not (best.exact and latest.exact):  # a quick search can miss sets that the model knows
            best, latest = (
                each._replace(value=max(each.value, model.value(each.prices)))
                for each in (best, latest)
            )
        hoped, gained = best.value - model_value, best.value - latest.value
        gained *= abs(gained) > 1e-12 * abs(best.value)
        if binds and (gained >= 0.5 * hoped or not added):
            radius *= 3
        elif gained < 0:
            radius = max(radius * 0.7, _SMALLEST_RADIUS)
        if gained > 0:
            best = latest
        yield Step(latest, best, -np.inf if binds else model_value)
        if radius > _LARGEST_RADIUS or not (added or binds):
            return
        if best is latest:
            centre, natural = model.vector(best.prices), model.natural_size(best.prices)
