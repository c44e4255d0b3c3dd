"""Column generation, stabilised by a box around the best prices.

A column of the master is a cut on the dual function, so this is also a cutting-plane method.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.solvers._backends.master import Cuts, Master
from sdmaopt.solvers._decomposition.prices import Evaluation, Prices
from sdmaopt.solvers._ties import coarse

# Φ is scaled to about this size, which puts solvers' absolute tolerances near 1e-10 of it.
SIZE = 1000.0
# A tiny demand can be met any number of times over, and an LP cannot hold every number.
MOST_MET = 1e7
_ITERATIONS = 300
_DENSE_PRICES = 500
_FLAT = 1e-6
NEW = 1e-10 * SIZE  # a cut must raise the model by more than its own rounding
_FIRST_RADIUS, _SMALLEST_RADIUS, _LARGEST_RADIUS = 0.05, 1e-3, 1e6


class CuttingPlaneModel:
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
        self.may_idle = np.zeros(len(cost), bool)  # prices along which Φ can be flat for ever
        self.power_cost = 0.0  # what the objective itself charges for the budget, in y's units
        self._solved: tuple[Prices, Array, Array] | None = None  # prices, y and the heights there
        self._all_groups, self._duals = groups + further, np.empty(0)

    def vector(self, prices: Prices) -> Array:
        raise NotImplementedError

    def prices(self, y: Array) -> Prices:
        raise NotImplementedError

    def natural_size(self, prices: Prices) -> Array:
        """How far each entry of y would have to move to change the best columns entirely."""
        raise NotImplementedError

    def learn(self, evaluation: Evaluation) -> int:
        """Add those cuts of an evaluation that raise the model. Returns their number."""
        raise NotImplementedError

    def add_cuts(self, cuts: Cuts) -> Array:
        """Add cuts, and return their numbers."""
        first = len(self.cuts.group)
        if len(cuts.group):
            cuts = Cuts(cuts.group, coarse(cuts.utility), coarse(cuts.slope))  # an LP has ties
            self._master.add(cuts)
            group, utility = map(np.concatenate, zip(self.cuts[:2], cuts[:2], strict=True))
            self.cuts = Cuts(group, utility, _stacked(self.cuts.slope, cuts.slope))
            self.on = np.concatenate([self.on, np.ones(len(cuts.group), bool)])
        return np.arange(first, len(self.cuts.group))

    def add_raising(self, utility: Array, slope: Array, at: Prices) -> Array:
        """Sum one cut per part into one per group, and add those that raise the model ``at``.

        Returns the number of each part's cut, or -1 where it was not added.
        """
        if self._groups < len(utility):
            first = np.searchsorted(self.group_of, np.arange(self._groups))
            utility, slope = np.add.reduceat(utility, first), np.add.reduceat(slope, first)
        (y, heights), self._solved = self._at(at), None
        new = np.flatnonzero(utility + slope @ y > heights[: self._groups] + NEW)
        numbers = np.full(self._groups, -1)
        numbers[new] = self.add_cuts(Cuts(new, utility[new], slope[new]))
        return numbers[self.group_of]

    def solve(self, lower: Array, upper: Array) -> tuple[Prices, float]:
        """The prices at the model's least point in a box, and its value in the problem's units."""
        y, self._duals = self._master.solve(lower, upper)
        y = np.minimum(np.maximum(y, lower), upper)
        self._solved = prices, _, heights = self.prices(y), y, self._heights(y)
        return prices, self._value(y, heights)

    def slope(self) -> Array:
        """The model's slope at the last solution: 0 for each price that no limit holds back."""
        return self._cost + self._duals @ self.cuts.slope[: len(self._duals)]

    def value(self, prices: Prices) -> float:
        """The model's value, which is at most Φ."""
        y = self.vector(prices)
        return self._value(y, self._heights(y))

    def weights(self) -> Array:
        """Every cut's weight in the last solution."""
        return np.append(self._duals, np.zeros(len(self.cuts.group) - len(self._duals)))

    def _at(self, prices: Prices) -> tuple[Array, Array]:
        """These prices as y, and each group's height there."""
        if self._solved and self._solved[0] is prices:
            return self._solved[1:]
        y = self.vector(prices)
        return y, self._heights(y)

    def _value(self, y: Array, heights: Array) -> float:
        return float(self._cost @ y + heights.sum()) * self.unit

    def _heights(self, y: Array) -> Array:
        heights = np.full(self._all_groups, -np.inf)
        each = np.where(self.on, self.cuts.utility + self.cuts.slope @ y, -np.inf)
        np.maximum.at(heights, self.cuts.group, each)
        return heights


def _stacked(old: Array, new: Array) -> Array:
    """Rows of slopes, one under the other. With many prices nearly all are 0, so they go sparse."""
    if new.shape[1] <= _DENSE_PRICES:
        return np.concatenate([old, new])
    from scipy import sparse

    return sparse.vstack([sparse.csr_array(old), sparse.csr_array(new)], format="csr")


class Step(NamedTuple):
    latest: Evaluation
    best: Evaluation
    floor: float  # Φ is nowhere under this; -inf while the box binds


def generate_columns(
    model: CuttingPlaneModel,
    start: Evaluation,
    evaluate: Callable[[Prices], Evaluation],
    radius: float = _FIRST_RADIUS,
    learnt: bool = False,
) -> Iterator[Step]:
    """Solve the master and price in turn, until the caller has seen enough or no column is new.

    ``learnt`` says that the model has the columns of ``start`` already.
    """
    if not learnt:
        model.learn(start)
    best, box = start, _Box(model, start.prices, radius)
    for _ in range(_ITERATIONS):
        prices, model_value, binds = box.solve()
        latest = evaluate(prices)
        added = model.learn(latest)
        if not (best.exact and latest.exact):  # a quick search can miss sets that the model knows
            best, latest = (
                each._replace(value=max(each.value, model.value(each.prices)))
                for each in (best, latest)
            )

        promised, gained = best.value - model_value, best.value - latest.value
        gained *= abs(gained) > 1e-12 * abs(best.value)
        if binds and (gained >= 0.5 * promised or not added):
            box.radius *= 3
        elif gained < 0:
            box.radius = max(box.radius * 0.7, _SMALLEST_RADIUS)
        if gained > 0:
            best = latest

        yield Step(latest, best, -np.inf if binds else model_value)
        if box.radius > _LARGEST_RADIUS or not (added or binds):
            return
        if best is latest:
            box.move_to(best.prices)


class _Box:
    """The stabilisation: a price may move from the centre by ``radius`` times its natural size.

    The radius grows when a step to the edge pays, so the prices of an infeasible problem run off
    quickly and make Φ negative. An *idle* price lies on the edge for no gain, as that of a row
    which can only hold with equality may. It keeps a small radius, or it would run off too.
    """

    def __init__(self, model: CuttingPlaneModel, centre: Prices, radius: float) -> None:
        self._model, self.radius = model, radius
        self.move_to(centre)
        self._size, self._idle = self._natural, np.zeros(len(self._natural), bool)

    def move_to(self, centre: Prices) -> None:
        self._centre, self._natural = self._model.vector(centre), self._model.natural_size(centre)

    def solve(self) -> tuple[Prices, float, bool]:
        """The model's best prices in the box, its value there, and whether the box binds."""
        model, centre = self._model, self._centre
        self._size = np.maximum(self._size / 2, self._natural)
        reach = np.where(self._idle, min(self.radius, _FIRST_RADIUS), self.radius) * self._size
        lower, upper = centre - reach, centre + reach
        lower[0] = (centre[0] + model.power_cost) / (1 + min(self.radius, 10.0)) - model.power_cost
        lower = np.maximum(lower, np.minimum(model.least, centre))
        prices, value = model.solve(lower, upper)

        # Along a flat direction the solution may lie on the edge without wanting to go further.
        slope, raised = model.slope(), lower > model.least + 1e-6 * (upper - lower)
        if model.may_idle.any():
            on_edge = abs(model.vector(prices) - centre) > 0.99 * reach
            self._idle = model.may_idle & (self._idle | on_edge) & (abs(slope) <= _FLAT)
        return prices, value, bool(((slope < -_FLAT) | ((slope > _FLAT) & raised)).any())
