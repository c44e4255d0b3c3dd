"""The master in raw highspy: the fast equal of the Pyomo master, used throughout the tree.

It holds the LP dual, in which a cut is a column. The basis then stays as small as the number of
groups and prices, and stays feasible when cuts arrive or the trust region moves.
"""

from collections.abc import Callable

import highspy
import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._problem.lines import Lines
from sdmaopt.solvers._backends.highs_scheduler import own_scheduler
from sdmaopt.solvers._backends.master import MasterError

_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "simplex_strategy": 4,  # primal
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-8,
}
_MOST_ITERATIONS = 90_000  # more would be cycling
_WORK = 10**7  # iterations times rows, between two looks at the clock
_PRICE_PENALTY = 2e-8
# With prices this large, rounding drives the pivots and can leave a singular basis. HiGHS 1.16
# corrupts memory when it starts from one.
_HUGE = 1e8


class HighsMaster:
    """The ``penalised`` prices cost a little either way, so that an idle one does not drift off."""

    def __init__(
        self,
        groups: int,
        cost: Array,
        must_stop: Callable[[], bool] = bool,
        penalised: slice = slice(0),
    ) -> None:
        self._highs, self._must_stop = highspy.Highs(), must_stop
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self._stretch = int(np.clip(_WORK // (len(cost) + groups), 30, 3000))
        self._highs.setOptionValue("simplex_iteration_limit", self._stretch)
        self._prices, self._complete = len(cost), True
        self._huge = False  # whether the last limits were
        # A row with a larger side is never priced, and HiGHS would take the number for infinite.
        sides = np.concatenate([np.minimum(cost, 1e15), np.ones(groups)])
        room, nothing = np.zeros(len(sides)), np.empty(0, np.int32)
        room[penalised] = _PRICE_PENALTY
        self._highs.addRows(
            len(sides), sides - room, sides + room, 0, nothing, nothing, np.empty(0)
        )
        # A price's row has a slack sold at its lower limit and one bought at its upper limit.
        rows = np.tile(np.arange(len(cost)), 2)
        self._add_columns(
            np.zeros(len(rows)), np.arange(len(rows)), rows, np.repeat([1.0, -1.0], len(cost))
        )

        self._first_cut = 2 * len(cost)
        self._variables = np.empty(0)

    def add_variables(self, gains: Lines, bounds: Array) -> None:
        self._add_columns(-gains.constant, gains.line, gains.price, -gains.entry)
        self._first_cut += len(gains.constant)
        self._variables = np.zeros(len(gains.constant))
        self.bound_variables(bounds)
        # Rows on them make a node far from its parent's basis, which the dual simplex mends sooner.
        self._highs.setOptionValue("simplex_strategy", 0)  # HiGHS chooses

    def bound_variables(self, bounds: Array) -> None:
        columns = np.arange(2 * self._prices, self._first_cut, dtype=np.int32)
        self._highs.changeColsBounds(len(columns), columns, *np.ascontiguousarray(bounds))

    def variables(self) -> Array:
        return self._variables

    def add(self, group: Array, cuts: Lines) -> None:
        column = np.concatenate([cuts.line, np.arange(len(group))])
        row = np.concatenate([cuts.price, self._prices + group])
        entries = np.concatenate([-cuts.entry, np.ones(len(group))])
        order = np.argsort(column, kind="stable")
        self._add_columns(-cuts.constant, column[order], row[order], entries[order])

    def switch(self, cuts: Array, on: Array) -> None:
        columns = (cuts + self._first_cut).astype(np.int32)
        upper = np.where(on, highspy.kHighsInf, 0.0)
        self._highs.changeColsBounds(len(cuts), columns, np.zeros(len(cuts)), upper)

    def drop(self, cuts: Array) -> Array:
        """Those in the basis stay."""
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
        for _ in range(_MOST_ITERATIONS // self._stretch):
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
