"""The part of a problem that a node of the tree stands for, and its users' count ranges."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem


@dataclass(frozen=True, eq=False)
class CountRanges:
    """Ranges for the users' *counts*: the numbers of blocks that they are in. Each has own prices.

    With layers, each layer in a set counts.

    Every allocation in question gives each user a count in one of its ranges. Range k belongs to
    user k, and any further ones follow. An empty range is out of use.
    """

    owner: Array  # (ranges,)
    at_least: Array
    at_most: Array
    table: Array  # (most ranges of a user, K): each user's ranges, padded with -1

    @classmethod
    def whole(cls, at_least: Array, at_most: Array) -> "CountRanges":
        """One range for each user."""
        users = np.arange(len(at_least))
        return cls(users, at_least, at_most, users[None])

    def split(self, ranges: Array, below: Array) -> "CountRanges":
        """Cut each of ``ranges``, which have different owners, after the count ``below``."""
        owners, new = self.owner[ranges], len(self.owner) + np.arange(len(ranges))
        table = np.vstack([self.table, np.full(self.table.shape[1], -1)])
        table[np.sum(table >= 0, axis=0)[owners], owners] = new
        at_most = np.append(self.at_most, self.at_most[ranges])
        at_most[ranges] = below
        at_least = np.append(self.at_least, below + 1)
        return CountRanges(
            np.append(self.owner, owners), at_least, at_most, table[table.max(axis=1) >= 0]
        )

    def within(self, at_least: Array, at_most: Array) -> "CountRanges":
        """The same ranges, narrowed to these limits for each user."""
        low = np.maximum(self.at_least, at_least[self.owner])
        return CountRanges(
            self.owner, low, np.minimum(self.at_most, at_most[self.owner]), self.table
        )

    @cached_property
    def absent(self) -> Array:
        """In the shape of ``table``: 0 for a range in use, and -inf otherwise."""
        in_use = (self.table >= 0) & (self.at_least <= self.at_most)[self.table]
        return np.where(in_use, 0.0, -np.inf)


class Restriction(NamedTuple):
    fixed: Array  # (blocks, J) int8: 1 must be a member, -1 must not, 0 free
    ranges: CountRanges
    levels: Array | None = None  # (2, N, J) int16: each stream's lowest and highest step of a table
    box: Array | None = None  # (2, variables): the bounds on the vector of any extension

    @classmethod
    def none(cls, problem: ScaledProblem) -> "Restriction":
        ranges = CountRanges.whole(
            np.zeros(problem.users, int), np.full(problem.users, problem.most_count)
        )
        box = problem.limits.declared if problem.extension else None
        return cls(np.zeros((problem.blocks, problem.candidates), np.int8), ranges, None, box)
