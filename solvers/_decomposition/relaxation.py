"""The master's view of a problem or node: the uses of subcarriers seen so far, as scaled cuts."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._scaled import ScaledProblem
from sdmaopt.models._zero_forcing import Sets
from sdmaopt.solvers._backends.master import Cuts, Master
from sdmaopt.solvers._decomposition.dual_function import Evaluation, Prices, Restriction

# Φ is scaled to about this size, which puts solvers' absolute tolerances near 1e-10 of it.
_SIZE = 1000.0
# Far from the best prices a stream may ask for any power. Less still gives a valid cut.
_LARGEST_SHARE = 1e4
# Likewise a tiny demand can be met any number of times over, and an LP cannot hold every number.
_MOST_MET = 1e7


class Columns(NamedTuple):
    """Ways to use a subcarrier: a set, and a share for each member."""

    subcarrier: Array  # (columns,)
    members: Array  # (columns, width)
    cost: Array
    shares: Array

    @classmethod
    def of(cls, sets: Sets, shares: Array) -> "Columns":
        return cls(np.arange(len(shares)), *sets, np.minimum(shares, _LARGEST_SHARE))

    @classmethod
    def join(cls, parts: list["Columns"]) -> "Columns":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, index: Array) -> "Columns":
        return Columns(*(part[index] for part in self))


class Relaxation:
    """A master with the bookkeeping between the problem's terms and the LP's.

    The LP's prices y are those of the budget, each whole demand, each lower limit on a user's
    subcarriers and each upper limit. With fewer ``groups`` than subcarriers, neighbours share
    a cut, which keeps the LP small whatever N is.
    """

    def __init__(
        self,
        problem: ScaledProblem,
        restriction: Restriction,
        groups: int,
        start: Evaluation,
        make_master: Callable[[int, Array], Master],
    ) -> None:
        self._problem, self._groups = problem, groups
        self._group_of = np.arange(problem.subcarriers) * groups // problem.subcarriers
        self._low = np.flatnonzero(restriction.at_least > 0)
        self._high = np.flatnonzero(restriction.at_most < problem.subcarriers)
        self._demands = problem.min_rates[problem.real_time]
        self._cost = np.concatenate(
            [
                [1.0],
                -np.ones(len(self._demands)),
                -restriction.at_least[self._low],
                restriction.at_most[self._high],
            ]
        )
        self.unit = max(abs(start.value), 1e-3 * start.prices.power) / _SIZE
        self._master = make_master(groups, self._cost)
        self._columns: list[Columns] = []
        self._cut_of_column: list[Array] = []
        self.cuts = Cuts(np.empty(0, int), np.empty(0), np.empty((0, len(self._cost))))
        self._duals = np.empty(0)

    def add(self, columns: Columns) -> None:
        """Add columns as cuts of their own. Each group must be a single subcarrier."""
        self._record(columns, np.arange(len(columns.shares)), self._cuts(columns))

    def add_violated(self, sets: Sets, shares: Array, at: Prices) -> int:
        """Add the cuts of a whole assignment that raise the model at the prices ``at``."""
        columns = Columns.of(sets, shares)
        cuts = self._cuts(columns)
        if self._groups < len(shares):
            first = np.searchsorted(self._group_of, np.arange(self._groups))
            cuts = Cuts(cuts.group[first], *(np.add.reduceat(each, first) for each in cuts[1:]))
        y = self.vector(at)
        new = cuts.utility + cuts.slope @ y > self._heights(y) + 1e-11 * _SIZE
        kept = new[self._group_of]
        place = (np.cumsum(new) - 1)[self._group_of[kept]]
        self._record(columns.take(kept), place, Cuts(*(part[new] for part in cuts)))
        return int(new.sum())

    def solve(self, lower: Array, upper: Array) -> tuple[Array, float]:
        """The model's least point in a box, and its value in the problem's units."""
        y, self._duals = self._master.solve(lower, upper)
        y = y.clip(lower, upper)
        return y, self._value(y)

    def value(self, prices: Prices) -> float:
        """The model's value, which is at most Φ."""
        return self._value(self.vector(prices))

    def mixture(self) -> tuple[Columns, Array]:
        """Every column, and its weight in the last solution."""
        duals = np.zeros(len(self.cuts.group))
        duals[: len(self._duals)] = self._duals
        return Columns.join(self._columns), duals[np.concatenate(self._cut_of_column)]

    def vector(self, prices: Prices) -> Array:
        parts = [
            np.array([prices.power]),
            prices.rates[self._problem.real_time] * self._demands,
            np.maximum(prices.bonus[self._low], 0.0),
            np.maximum(-prices.bonus[self._high], 0.0),
        ]
        return np.concatenate(parts) / self.unit

    def prices(self, y: Array) -> Prices:
        y = y * self.unit
        rates, bonus = np.zeros((2, self._problem.users))
        low = 1 + len(self._demands)
        high = low + len(self._low)
        rates[self._problem.real_time] = y[1:low] / self._demands
        bonus[self._low] += y[low:high]
        bonus[self._high] -= y[high:]
        return Prices(float(y[0]), rates, bonus)

    def natural_size(self, prices: Prices) -> Array:
        """How far each entry of y would have to move to change the subproblems entirely."""
        problem = self._problem
        size = self.vector(prices._replace(rates=prices.rates + problem.weights))
        size[1 + len(self._demands) :] += _SIZE / self._problem.subcarriers / 4
        return size

    def _value(self, y: Array) -> float:
        return float(self._cost @ y + self._heights(y).sum()) * self.unit

    def _heights(self, y: Array) -> Array:
        heights = np.full(self._groups, -np.inf)
        np.maximum.at(heights, self.cuts.group, self.cuts.utility + self.cuts.slope @ y)
        return heights

    def _cuts(self, columns: Columns) -> Cuts:
        problem = self._problem
        rates = problem.curve.rate(columns.shares / columns.cost)
        members = columns.members[:, :, None]
        met = (rates[:, :, None] * (members == problem.real_time)).sum(axis=1) / self._demands
        slope = [
            -columns.shares.sum(axis=1, keepdims=True),
            np.minimum(met, _MOST_MET),
            (members == self._low).sum(axis=1),
            -(members == self._high).sum(axis=1),
        ]
        utility = (rates * problem.weights[columns.members]).sum(axis=1) / self.unit
        return Cuts(self._group_of[columns.subcarrier], utility, np.concatenate(slope, axis=1))

    def _record(self, columns: Columns, place: Array, cuts: Cuts) -> None:
        if len(place):
            self._master.add(cuts)
            self._columns.append(columns)
            self._cut_of_column.append(len(self.cuts.group) + place)
            self.cuts = Cuts(*map(np.concatenate, zip(self.cuts, cuts, strict=True)))
