"""The restricted master of zero-forcing: the columns seen so far, as scaled cuts."""

from collections.abc import Callable

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.master import Cuts, Master
from sdmaopt.solvers._decomposition.column_generation import MOST_MET, SIZE, CuttingPlaneModel
from sdmaopt.solvers._decomposition.columns import Columns
from sdmaopt.solvers._decomposition.prices import Evaluation, Prices
from sdmaopt.solvers._decomposition.restriction import CountRanges

_SPARE_POWER = 1e-10 * SIZE  # the least price of the budget, where power may be left over


class RestrictedMaster(CuttingPlaneModel):
    """The bookkeeping between the problem's terms and the LP's.

    The LP's prices y are those of the budget, of each range's whole demand or queue and, if
    ``counted``, of each range's count. What a user owes at those prices is linear if it
    has only a demand. Otherwise it is a group of cuts of its own: one for each corner of its
    limits on rate and count.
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
        self._problem, self._owner = problem, ranges.owner
        self._priced = np.flatnonzero(np.isin(ranges.owner, problem.priced))
        self._counted = self._priced if counted else self._priced[:0]
        self._place = np.zeros(len(ranges.owner) + 1, int)  # in y; 0 for no price, and for -1
        self._place[self._priced] = 1 + np.arange(len(self._priced))
        owners = ranges.owner[self._priced]
        self._scale, self._weights = problem.rate_scale[owners], problem.weights[owners]

        queued = problem.queued[owners]
        self._owing = problem.priced if counted else np.flatnonzero(problem.queued)
        cost = np.concatenate([[1.0], -1.0 * ~(queued | counted), np.zeros(len(self._counted))])
        unit = max(abs(start.value), 1e-3 * start.prices.power) / SIZE
        master = make_master(groups + len(self._owing), cost)
        super().__init__(master, cost, problem.blocks, groups, unit, len(self._owing))
        self.least[0] = _SPARE_POWER if problem.saturates else 0.0
        self.least[self._place[self._priced]] = -self._weights * queued * self._scale / self.unit
        self.least[1 + len(self._priced) :] = -np.inf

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
        rates = prices.rates[self._priced] * self._scale
        return np.concatenate([[prices.power], rates, prices.bonus[self._counted]]) / self.unit

    def prices(self, y: Array) -> Prices:
        y, counts = y * self.unit, 1 + len(self._priced)
        rates, bonus = np.zeros((2, len(self._owner)))
        rates[self._priced] = np.maximum(y[1:counts] / self._scale, -self._weights)
        bonus[self._counted] = y[counts:]
        return Prices(float(y[0]), rates, bonus)

    def natural_size(self, prices: Prices) -> Array:
        worth = np.maximum(prices.rates, 0.0) + self._problem.weights[self._owner]
        size = np.abs(self.vector(Prices(prices.power, worth, prices.bonus)))
        size[1 + len(self._priced) :] += SIZE / self._problem.blocks / 2
        return size

    def _cuts(self, columns: Columns) -> tuple[Array, Array]:
        """The utility and the slope of each column's cut."""
        rates = self._problem.curve.rate(columns.shares / columns.cost).sum(axis=1)
        rows, place = np.arange(len(rates))[:, None], self._place[columns.ranges]
        slope = np.zeros((len(rates), len(self.least)))
        met = rates / self._problem.rate_scale[columns.members]
        slope[rows, place] = np.minimum(met, MOST_MET)
        if len(self._counted):
            slope[rows, np.where(place, place + len(self._priced), 0)] = 1.0
        slope[:, 0] = -columns.shares.sum(axis=(1, 2))
        return (rates * self._problem.weights[columns.members]).sum(axis=1) / self.unit, slope

    def _corners(self, ranges: Array, counts: Array) -> tuple[Cuts, Array]:
        """What these ranges owe at these counts: a cut for the demand, and one for any queue.

        Also returns, for each cut, its place in the arguments.
        """
        problem, owners = self._problem, self._owner[ranges]
        queued = np.flatnonzero(problem.queued[owners])
        source = np.append(np.arange(len(ranges)), queued)
        met = np.append((problem.min_rates / problem.rate_scale)[owners], np.ones(len(queued)))
        rows, place = np.arange(len(source)), self._place[ranges[source]]
        slope = np.zeros((len(source), len(self.least)))
        slope[rows, place] = -met
        if len(self._counted):
            slope[rows, place + len(self._priced)] = -counts[source]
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
