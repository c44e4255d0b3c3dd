"""The master with an extension: a price for each row, its own variables, and a term for each user.

It is ``models.extended_master``. A user's term has a cut for each rate and count that it was seen
to take. For a linear objective those are the corners of its limits; a fair one adds more as the
prices ask for them, just as pricing adds columns.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.solvers._backends.master import Cuts
from sdmaopt.solvers._decomposition.column_generation import NEW, SIZE
from sdmaopt.solvers._decomposition.column_pool import ColumnPool
from sdmaopt.solvers._decomposition.columns import Columns
from sdmaopt.solvers._decomposition.extension_terms import best_rates, repaired
from sdmaopt.solvers._decomposition.prices import Evaluation, Prices
from sdmaopt.solvers._decomposition.restriction import CountRanges, Restriction
from sdmaopt.solvers._runtime.run import Run
from sdmaopt.solvers._ties import coarse

_AROUND = np.exp([-0.2, -0.03, 0.0, 0.03, 0.2])  # a fair user's new rates, as parts of its best one


def new_pool(run: Run, ranges: CountRanges, start: Evaluation) -> ColumnPool:
    """An empty master for the tree."""
    return (ExtendedPool if run.problem.extension else ColumnPool)(run, ranges, start)


class ExtendedPool(ColumnPool):
    """Its prices are those of ``RestrictedMaster``, and then one for each row."""

    def __init__(
        self,
        run: Run,
        ranges: CountRanges,
        start: Evaluation,
        make_master: Callable[..., Any] | None = None,
    ) -> None:
        extension, self._limits = run.problem.extension, run.problem.limits
        assert extension
        self._extension, self._box = extension, self._limits.declared
        super().__init__(run, ranges, start, make_master)
        self._rows = slice(self._counts.part.stop, None)
        self.least[self._rows] = np.where(extension.rows.equal, -np.inf, 0.0)
        self.may_idle[self._rows] = True
        self.power_cost = extension.objective.power_cost / self.unit
        self._corner_rate = np.empty(0)  # the rate of each of ``_corner``

        # Places in the extension's vector. Its length stands for none, and the last user for -1.
        problem, places = run.problem, np.arange(extension.own.stop)
        power_at = np.full((problem.blocks * problem.block_size, problem.users + 1), len(places))
        self._serves_at = np.full((problem.blocks, problem.candidates + 1), len(places))
        power_at[extension.streams] = places[extension.power]
        self._serves_at[extension.memberships] = places[extension.serves]
        self._power_at = power_at.reshape(problem.blocks, problem.block_size, -1)

        self._own = self._limits.own_columns
        self._own_gain = coarse(self._own.gain / self.unit)
        self._own_slope = self._own.slope(first_row=self._rows.start)
        self._own_slope.data = coarse(self._own_slope.data)
        self._own_bounds = coarse(self._own.bounds(self._box))
        self._master.add_variables(self._own_gain, self._own_slope, self._own_bounds)

    def enter(self, restriction: Restriction) -> None:
        assert restriction.box is not None
        if restriction.box is not self._box:
            self._box = restriction.box
            self._own_bounds = coarse(self._own.bounds(self._box))
            self._master.bound_variables(self._own_bounds)
        super().enter(restriction)

    def solve(self, lower: Array, upper: Array) -> tuple[Prices, float]:
        # Cuts of users depend on the prices, so rounding error in the box would grow through them.
        return super().solve(coarse(lower), coarse(upper))

    def learn(self, evaluation: Evaluation) -> int:
        fair = self._add_fair_rates(evaluation.prices) if self._extension.log_weights.any() else 0
        return fair + super().learn(evaluation)

    def own_values(self) -> Array:
        count = len(self._extension.variables.names)
        return self._master.variables()[:count] * self._limits.scale[self._extension.own]

    def vector(self, prices: Prices) -> Array:
        assert prices.rows is not None
        return np.append(super().vector(prices), prices.rows * self._limits.row_scale / self.unit)

    def prices(self, y: Array) -> Prices:
        prices = super().prices(y)._replace(rows=y[self._rows] * self.unit / self._limits.row_scale)
        return repaired(self._problem, prices, self._box, self.least[0] * self.unit)

    def natural_size(self, prices: Prices) -> Array:
        size = super().natural_size(prices)
        # With any objective, a price at 0 may have far to go.
        size[0] += min(self.power_cost, 1e3 * SIZE) + SIZE / 50
        size[self._rates.part] += SIZE / self._problem.blocks / 50
        return size

    def slope(self) -> Array:
        return super().slope() + self._master.variables() @ self._own_slope

    def _value(self, y: Array, heights: Array) -> float:
        gains, (lower, upper) = self._own_gain + self._own_slope @ y, self._own_bounds
        ends = np.where(gains > 0, upper, lower)
        own = gains @ np.where(np.isinf(ends), 0.0, ends)  # the LP leaves such a variable no gain
        return super()._value(y, heights) + own * self.unit + self._extension.objective.constant

    def _cuts(self, columns: Columns) -> tuple[Array, Array]:
        utility, slope = super()._cuts(columns)
        index, amount = self._entries(columns)
        gain = np.append(self._extension.objective.gain, 0.0)[index]
        utility += (gain * amount).sum(axis=1) / self.unit + self.power_cost * slope[:, 0]
        slope[:, self._rows] = -self._limits.activity(index, amount)
        return utility, slope

    def _entries(self, columns: Columns) -> tuple[Array, Array]:
        """Where each column's powers and memberships are in the extension's vector, and they."""
        block, members, count = columns.block[:, None], columns.members, len(columns.block)
        offsets = np.arange(self._problem.block_size)[:, None]
        users = self._problem.user_of(members)[:, None]
        powers = self._power_at[block[..., None], offsets, users].reshape(count, -1)
        index = np.column_stack([powers, self._serves_at[block, members]])
        return index, np.column_stack([columns.shares.reshape(count, -1), np.ones(members.shape)])

    def _add_corners(self, ranges: CountRanges) -> None:
        """Add the cuts that this node lacks, for the ends of the counts and of the linear rates."""
        _, which, count = self._corner
        counts, rates = np.stack([ranges.at_least, ranges.at_most]), self._box[:, self._owner]
        wanted = np.zeros((2, 2, len(self._owner)), bool)
        wanted[:, :, self._live(ranges, fair=False)] = True
        wanted[1, :, counts[0] == counts[1]] = wanted[:, 1, rates[0] == rates[1]] = False
        at_count, at_rate = counts[:, which] == count, rates[:, which] == self._corner_rate
        end, side, cut = np.nonzero(at_count[:, None] & at_rate)
        wanted[end, side, which[cut]] = False
        end, side, new = np.nonzero(wanted)
        self._add_user_cuts(new, counts[end, new], rates[side, new])

    def _corners_within(self, ranges: CountRanges) -> Array:
        low, high = self._box[:, self._owner[self._corner[1]]]
        rate = self._corner_rate
        return super()._corners_within(ranges) & (low <= rate) & (rate <= high)

    def _add_fair_rates(self, prices: Prices) -> int:
        """Add cuts around each fair user's best rate, where that raises the model."""
        assert self._entered
        ranges, (y, heights) = self._entered.ranges, self._at(prices)
        live = self._live(ranges, fair=True)
        rate = best_rates(self._problem, prices, self._owner, self._box)[0]
        live = live[rate[live] > 0]
        two = live[ranges.at_least[live] < ranges.at_most[live]]
        which, count = np.append(live, two), np.append(ranges.at_least[live], ranges.at_most[two])
        cuts = self._user_cuts(which, count, rate[which])
        raising = np.flatnonzero(cuts.utility + cuts.slope @ y > heights[cuts.group] + NEW)
        which, count = (np.repeat(each[raising], len(_AROUND)) for each in (which, count))
        rates = rate[which] * np.tile(_AROUND, len(raising))
        self._add_user_cuts(which, count, rates.clip(*self._box[:, self._owner[which]]))
        return len(raising)

    def _live(self, ranges: CountRanges, fair: bool) -> Array:
        """The count ranges in use, of the priced users whose term has a logarithm, or has none."""
        wanted = (self._extension.log_weights[self._owner] > 0) == fair
        return self._counts.ranges[
            (wanted & (ranges.at_least <= ranges.at_most))[self._counts.ranges]
        ]

    def _add_user_cuts(self, ranges: Array, counts: Array, rates: Array) -> None:
        if len(ranges):
            numbers = self.add_cuts(self._user_cuts(ranges, counts, rates))
            self._corner = np.append(self._corner, np.stack([numbers, ranges, counts]), axis=1)
            self._corner_rate = np.append(self._corner_rate, rates)

    def _user_cuts(self, ranges: Array, counts: Array, rates: Array) -> Cuts:
        """The cuts of users that are credited with these rates, at these counts in these ranges."""
        problem, users = self._problem, self._owner[ranges]
        rows, slope = np.arange(len(ranges)), np.zeros((len(ranges), len(self.least)))
        slope[rows, self._rates.place[ranges]] = -rates / problem.rate_scale[users]
        slope[rows, self._demands.place[ranges]] = -1.0
        slope[rows, self._counts.place[ranges]] = -counts
        slope[:, self._rows] = -self._limits.activity(users[:, None], rates[:, None])
        slope[:, 0] = 0.0
        fair = self._extension.log_weights[users]
        utility = (self._extension.objective.gain[users] - problem.weights[users]) * rates
        utility += fair * np.log(np.where(fair > 0, rates, 1.0))
        return Cuts(self._groups + np.searchsorted(self._owing, users), utility / self.unit, slope)

    def _droppable(self) -> Array:
        return np.arange(len(self.cuts.group))

    def _keep(self, keep: Array) -> None:
        self._corner_rate = self._corner_rate[keep[self._corner[0]]]
        super()._keep(keep)
