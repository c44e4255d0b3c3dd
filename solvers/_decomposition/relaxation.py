"""The Lagrangian relaxation that every bound on zero-forcing comes from.

It is ``models.general_master`` with every cut. At any prices, the dual function

    Φ = λ + Σ_i y_i b_i + Σ_blocks (best column) + Σ_users (best term) + Σ_own variables (best gain)

is at least the value of each allocation. The paper's has no row, and a user's term is −μ d. Queues,
counts, caps, an objective and added rows all change only the data.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._problem.lines import Lines
from sdmaopt.models._problem.price_layout import DEMAND, PriceLayout
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.pricing import PricingProblem
from sdmaopt.solvers._decomposition.column_generation import MOST_MET
from sdmaopt.solvers._decomposition.columns import Columns
from sdmaopt.solvers._decomposition.prices import Prices
from sdmaopt.solvers._decomposition.restriction import Restriction
from sdmaopt.solvers._decomposition.row_prices import reduced_gains, stream_terms
from sdmaopt.solvers._ties import layer_tilt, tilt

_tilt = lru_cache(maxsize=8)(tilt)


class UserResponse(NamedTuple):
    """For each count range: the rate that its user likes best to be credited with, and its term."""

    rates: Array
    terms: Array
    size: float  # of what was summed, for the margin of Φ


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The prices that a problem is relaxed with. Each ``root`` covers every feasible allocation."""

    problem: ScaledProblem
    root: Restriction
    counted: bool = False  # whether counts have prices, as they need once a node limits them
    capped: bool = False  # whether a member counts for no more than its demand and its queue

    @classmethod
    def of(cls, problem: ScaledProblem) -> "Relaxation":
        """The first relaxation. Without additions it is the paper's."""
        return cls(problem, Restriction.none(problem))

    def within(self, root: Restriction) -> "Relaxation":
        """The relaxation of a tree that starts from these limits."""
        return replace(self, root=root, counted=True)

    def tightened(self) -> "Relaxation":
        return replace(self, capped=True)

    def split(self, users: Array, counts: Array) -> "Relaxation":
        """Each of these users with two count ranges: up to its entry of ``counts``, and over it."""
        return self.within(self.root._replace(ranges=self.root.ranges.split(users, counts)))

    @cached_property
    def layout(self) -> PriceLayout:
        return PriceLayout.of(self.problem, self.root.ranges, self.capped, self.counted)

    def carried(self, prices: Prices) -> Prices:
        """Prices by user from a weaker relaxation, as prices that give no higher a bound here."""
        owner = self.root.ranges.owner
        rates, for_demand = prices.rates[owner], self.layout.exists[DEMAND]
        moved = np.maximum(rates, 0.0) * (for_demand & ~self.problem.rate_is_coupled[owner])
        demands = prices.demands[owner] + moved
        return prices._replace(rates=rates - moved, demands=demands, bonus=prices.bonus[owner])

    def pricing_problem(
        self, prices: Prices, node: Restriction, tolerance: float = 0.0
    ) -> tuple[PricingProblem, Prices]:
        """The pricing problem at these prices, and the prices as it tilts them to settle ties."""
        problem, ranges = self.problem, node.ranges
        weights, raised = self._weights, _tilt(len(ranges.owner))
        # The tilt is a slightly higher price, so the bound stays a value of Φ.
        rates = prices.rates + raised * (weights + prices.rates)
        tilted = Prices(prices.power, rates, prices.demands * (1 + raised), *prices[3:])

        of_candidate = problem.by_candidate(ranges.of_user)
        worth, demands = (weights + rates)[of_candidate], tilted.demands[of_candidate]
        if problem.layers > 1:  # these share a price, but a higher worth only raises the bound
            by_layer = 1 + layer_tilt(problem.users, problem.layers)
            worth, demands = worth * by_layer, demands * by_layer
        power_price, price_factor, block_bonus = stream_terms(problem, prices)
        pricing = PricingProblem(
            worth,
            power_price,
            prices.bonus[of_candidate] + problem.by_candidate(ranges.penalty),
            node.fixed,
            node.levels,
            demands if self.layout.has_caps else None,
            tolerance / problem.blocks,
            price_factor,
            block_bonus,
        )
        return pricing, tilted

    def cuts(self, columns: Columns) -> Lines:
        """What each column earns, as a function of the layout's prices."""
        problem, layout, coupling = self.problem, self.layout, self.problem.coupling
        users, power = problem.user_of(columns.members), columns.shares.sum(axis=(1, 2))
        towards_demand, rates = np.minimum(columns.rates(problem), layout.caps[:, users])
        utility = (rates * problem.weights[users]).sum(axis=1)
        utility -= coupling.objective.power_cost * power
        supplied = np.array([rates, towards_demand, np.ones(rates.shape)])
        cuts = self._priced(utility, columns.ranges, supplied)
        cuts = cuts.plus(np.arange(len(power)), np.zeros(len(power), int), -power)
        if coupling.serves.stop > coupling.rate.stop:
            line, variable, amount = columns.in_coupling(problem)
            gained = np.bincount(line, coupling.objective.gain[variable] * amount, len(power))
            cuts = self._in_rows(cuts._replace(constant=utility + gained), line, variable, amount)
        return cuts

    def reduced_costs(self, columns: Columns, prices: Prices) -> tuple[Array, float]:
        """How far each set, at its best powers, is from its block's best; and the largest value."""
        problem, (block, members, ranges, cost, _) = self.problem, columns
        worth, bonus = self._weights[ranges] + prices.rates[ranges], prices.bonus[ranges]
        power_price, price_factor, block_bonus = stream_terms(problem, prices)
        if price_factor is not None:
            of_block = problem.stack(price_factor, 1.0)[block]
            cost = cost * np.take_along_axis(of_block, members[:, None], axis=2)
        if block_bonus is not None:
            bonus = bonus + block_bonus[block[:, None], members]
        if self.layout.has_caps:
            from sdmaopt.solvers._backends.pricing.capped import capped_responses

            terms = power_price, worth, prices.demands[ranges]
            earned = capped_responses(problem, members, cost.transpose(0, 2, 1), terms)[1]
        else:
            earned = problem.curve.best_response(worth[:, None], cost, power_price)[1].sum(axis=1)
        values = np.where(members >= 0, earned + bonus, 0.0).sum(axis=1)
        best = np.full(problem.blocks, -np.inf)
        np.maximum.at(best, block, values)
        return best[block] - values, float(np.abs(values).max())

    def user_response(self, prices: Prices, node: Restriction) -> UserResponse:
        """The users' part of Φ: the highest of ``user_cuts`` within the node's limits."""
        ranges, fair = node.ranges, self._log_weights
        by_user = reduced_gains(self.problem, prices, self.problem.coupling.rate)
        gains, sizes = (each[ranges.owner] for each in by_user)
        slope, (low, high) = gains - self._weights - prices.rates, node.bounds[:, ranges.owner]
        rates = np.where(slope < 0, low, high)
        if self._is_fair:
            with np.errstate(divide="ignore", invalid="ignore"):
                rates = np.where(slope < 0, fair / -slope, np.inf).clip(low, high)
        counts = np.where(prices.bonus > 0, ranges.at_least, ranges.at_most)
        utility, taken = self._user_term(slice(None), rates, counts)
        paid = taken * (prices.rates, prices.demands, prices.bonus)
        terms = utility + (gains - self._gains) * rates - paid.sum(axis=0)
        size = (sizes + abs(prices.rates)) @ (rates + 1e-3 * high) + abs(paid).sum()
        if self._is_fair:
            size += fair @ (1 + abs(utility).clip(max=1e3))
        return UserResponse(rates, terms, float(size))

    def user_cuts(self, ranges: Array, rates: Array, counts: Array) -> Lines:
        """The terms of users that are credited with these rates, in so many sets."""
        utility, taken = self._user_term(ranges, rates, counts)
        cuts = self._priced(utility, ranges[:, None], -taken[..., None])
        return self._in_rows(cuts, np.arange(len(ranges)), self.root.ranges.owner[ranges], rates)

    def _user_term(self, ranges: Array | slice, rates: Array, counts: Array) -> tuple[Array, Array]:
        """What the objective gains beyond the weights; and the rate, demand and count taken."""
        utility = (self._gains[ranges] - self._weights[ranges]) * rates
        if self._is_fair:
            fair = self._log_weights[ranges]
            with np.errstate(divide="ignore"):
                utility += fair * np.log(np.where(fair > 0, rates, 1.0))
        return utility, np.array([rates, self._demands[ranges], counts])

    def _priced(self, utility: Array, ranges: Array, amounts: Array) -> Lines:
        """Lines that are paid for ``amounts`` (3, lines, members), at these ranges' prices."""
        place = self.layout.place[:, ranges]
        entries = np.nonzero(place)
        steps = np.minimum(amounts[entries] / self.layout.scale[place[entries]], MOST_MET)
        return Lines(utility, entries[1], place[entries], steps)

    def _in_rows(self, lines: Lines, line: Array, variable: Array, amount: Array) -> Lines:
        """These lines, paying the rows' prices for so much of some variables."""
        which, row, entry = self.problem.coupling.entries_of(variable)
        price = self.layout.rows.start + row
        return lines.plus(line[which], price, -entry * amount[which] / self.layout.scale[price])

    # By count range.

    @cached_property
    def _weights(self) -> Array:
        return self.problem.weights[self.root.ranges.owner]

    @cached_property
    def _gains(self) -> Array:
        return self.problem.coupling.objective.gain[self.root.ranges.owner]

    @cached_property
    def _log_weights(self) -> Array:
        return self.problem.coupling.log_weights[self.root.ranges.owner]

    @cached_property
    def _demands(self) -> Array:
        return self.problem.min_rates[self.root.ranges.owner]

    @cached_property
    def _is_fair(self) -> bool:
        return bool(self._log_weights.any())
