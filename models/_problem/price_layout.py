"""Which prices a master has, in what order, and what one unit of each pays for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sdmaopt.models._problem.count_ranges import CountRanges
from sdmaopt.models._problem.numbers import Array
from sdmaopt.models._problem.scaled import ScaledProblem

RATE, DEMAND, COUNT = range(3)  # the kinds of price that a count range can have


@dataclass(frozen=True, eq=False)
class PriceLayout:
    """The vector y of a master: the budget's price, the count ranges' by kind, then the rows'.

    Each entry is a price times a *step*, the usual amount of what it prices. An LP in y then has
    the same scale in any units.
    """

    problem: ScaledProblem
    ranges: CountRanges
    caps: Array  # (2, K): the most that one member counts for in a demand, and in all else
    steps: Array  # (3, ranges), by kind; 0 where there is no such price

    @classmethod
    def of(
        cls, problem: ScaledProblem, ranges: CountRanges, tightened: bool, counted: bool
    ) -> "PriceLayout":
        """The prices that a master needs. Those of the counts are left out unless ``counted``.

        A demand has a price of its own where members are capped at it. That is then the user's
        only price of rate, unless a queue, a row or fairness needs another.
        """
        caps = problem.block_caps if tightened else np.full((2, problem.users), np.inf)
        steps, priced = np.zeros((3, problem.users)), problem.priced
        steps[DEMAND] = np.where(caps[0] < np.inf, problem.min_rates, 0.0)
        needed = problem.may_be_worth_less | (steps[DEMAND] == 0)
        steps[RATE, priced] = (problem.rate_scale * needed)[priced]
        steps[COUNT, priced] = counted
        return cls(problem, ranges, caps, steps[:, ranges.owner])

    @cached_property
    def has_caps(self) -> bool:
        """Whether any member is capped, which takes a slower kernel to price."""
        return bool(np.isfinite(self.caps).any())

    @cached_property
    def exists(self) -> Array:
        """Whether each range has each kind of price."""
        return self.steps != 0

    @cached_property
    def rows(self) -> slice:
        """Where the rows' prices are. Its end is the length of y."""
        first = 1 + np.count_nonzero(self.exists)
        return slice(first, first + len(self.problem.coupling.rows.rhs))

    @cached_property
    def place(self) -> Array:
        """Where each range's prices are, or 0 for none. A last column stands for the range -1."""
        place = np.zeros((3, len(self.ranges.owner) + 1), int)
        place[:, :-1][self.exists] = np.arange(1, self.rows.start)
        return place

    @cached_property
    def scale(self) -> Array:
        """Each entry's step."""
        return np.concatenate([[1.0], self.steps[self.exists], self.problem.limits.row_scale])

    @cached_property
    def least(self) -> Array:
        """The lowest that each price may be, before it is multiplied by its step."""
        problem, least = self.problem, np.zeros(self.steps.shape)
        least[RATE] -= (problem.weights * problem.may_be_worth_less)[self.ranges.owner]
        least[COUNT] = -np.inf
        of_rows = np.where(problem.coupling.rows.equal, -np.inf, 0.0)
        return np.concatenate([[0.0], least[self.exists], of_rows])

    @cached_property
    def users_with_cuts(self) -> Array:
        """The users whose term is a maximum. For one with only a demand, it is linear."""
        problem = self.problem
        loses = problem.coupling.objective.gain[: problem.users] < 0
        varies = problem.may_be_worth_less | loses | self.exists[COUNT, : problem.users]
        return problem.priced[varies[problem.priced]]

    @cached_property
    def cost(self) -> Array:
        """The linear part of the dual function: the budget, those demands, and the rows' sides."""
        demands = self.problem.min_rates.copy()
        demands[self.users_with_cuts] = 0.0
        owed = np.outer([-1.0, -1.0, 0.0], demands[self.ranges.owner])[self.exists]
        return np.concatenate([[1.0], owed, self.problem.coupling.rows.rhs]) / self.scale
