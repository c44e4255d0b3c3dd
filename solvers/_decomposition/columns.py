"""The ways to use a block that the master has seen."""

from typing import NamedTuple

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._scaled import ScaledProblem
from sdmaopt.models._zero_forcing import Sets
from sdmaopt.solvers._decomposition.dual_function import Evaluation

# Far from the best prices a stream may ask for any power. Less still gives a valid cut.
_LARGEST_SHARE = 1e4


class Columns(NamedTuple):
    """Each is a set, a type for each member, and a share for each of the members' streams."""

    block: Array  # (columns,)
    members: Array  # (columns, width)
    types: Array
    cost: Array  # (columns, block size, width); infinite past the last subcarrier
    shares: Array

    @classmethod
    def of(cls, problem: ScaledProblem, evaluation: Evaluation) -> "Columns":
        """One for each block."""
        members, cost = evaluation.sets
        shares = np.minimum(evaluation.shares, _LARGEST_SHARE)
        stacked = problem.stack(cost, np.inf), problem.stack(shares, 0.0)
        blocks = np.arange(problem.blocks)
        return cls(blocks, members[:: problem.block_size], evaluation.types, *stacked)

    @classmethod
    def join(cls, parts: list["Columns"]) -> "Columns":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, index: Array) -> "Columns":
        """The columns of these numbers."""
        return Columns(*(part.take(index, axis=0) for part in self))

    def assignment(self, problem: ScaledProblem) -> Sets:
        """The sets of columns that are one for each block, in order."""
        cost = self.cost.reshape(-1, problem.width)[: problem.subcarriers]
        return Sets(self.members[problem.block_of], cost)
