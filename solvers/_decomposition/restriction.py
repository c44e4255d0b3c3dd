"""The part of a problem that a node of the tree stands for, and the types of its users."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._scaled import ScaledProblem


@dataclass(frozen=True, eq=False)
class Types:
    """A type is a range for the number of blocks that a user is in. Each has its own prices.

    Every allocation in question gives each user a number in one of its types. Type k belongs to
    user k, and any further ones follow. A type whose range is empty is out of use.
    """

    owner: Array  # (types,)
    at_least: Array
    at_most: Array
    table: Array  # (most types of a user, K): each user's types, padded with -1

    @classmethod
    def whole(cls, at_least: Array, at_most: Array) -> "Types":
        """One type for each user."""
        users = np.arange(len(at_least))
        return cls(users, at_least, at_most, users[None])

    def split(self, types: Array, below: Array) -> "Types":
        """Cut each of ``types``, which have different owners, after the count ``below``."""
        owners, new = self.owner[types], len(self.owner) + np.arange(len(types))
        table = np.vstack([self.table, np.full(self.table.shape[1], -1)])
        table[np.sum(table >= 0, axis=0)[owners], owners] = new
        at_most = np.append(self.at_most, self.at_most[types])
        at_most[types] = below
        at_least = np.append(self.at_least, below + 1)
        return Types(
            np.append(self.owner, owners), at_least, at_most, table[table.max(axis=1) >= 0]
        )

    def within(self, at_least: Array, at_most: Array) -> "Types":
        """The same types, narrowed to a range for each user."""
        low = np.maximum(self.at_least, at_least[self.owner])
        return Types(self.owner, low, np.minimum(self.at_most, at_most[self.owner]), self.table)

    @cached_property
    def absent(self) -> Array:
        """In the shape of ``table``: 0 for a type in use, and -inf otherwise."""
        in_use = (self.table >= 0) & (self.at_least <= self.at_most)[self.table]
        return np.where(in_use, 0.0, -np.inf)


class Restriction(NamedTuple):
    fixed: Array  # (blocks, K) int8: 1 must be a member, -1 must not, 0 free
    types: Types
    levels: Array | None = None  # (2, N, K) int16: each stream's lowest and highest step of a table

    @classmethod
    def none(cls, problem: ScaledProblem) -> "Restriction":
        K = problem.users
        types = Types.whole(np.zeros(K, int), np.full(K, problem.blocks))
        return cls(np.zeros((problem.blocks, K), np.int8), types)
