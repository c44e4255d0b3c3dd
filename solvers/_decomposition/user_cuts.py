"""The cuts that make up the users' terms in a master: which a node needs, and which it allows."""

from typing import NamedTuple

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._problem.price_layout import COUNT, PriceLayout
from sdmaopt.solvers._decomposition.restriction import Restriction


class UserCuts(NamedTuple):
    """In each, the user of a count range is credited with a rate, and is in so many sets."""

    ranges: Array
    rates: Array
    counts: Array

    @classmethod
    def none(cls) -> "UserCuts":
        return cls(np.empty(0, int), np.empty(0), np.empty(0, int))

    @classmethod
    def at_both_counts(cls, node: Restriction, chosen: Array, rates: Array) -> "UserCuts":
        """For the ``chosen`` ranges that are in use: these rates, at each end of the range."""
        ranges = node.ranges
        first = np.flatnonzero(chosen & ranges.in_use)
        second = first[ranges.at_least[first] < ranges.at_most[first]]
        both = np.append(first, second)
        return cls(both, rates[both], np.append(ranges.at_least[first], ranges.at_most[second]))

    def take(self, kept: Array) -> "UserCuts":
        return UserCuts(*(part[kept] for part in self))

    def followed_by(self, more: "UserCuts") -> "UserCuts":
        return UserCuts(*map(np.concatenate, zip(self, more, strict=True)))

    def within(self, node: Restriction) -> Array:
        """Whether each cut is within the node's limits on count and rate."""
        ranges, (which, rates, counts) = node.ranges, self
        low, high = node.bounds[:, ranges.owner[which]]
        fits = (ranges.at_least[which] <= counts) & (counts <= ranges.at_most[which])
        return fits & (low <= rates) & (rates <= high)

    def missing_corners(self, layout: PriceLayout, node: Restriction) -> "UserCuts":
        """The corners of the node's limits that are not among these. A linear term peaks at one."""
        problem, ranges = layout.problem, node.ranges
        linear = np.zeros(problem.users, bool)
        linear[layout.users_with_cuts] = problem.coupling.log_weights[layout.users_with_cuts] == 0
        counts, rates = np.array([ranges.at_least, ranges.at_most]), node.bounds[:, ranges.owner]
        wanted = np.empty((2, 2, len(ranges.owner)), bool)  # by end of count, and end of rate
        wanted[:] = linear[ranges.owner] & ranges.in_use
        wanted[1] &= layout.exists[COUNT] & (counts[0] < counts[1])
        wanted[:, 1] &= problem.may_be_worth_less[ranges.owner] & (rates[0] < rates[1])

        at_count, at_rate = (
            counts[:, self.ranges] == self.counts,
            rates[:, self.ranges] == self.rates,
        )
        count_end, rate_end, cut = np.nonzero(at_count[:, None] & at_rate)
        wanted[count_end, rate_end, self.ranges[cut]] = False
        count_end, rate_end, new = np.nonzero(wanted)
        return UserCuts(new, rates[rate_end, new], counts[count_end, new])
