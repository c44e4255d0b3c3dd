"""The restricted master of zero-forcing: the columns seen so far, as scaled cuts."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.master import Cuts, Master
from sdmaopt.solvers._decomposition.column_generation import MOST_MET, SIZE, CuttingPlaneModel
from sdmaopt.solvers._decomposition.columns import Columns
from sdmaopt.solvers._decomposition.extension_terms import objective_size
from sdmaopt.solvers._decomposition.prices import Evaluation, Prices
from sdmaopt.solvers._decomposition.restriction import CountRanges
from sdmaopt.solvers._ties import coarse

_SPARE_POWER = 1e-10 * SIZE  # the least price of the budget, where power may be left over


class _Entries(NamedTuple):
    """The count ranges that have one kind of price, and where in y those prices are."""

    ranges: Array
    part: slice
    place: Array  # by range; 0, which is written last, for no such price and for the range -1

    @classmethod
    def of(cls, chosen: Array, first: int) -> "_Entries":
        ranges, place = np.flatnonzero(chosen), np.zeros(len(chosen) + 1, int)
        place[ranges] = first + np.arange(len(ranges))
        return cls(ranges, slice(first, first + len(ranges)), place)


class RestrictedMaster(CuttingPlaneModel):
    """The bookkeeping between the problem's terms and the LP's.

    The LP's prices y are those of the budget, of each range's whole demand or queue and, if
    ``counted``, of each range's count. What a user owes at those prices is linear if it
    has only a demand. Otherwise it is a group of cuts of its own: one for each corner of its
    limits on rate and count.

    It is the tightened master if the prices of ``start`` are, and must then be ``counted``. A range
    with both a demand and a queue has a price for each there.
    """

    def __init__(
        self,
        problem: ScaledProblem,
        ranges: CountRanges,
        groups: int,
        start: Evaluation,
        make_master: Callable[[int, Array], Master],
        counted: bool = False,
    ) -> None:
        self._problem, self._owner, extension = problem, ranges.owner, problem.extension
        self._tight = start.prices.demands is not None
        priced, queued = np.isin(ranges.owner, problem.priced), problem.queued[ranges.owner]
        self._rates = _Entries.of(queued if self._tight and not extension else priced, first=1)
        demanding = (problem.min_rates[ranges.owner] > 0) & self._tight
        self._demands = _Entries.of(demanding, self._rates.part.stop)
        self._counts = _Entries.of(priced & counted, self._demands.part.stop)
        owners = ranges.owner[self._rates.ranges]
        self._scale, self._weights = problem.rate_scale[owners], problem.weights[owners]
        self._demanded = problem.min_rates[ranges.owner[self._demands.ranges]]

        self._owing = problem.priced if counted else np.flatnonzero(problem.queued)
        cost = np.zeros(self._counts.part.stop)
        cost[0], cost[self._rates.part] = 1.0, -1.0 * ~(problem.queued[owners] | counted)
        unit = max(abs(start.value), 1e-3 * start.prices.power) / SIZE
        if extension:  # the prices of its rows follow
            cost = np.append(cost, coarse(extension.rows.rhs / problem.limits.row_scale))
            unit = objective_size(problem, start) / SIZE
        master = make_master(groups + len(self._owing), cost)
        super().__init__(master, cost, problem.blocks, groups, unit, len(self._owing))
        self.least[0] = _SPARE_POWER if problem.saturates else 0.0
        may_fall = problem.queued[owners] | bool(extension)
        worthless = -self._weights * may_fall * self._scale / self.unit
        self.least[self._rates.part], self.least[self._counts.part] = worthless, -np.inf

        self._columns: list[Columns] = []
        self._cut_of_column: list[Array] = []
        if not counted:
            self.add_cuts(self._corners(self._owing, np.zeros(len(self._owing)))[0])

    def learn(self, evaluation: Evaluation) -> int:
        columns = Columns.of(self._problem, evaluation)
        numbers = self.add_raising(*self._cuts(columns), evaluation.prices)
        kept = np.flatnonzero(numbers >= 0)
        self._record(columns.take(kept), numbers[kept])
        return len(kept)

    def solution(self) -> tuple[Columns, Array]:
        """Every column, and its weight in the last solution."""
        columns, cuts = self._pool()
        return columns, self.weights()[cuts]

    def vector(self, prices: Prices) -> Array:
        rates = prices.rates[self._rates.ranges] * self._scale
        demands = np.empty(0) if prices.demands is None else prices.demands[self._demands.ranges]
        parts = [prices.power], rates, demands * self._demanded, prices.bonus[self._counts.ranges]
        return np.concatenate(parts) / self.unit

    def prices(self, y: Array) -> Prices:
        y = y * self.unit
        rates, bonus, demands = np.zeros((3, len(self._owner)))
        rates[self._rates.ranges] = np.maximum(y[self._rates.part] / self._scale, -self._weights)
        bonus[self._counts.ranges] = y[self._counts.part]
        demands[self._demands.ranges] = y[self._demands.part] / self._demanded
        return Prices(float(y[0]), rates, bonus, demands if self._tight else None)

    def natural_size(self, prices: Prices) -> Array:
        weights = self._problem.weights[self._owner]
        worths = prices._replace(rates=np.maximum(prices.rates, 0.0) + weights)
        if prices.demands is not None:
            worths = worths._replace(demands=prices.demands + weights)
        size = np.abs(self.vector(worths))
        size[self._demands.part.start :] += SIZE / self._problem.blocks / 2
        return size

    def _cuts(self, columns: Columns) -> tuple[Array, Array]:
        """The utility and the slope of each column's cut."""
        problem, users = self._problem, self._problem.user_of(columns.members)
        rates = problem.curve.rate(columns.shares / columns.cost).sum(axis=1)
        rows, slope = np.arange(len(rates))[:, None], np.zeros((len(rates), len(self.least)))
        if self._tight:
            demanded = np.where(problem.min_rates > 0, problem.min_rates, 1.0)
            towards_demand, rates = np.minimum(rates, problem.block_caps[:, users])
            np.add.at(
                slope, (rows, self._demands.place[columns.ranges]), towards_demand / demanded[users]
            )
        met = np.minimum(rates / problem.rate_scale[users], MOST_MET)
        np.add.at(slope, (rows, self._rates.place[columns.ranges]), met)  # over a user's layers
        np.add.at(slope, (rows, self._counts.place[columns.ranges]), 1.0)
        slope[:, 0] = -columns.shares.sum(axis=(1, 2))
        return (rates * problem.weights[users]).sum(axis=1) / self.unit, slope

    def _corners(self, ranges: Array, counts: Array) -> tuple[Cuts, Array]:
        """What these ranges owe at these counts: a cut for the demand, and one for any queue.

        Also returns, for each cut, its place in the arguments.
        """
        problem, owners = self._problem, self._owner[ranges]
        queued = np.flatnonzero(problem.queued[owners])
        source = np.append(np.arange(len(ranges)), queued)
        met = np.append((problem.min_rates / problem.rate_scale)[owners], np.ones(len(queued)))
        rows, slope = np.arange(len(source)), np.zeros((len(source), len(self.least)))
        slope[rows, self._rates.place[ranges[source]]] = -met
        slope[rows, self._demands.place[ranges[source]]] = -1.0
        slope[rows, self._counts.place[ranges[source]]] = -counts[source]
        slope[:, 0] = 0.0
        group = self._groups + np.searchsorted(self._owing, owners[source])
        return Cuts(group, np.zeros(len(source)), slope), source

    def _record(self, columns: Columns, cuts: Array) -> None:
        self._columns.append(columns)
        self._cut_of_column.append(cuts)

    def _pool(self) -> tuple[Columns, Array]:
        """Every column, and the number of its cut."""
        if len(self._columns) > 1:
            self._columns = [Columns.join(self._columns)]
            self._cut_of_column = [np.concatenate(self._cut_of_column)]
        return self._columns[0], self._cut_of_column[0]
