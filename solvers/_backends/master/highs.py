"""The master in raw highspy: the fast equal of the Pyomo master, used throughout the tree.

It holds the LP dual, in which a cut is a column. The basis then stays as small as the number of
groups and prices, and stays feasible when cuts arrive or the box moves.
"""

from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.solvers._backends.highs_scheduler import own_scheduler
from sdmaopt.solvers._backends.master import Cuts, MasterError

_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "simplex_strategy": 4,  # primal
    "simplex_iteration_limit": 3000,  # between two looks at the clock
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-8,
}
_STRETCHES = 30  # of that many iterations; more would be cycling
_TRIFLE = 2e-8
# With prices this large, rounding drives the pivots and can leave a singular basis. HiGHS 1.16
# corrupts memory when it starts from one.
_HUGE = 1e8


class HighsMaster:
    def __init__(self, groups: int, cost: Array, must_stop: Callable[[], bool] = bool) -> None:
        self._highs, self._must_stop = highspy.Highs(), must_stop
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self._cost, self._prices, self._complete = cost, len(cost), True
        self._huge = False  # whether the last box was
        sides = np.concatenate([cost, np.ones(groups)])
        nothing = np.empty(0, np.int32)
        self._highs.addRows(len(sides), sides, sides, 0, nothing, nothing, np.empty(0))
        # A price's row has a slack sold at the box's lower end and one bought at its upper end.
        rows = np.tile(np.arange(len(cost)), 2)
        self._add_columns(
            np.zeros(len(rows)), np.arange(len(rows)), rows, np.repeat([1.0, -1.0], len(cost))
        )

        self._first_cut = 2 * len(cost)
        self._variables = np.empty(0)

    def add_variables(self, gain: Array, slope: Any, bounds: Array) -> None:
        """Before any cut, add the most of (gain + slope · y) x within ``bounds``, for each x."""
        entries = slope.tocoo()
        self._add_columns(-gain, entries.row, entries.col, -entries.data)
        self._first_cut += len(gain)
        self._variables = np.zeros(len(gain))
        self.bound_variables(bounds)
        # Rows on them make a node far from its parent's basis, which the dual simplex mends sooner.
        self._highs.setOptionValue("simplex_strategy", 0)  # HiGHS chooses

    def bound_variables(self, bounds: Array) -> None:
        columns = np.arange(2 * self._prices, self._first_cut, dtype=np.int32)
        self._highs.changeColsBounds(len(columns), columns, *np.ascontiguousarray(bounds))

    def variables(self) -> Array:
        """Their values in the last solution."""
        return self._variables

    def add(self, cuts: Cuts) -> None:
        entries = np.column_stack([-cuts.slope, np.ones(len(cuts.group))])
        column, row = np.nonzero(entries)
        place = np.where(row == self._prices, row + cuts.group[column], row)
        self._add_columns(-cuts.utility, column, place, entries[column, row])

    def prefer_small_prices(self, prices: int) -> None:
        """Charge a trifle for so many prices, but the budget's, or one that is idle drifts off."""
        for row, side in enumerate(self._cost.tolist()[1:prices], 1):
            self._highs.changeRowBounds(row, side - _TRIFLE, side + _TRIFLE)

    def switch(self, cuts: Array, on: Array) -> None:
        """Switch the cuts of these numbers on or off."""
        columns = (cuts + self._first_cut).astype(np.int32)
        upper = np.where(on, highspy.kHighsInf, 0.0)
        self._highs.changeColsBounds(len(cuts), columns, np.zeros(len(cuts)), upper)

    def drop(self, cuts: Array) -> Array:
        """Delete those of these cuts that the basis does not need, and return their numbers."""
        basis, columns = self._highs.getBasis(), cuts + self._first_cut
        if basis.valid:
            status = basis.col_status
            columns = columns[[status[j] != highspy.HighsBasisStatus.kBasic for j in columns]]
        self._highs.deleteCols(len(columns), columns.astype(np.int32))
        return columns - self._first_cut

    def solve(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        if not self._complete:
            raise MasterError("highspy refused a cut of the master as out of range")
        highs, slacks = self._highs, 2 * self._prices
        highs.changeColsCost(
            slacks, np.arange(slacks, dtype=np.int32), np.concatenate([-lower, upper])
        )
        if self._huge:
            highs.clearSolver()
        self._huge = max(upper.max(), -lower.min()) > _HUGE
        if not self._run() and not self._must_stop():
            highs.clearSolver()  # a basis that has served many nodes can go bad
            highs.setOptionValue("simplex_strategy", _OPTIONS["simplex_strategy"])
            self._run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            ending = highs.modelStatusToString(highs.getModelStatus())
            raise MasterError(f"highspy ended the master with: {ending}")
        solution = highs.getSolution()
        values = np.array(solution.col_value, float)
        self._variables = values[slacks : self._first_cut]
        return -np.array(solution.row_dual[: self._prices]), values[self._first_cut :]

    def _run(self) -> bool:
        for _ in range(_STRETCHES):
            with own_scheduler():
                self._highs.run()
            status = self._highs.getModelStatus()
            if status != highspy.HighsModelStatus.kIterationLimit or self._must_stop():
                break
        return bool(status == highspy.HighsModelStatus.kOptimal)

    def _add_columns(self, cost: Array, column: Array, row: Array, values: Array) -> None:
        starts = np.searchsorted(column, np.arange(len(cost))).astype(np.int32)
        bounds = np.zeros(len(cost)), np.full(len(cost), highspy.kHighsInf)
        entries = len(row), starts, row.astype(np.int32), values
        status = self._highs.addCols(len(cost), cost, *bounds, *entries)
        self._complete &= status != highspy.HighsStatus.kError
