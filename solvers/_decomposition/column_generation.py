"""Column generation, stabilised by a trust region around the best prices.

A column of the master is a cut on the dual function, so this is also a cutting-plane method.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._problem.lines import Lines
from sdmaopt.solvers._backends.master import MasterLP
from sdmaopt.solvers._decomposition.prices import Evaluation, Prices
from sdmaopt.solvers._ties import coarse

# Φ is scaled to about this size, which puts solvers' absolute tolerances near 1e-10 of it.
SIZE = 1000.0
# A tiny demand can be met any number of times over, and an LP cannot hold every number.
MOST_MET = 1e7
ITERATIONS = 300
_FLAT = 1e-6
NEW = 1e-10 * SIZE  # a cut must raise the model by more than its own rounding
FIRST_RADIUS, _SMALLEST_RADIUS, _LARGEST_RADIUS = 0.05, 1e-3, 1e6


class CuttingPlaneModel:
    """An LP and its cuts. A subclass translates between its own prices and the LP's, y.

    The first entry of y prices the budget. With fewer ``groups`` than ``parts`` of the dual
    function, neighbours share a cut, which keeps the LP small however many parts there are.
    Any ``further`` groups follow those. No price goes under ``least``, and only the cuts that are
    ``on`` count. The LP counts values in multiples of ``unit``.
    """

    def __init__(
        self, lp: MasterLP, cost: Array, parts: int, groups: int, unit: float, further: int = 0
    ) -> None:
        self._lp, self._cost, self._groups = lp, cost, groups
        self.unit = float(coarse(np.array([unit]), 12)[0])
        self.group_of = np.arange(parts) * groups // parts
        self.cuts, self.group, self.on = Lines.none(), np.empty(0, int), np.empty(0, bool)
        self.least = np.zeros(len(cost))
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

    def add_cuts(self, group: Array, cuts: Lines) -> Array:
        """Add cuts to these groups, and return their numbers."""
        first = len(self.group)
        if len(group):
            self._lp.add(group, cuts := self._in_units(cuts))
            self.cuts = self.cuts.followed_by(cuts)
            self.group = np.concatenate([self.group, group])
            self.on = np.concatenate([self.on, np.ones(len(group), bool)])
        return np.arange(first, len(self.group))

    def add_raising(self, cuts: Lines, at: Prices) -> Array:
        """Sum one cut per part into one per group, and add those that raise the model ``at``.

        Returns the number of each part's cut, or -1 where it was not added.
        """
        if self._groups < len(self.group_of):
            cuts = cuts.summed(self.group_of)
        new, self._solved = self.raises(np.arange(self._groups), cuts, at), None
        numbers = np.full(self._groups, -1)
        numbers[new] = self.add_cuts(np.flatnonzero(new), cuts.take(new))
        return numbers[self.group_of]

    def raises(self, group: Array, cuts: Lines, at: Prices) -> Array:
        """Whether each cut lies above its group at these prices."""
        if not (self._solved and self._solved[0] is at):
            self._solved = at, (y := self.vector(at)), self._heights(y)
        _, y, heights = self._solved
        return np.asarray(cuts.at(y * self.unit) > (heights[group] + NEW) * self.unit)

    def drop(self, cuts: Array) -> Array:
        """Drop those of these cuts that the LP can spare. Returns whether each cut was kept."""
        keep = np.ones(len(self.on), bool)
        keep[self._lp.drop(cuts)] = False
        self._duals = self.weights()[keep]
        self.cuts, self.group, self.on = self.cuts.take(keep), self.group[keep], self.on[keep]
        return keep

    def solve(self, lower: Array, upper: Array) -> tuple[Prices, float]:
        """The prices at the model's least point between these limits, and its value there."""
        y, self._duals = self._lp.solve(lower, upper)
        y = np.minimum(np.maximum(y, lower), upper)
        self._solved = prices, _, heights = self.prices(y), y, self._heights(y)
        return prices, self._value(y, heights)

    def slope(self) -> Array:
        """The model's slope at the last solution: 0 for each price that no limit holds back."""
        return self._cost + self.cuts.slope(self.weights(), len(self._cost))

    def value(self, prices: Prices) -> float:
        """The model's value, which is at most Φ."""
        y = self.vector(prices)
        return self._value(y, self._heights(y))

    def weights(self) -> Array:
        """Every cut's weight in the last solution."""
        missing = len(self.group) - len(self._duals)
        return np.concatenate([self._duals, np.zeros(missing)]) if missing else self._duals

    def _in_units(self, lines: Lines) -> Lines:
        """Lines as the LP takes them. They are rounded, because it has ties."""
        constant, line, price, entry = lines.in_order()
        return Lines(coarse(constant / self.unit), line, price, coarse(entry))

    def _value(self, y: Array, heights: Array) -> float:
        return float(self._cost @ y + heights.sum()) * self.unit

    def _heights(self, y: Array) -> Array:
        heights = np.full(self._all_groups, -np.inf)
        np.maximum.at(heights, self.group, np.where(self.on, self.cuts.at(y), -np.inf))
        return heights


class Step(NamedTuple):
    latest: Evaluation
    best: Evaluation
    floor: float  # Φ is nowhere under this; -inf while the trust region binds


def generate_columns(
    model: CuttingPlaneModel,
    start: Evaluation,
    evaluate: Callable[[Prices], Evaluation],
    radius: float = FIRST_RADIUS,
    learnt: bool = False,
) -> Iterator[Step]:
    """Solve the master and price in turn, until the caller has seen enough or no column is new.

    ``learnt`` says that the model has the columns of ``start`` already.
    """
    if not learnt:
        model.learn(start)
    best, region = start, _TrustRegion(model, start.prices, radius)
    for _ in range(ITERATIONS):
        prices, model_value, binds = region.solve()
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
            region.radius *= 3
        elif gained < 0:
            region.radius = max(region.radius * 0.7, _SMALLEST_RADIUS)
        if gained > 0:
            best = latest

        yield Step(latest, best, -np.inf if binds else model_value)
        if region.radius > _LARGEST_RADIUS or not (added or binds):
            return
        if best is latest:
            region.move_to(best.prices)


class _TrustRegion:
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
        """The model's best prices in the region, its value there, and whether the region binds."""
        model, centre = self._model, self._centre
        self._size = np.maximum(self._size / 2, self._natural)
        reach = np.where(self._idle, min(self.radius, FIRST_RADIUS), self.radius) * self._size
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
