"""The restricted master of a relaxation: the cuts seen so far, in an LP that serves every node.

Its groups of cuts are the blocks and then the users. A node switches off the cuts that break its
restriction, and those that have long been idle are dropped.
"""

from collections.abc import Callable

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._problem.price_layout import RATE, PriceLayout
from sdmaopt.solvers._backends.master import MasterLP
from sdmaopt.solvers._decomposition.column_generation import SIZE, CuttingPlaneModel
from sdmaopt.solvers._decomposition.columns import Columns, Solution
from sdmaopt.solvers._decomposition.prices import Evaluation, Prices
from sdmaopt.solvers._decomposition.relaxation import Relaxation
from sdmaopt.solvers._decomposition.restriction import Restriction
from sdmaopt.solvers._decomposition.row_prices import objective_size, repaired
from sdmaopt.solvers._decomposition.user_cuts import UserCuts
from sdmaopt.solvers._ties import coarse

_SPARE_POWER = 1e-10 * SIZE  # the least price of the budget, where power may be left over
_KEPT_PER_ROW, _KEPT_AT_LEAST = 4, 300  # cuts; the LP is cut back when it has twice as many
_AROUND = np.exp([-0.2, -0.03, 0.0, 0.03, 0.2])  # a fair user's new rates, as parts of its best one


class Master(CuttingPlaneModel):
    """``make_lp`` gives the LP for a layout and a number of groups of blocks.

    Blocks can share a group only in a master that is never restricted.
    """

    def __init__(
        self,
        relaxation: Relaxation,
        start: Evaluation,
        make_lp: Callable[[PriceLayout, int], MasterLP],
        groups: int | None = None,
    ) -> None:
        self._relaxation, self._layout = relaxation, (layout := relaxation.layout)
        self._problem = problem = relaxation.problem
        groups, unit = groups or problem.blocks, objective_size(problem, start) / SIZE
        lp, users = make_lp(layout, groups), len(layout.users_with_cuts)
        super().__init__(lp, coarse(layout.cost), problem.blocks, groups, unit, users)
        self._steps = layout.scale / self.unit
        self.least = layout.least * self._steps
        self.least[0] = _SPARE_POWER if problem.saturates else 0.0
        self.may_idle[layout.rows] = True
        self.power_cost = problem.coupling.objective.power_cost / self.unit

        self._columns: list[tuple[Columns, Array]] = []  # with the numbers of their cuts
        self._user_cuts, self._user_cut_numbers = UserCuts.none(), np.empty(0, int)
        self._last_used, self._visits = np.empty(0, int), 0
        self._node, self._entered = relaxation.root, False

        self._own = own = problem.limits.own_columns
        self._own_gains = self._in_units(own.gains_at(layout.rows.start))
        self._own_bounds = coarse(own.bounds(self._node.bounds))
        if len(own.place):
            lp.add_variables(self._own_gains, self._own_bounds)

    def enter(self, node: Restriction) -> None:
        """Make this the master of a node."""
        self._forget()
        self._solved = None
        if len(self._own.place) and node.bounds is not self._node.bounds:
            self._own_bounds = coarse(self._own.bounds(node.bounds))
            self._lp.bound_variables(self._own_bounds)
        self._add_user_cuts(self._user_cuts.missing_corners(self._layout, node))

        on = self.on.copy()
        on[self._user_cut_numbers] = self._user_cuts.within(node)
        if self._columns and not (self._entered and node.has_columns_of(self._node)):
            columns, cuts = self._pool()
            on[cuts] = columns.allowed(self._problem, node)
        if len(changed := np.flatnonzero(on != self.on)):
            self._lp.switch(changed, on[changed])
        self.on, self._node, self._entered = on, node, True

    def add(self, columns: Columns) -> None:
        """Add columns of any blocks, before a node is entered."""
        self._columns.append(
            (columns, self.add_cuts(columns.block, self._relaxation.cuts(columns)))
        )

    def learn(self, evaluation: Evaluation) -> int:
        fair = self._add_fair_rates(evaluation.prices)
        columns = Columns.of(self._problem, evaluation)
        numbers = self.add_raising(self._relaxation.cuts(columns), evaluation.prices)
        if len(kept := np.flatnonzero(numbers >= 0)):
            self._columns.append((columns.take(kept), numbers[kept]))
        return fair + len(kept)

    def covers_every_block(self) -> bool:
        return bool(np.bincount(self.group, self.on, self._all_groups).all())

    def solution(self, best: Evaluation) -> Solution:
        """The LP's last solution, over the columns that this node allows."""
        (columns, cuts), coupling = self._pool(), self._problem.coupling
        on = np.flatnonzero(self.on[cuts])
        own = (self._lp.variables() * self._own.scale)[: len(coupling.variables.names)]
        return Solution(best, columns.take(on), self.weights()[cuts[on]], own)

    def user_cuts(self) -> UserCuts:
        """The users' cuts that this node allows."""
        return self._user_cuts.take(self.on[self._user_cut_numbers])

    def solve(self, lower: Array, upper: Array) -> tuple[Prices, float]:
        # Cuts of users depend on the prices, so rounding error in these would grow through them.
        return super().solve(coarse(lower), coarse(upper))

    def vector(self, prices: Prices) -> Array:
        by_range = np.array(prices[1:4])[self._layout.exists]
        return np.concatenate([[prices.power], by_range, prices.rows]) * self._steps

    def prices(self, y: Array) -> Prices:
        layout = self._layout
        values, by_range = y / self._steps, np.zeros(layout.steps.shape)
        by_range[layout.exists] = np.maximum(values, layout.least)[1 : layout.rows.start]
        prices = Prices(float(values[0]), *by_range, values[layout.rows])  # type: ignore[call-arg]
        return repaired(self._problem, prices, self._node.bounds, self.least[0] * self.unit)

    def natural_size(self, prices: Prices) -> Array:
        weights, block = self._problem.weights[self._node.ranges.owner], SIZE / self._problem.blocks
        rates, demands = np.maximum(prices.rates, 0.0) + weights, prices.demands + weights
        size = abs(self.vector(prices._replace(rates=rates, demands=demands)))
        # A price at 0 may have far to go.
        others = 1 + np.count_nonzero(self._layout.exists[RATE])
        size[0] += min(self.power_cost, 1e3 * SIZE) + SIZE / 50
        size[1:others] += block / 50
        size[others:] += block / 2
        return size

    def slope(self) -> Array:
        slope = super().slope()
        if len(self._own.place):
            slope += self._own_gains.slope(self._lp.variables(), len(slope))
        return slope

    def _value(self, y: Array, heights: Array) -> float:
        value = super()._value(y, heights) + self._problem.coupling.objective.constant
        if len(self._own.place):
            gains = self._own_gains.at(y)
            ends = np.where(gains > 0, self._own_bounds[1], self._own_bounds[0])
            # The LP leaves a variable no gain in a direction in which it has no bound.
            value += float(gains @ np.where(np.isinf(ends), 0.0, ends)) * self.unit
        return value

    def _add_user_cuts(self, new: UserCuts) -> None:
        if len(new.ranges):
            cuts = self._relaxation.user_cuts(*new)
            numbers = self.add_cuts(self._group_of_user(new.ranges), cuts)
            self._user_cuts = self._user_cuts.followed_by(new)
            self._user_cut_numbers = np.append(self._user_cut_numbers, numbers)

    def _add_fair_rates(self, prices: Prices) -> int:
        """Add cuts around each fair user's best rate, where that raises the model.

        A logarithm has no corners, so its cuts are generated just as columns are.
        """
        if self._problem.coupling.objective.log_weights is None:
            return 0
        node = self._node
        rates = self._relaxation.user_response(prices, node).rates
        is_fair = self._problem.coupling.log_weights[node.ranges.owner] > 0
        best = UserCuts.at_both_counts(node, is_fair & (rates > 0), rates)
        cuts = self._relaxation.user_cuts(*best)
        best = best.take(self.raises(self._group_of_user(best.ranges), cuts, prices))
        ranges, rates, counts = (np.repeat(each, len(_AROUND)) for each in best)
        rates *= np.tile(_AROUND, len(best.ranges))
        rates = rates.clip(*node.bounds[:, node.ranges.owner[ranges]])
        self._add_user_cuts(UserCuts(ranges, rates, counts))
        return len(best.ranges)

    def _group_of_user(self, ranges: Array) -> Array:
        users = self._layout.ranges.owner[ranges]
        return self._groups + np.searchsorted(self._layout.users_with_cuts, users)

    def _pool(self) -> tuple[Columns, Array]:
        """Every column, and the number of its cut."""
        if len(self._columns) > 1:
            columns, cuts = zip(*self._columns, strict=True)
            self._columns = [(Columns.join(columns), np.concatenate(cuts))]
        return self._columns[0]

    def _forget(self) -> None:
        """Drop the cuts that have been out of the solution for longest, if there are many."""
        self._visits += 1
        new = np.full(len(self.group) - len(self._last_used), self._visits)
        self._last_used = np.append(self._last_used, new)
        self._last_used[self.weights() > 1e-9] = self._visits + 1
        kept = max(_KEPT_AT_LEAST, _KEPT_PER_ROW * (self._groups + len(self.least)))
        if len(self.group) < 2 * kept:
            return
        keep = self.drop(np.sort(np.argsort(self._last_used, kind="stable")[:-kept]))
        (columns, cuts), renumbered = self._pool(), np.cumsum(keep) - 1
        self._columns = [(columns.take(np.flatnonzero(keep[cuts])), renumbered[cuts[keep[cuts]]])]
        stays = keep[self._user_cut_numbers]
        self._user_cuts = self._user_cuts.take(stays)
        self._user_cut_numbers = renumbered[self._user_cut_numbers[stays]]
        self._last_used = self._last_used[keep]
