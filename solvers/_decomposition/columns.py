"""The columns of the master: each is one block's set, with its powers."""

from typing import NamedTuple

import numpy as np

from sdmaopt.models._beams.zero_forcing import Sets
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._decomposition.extension_terms import stream_terms
from sdmaopt.solvers._decomposition.prices import Evaluation, Prices

# Far from the best prices a stream may ask for any power. Less still gives a valid cut.
_LARGEST_SHARE = 1e4


class Columns(NamedTuple):
    """Each is a set, a count range for each member, and a share for each stream."""

    block: Array  # (columns,)
    members: Array  # (columns, width)
    ranges: Array
    cost: Array  # (columns, block size, width); infinite past the last subcarrier
    shares: Array

    @classmethod
    def of(cls, problem: ScaledProblem, evaluation: Evaluation) -> "Columns":
        """One for each block."""
        members, cost = evaluation.sets
        shares = np.minimum(evaluation.shares, _LARGEST_SHARE)
        stacked = problem.stack(cost, np.inf), problem.stack(shares, 0.0)
        blocks = np.arange(problem.blocks)
        return cls(blocks, members[:: problem.block_size], evaluation.ranges, *stacked)

    @classmethod
    def join(cls, parts: list["Columns"]) -> "Columns":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, index: Array) -> "Columns":
        """The columns of these numbers."""
        return Columns(*(part.take(index, axis=0) for part in self))

    def reduced_costs(self, problem: ScaledProblem, prices: Prices) -> tuple[Array, float]:
        """How far each set, at its best powers, is from its block's best; and the largest value."""
        worth = problem.weights[problem.user_of(self.members)] + prices.rates[self.ranges]
        power_price, dearness, in_block = stream_terms(problem, prices)
        cost, bonus = self.cost, prices.bonus[self.ranges]
        if dearness is not None:
            of_block = problem.stack(dearness, 1.0)[self.block]
            cost = cost * np.take_along_axis(of_block, self.members[:, None], axis=2)
        if in_block is not None:
            bonus = bonus + in_block[self.block[:, None], self.members]
        if prices.demands is None:
            earned = problem.curve.best_response(worth[:, None], cost, power_price)[1].sum(1)
        else:
            from sdmaopt.solvers._backends.pricing.capped import capped_responses

            own = power_price, worth, prices.demands[self.ranges]
            earned = capped_responses(problem, self.members, cost.transpose(0, 2, 1), own)[1]
        values = np.where(self.members >= 0, earned + bonus, 0.0).sum(axis=1)
        best = np.full(problem.blocks, -np.inf)
        np.maximum.at(best, self.block, values)
        return best[self.block] - values, float(np.abs(values).max())

    def assignment(self, problem: ScaledProblem) -> Sets:
        """The sets of columns that are one for each block, in order."""
        cost = self.cost.reshape(-1, problem.width)[: problem.subcarriers]
        return Sets(self.members[problem.block_of], cost)
