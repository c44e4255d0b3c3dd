"""The columns of the master: each is one block's set, with its powers."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sdmaopt.models._beams.zero_forcing import Sets
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._decomposition.prices import Evaluation
from sdmaopt.solvers._decomposition.restriction import Restriction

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
    def join(cls, parts: Iterable["Columns"]) -> "Columns":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, index: Array) -> "Columns":
        """The columns of these numbers."""
        return Columns(*(part.take(index, axis=0) for part in self))

    def rates(self, problem: ScaledProblem) -> Array:
        """What each member carries in its block, shape (columns, width)."""
        return np.asarray(problem.curve.rate(self.shares / self.cost).sum(axis=1))

    def in_coupling(self, problem: ScaledProblem) -> tuple[Array, Array, Array]:
        """The powers and memberships that rows name: each one's column, variable and amount."""
        power_at, serves_at = problem.coupled_variables
        block, users = self.block[:, None], problem.user_of(self.members)
        powers = power_at[block[..., None], np.arange(problem.block_size)[:, None], users[:, None]]
        variables = np.concatenate([powers, serves_at[block, self.members][:, None]], axis=1)
        amounts = np.concatenate([self.shares, np.ones(users.shape)[:, None]], axis=1)
        named = np.nonzero(variables >= 0)
        return named[0], variables[named], amounts[named]

    def allowed(self, problem: ScaledProblem, node: Restriction) -> Array:
        """Which columns obey a node's restriction."""
        present = self.members >= 0
        marks = node.fixed[self.block[:, None], self.members] * present
        fits = (marks >= 0) & (node.ranges.in_use[self.ranges] | ~present)
        if node.levels is not None:
            subcarriers = problem.block_starts[self.block, None] + np.arange(problem.block_size)
            streams = subcarriers[..., None] % problem.subcarriers, self.members[:, None]
            low, high = node.levels[:, streams[0], streams[1]]
            level = problem.curve.level(self.shares / self.cost)
            past = subcarriers[..., None] >= problem.subcarriers
            fits &= (((low <= level) & (level <= high)) | past).all(axis=1) | ~present
        forced = np.sum(node.fixed > 0, axis=1)
        return np.asarray(fits.all(axis=1) & (marks.sum(axis=1) == forced[self.block]))

    def assignment(self, problem: ScaledProblem) -> Sets:
        """The sets of columns that are one for each block, in order."""
        cost = self.cost.reshape(-1, problem.width)[: problem.subcarriers]
        return Sets(self.members[problem.block_of], cost)


class Solution(NamedTuple):
    """A mix of columns with weights that sum to 1 in each block, and the best evaluation so far."""

    best: Evaluation
    columns: Columns
    weights: Array
    own: Array  # the own variables

    @classmethod
    def of(cls, problem: ScaledProblem, best: Evaluation, *others: Evaluation) -> "Solution":
        """An even mix of the columns of some evaluations, for want of a master's."""
        columns = Columns.join(Columns.of(problem, each) for each in (best, *others))
        weights = np.full(len(columns.block), 1 / (1 + len(others)))
        return cls(best, columns, weights, np.zeros(len(problem.coupling.variables.names)))

    def used(self, least: float = 0.0) -> "Solution":
        """The same without the columns that weigh no more than this."""
        kept = np.flatnonzero(self.weights > least)
        return Solution(self.best, self.columns.take(kept), self.weights[kept], self.own)
