"""Ranges for the number of sets that hold each user."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sdmaopt.models._errors import InputError
from sdmaopt.models._problem.numbers import Array
from sdmaopt.models._problem.scaled import ScaledProblem


@dataclass(frozen=True, eq=False)
class CountRanges:
    """Ranges for the users' *counts*: the numbers of blocks that they are in.

    With layers, each layer in a set counts.

    Every allocation in question gives each user a count in one of its ranges. Range k belongs to
    user k, and any further ones follow. An empty range is out of use.
    """

    owner: Array  # (ranges,)
    at_least: Array
    at_most: Array
    of_user: Array  # (most ranges of a user, K): each user's ranges, padded with -1

    @classmethod
    def whole(cls, at_least: Array, at_most: Array) -> "CountRanges":
        """One range for each user."""
        users = np.arange(len(at_least))
        return cls(users, at_least, at_most, users[None])

    @classmethod
    def stated(cls, problem: ScaledProblem, splits: Mapping[int, int]) -> "CountRanges":
        """Ranges that allow any count. ``splits[k] = m`` ends user k's first range at m."""
        for k, count in splits.items():
            if k not in problem.priced.tolist() or count not in range(problem.most_count):
                raise InputError(
                    f"cannot split user {k!r} at {count!r}: it needs a demand or a queue, and a "
                    f"count from 0 to {problem.most_count - 1}"
                )
        ranges = cls.whole(np.zeros(problem.users, int), np.full(problem.users, problem.most_count))
        if not splits:
            return ranges
        return ranges.split(*np.array(sorted(splits.items()), int).T)

    def split(self, ranges: Array, below: Array) -> "CountRanges":
        """Cut each of ``ranges``, which have different owners, after the count ``below``."""
        owners, new = self.owner[ranges], len(self.owner) + np.arange(len(ranges))
        of_user = np.vstack([self.of_user, np.full(self.of_user.shape[1], -1)])
        of_user[np.sum(of_user >= 0, axis=0)[owners], owners] = new
        at_most = np.append(self.at_most, self.at_most[ranges])
        at_most[ranges] = below
        at_least = np.append(self.at_least, below + 1)
        return CountRanges(
            np.append(self.owner, owners), at_least, at_most, of_user[of_user.max(axis=1) >= 0]
        )

    def within(self, at_least: Array, at_most: Array) -> "CountRanges":
        """The same ranges, narrowed to these limits for each user."""
        low = np.maximum(self.at_least, at_least[self.owner])
        return CountRanges(
            self.owner, low, np.minimum(self.at_most, at_most[self.owner]), self.of_user
        )

    @cached_property
    def in_use(self) -> Array:
        """Whether each range holds any count."""
        return self.at_least <= self.at_most

    @cached_property
    def penalty(self) -> Array:
        """In the shape of ``of_user``: 0 for a range in use, and -inf otherwise."""
        return np.where((self.of_user >= 0) & self.in_use[self.of_user], 0.0, -np.inf)

    def ends(self, user: int, t: int) -> list[int]:
        """The least and the most count of a user's range t, or the one count that it holds."""
        number = self.of_user[t, user]
        return sorted({int(self.at_least[number]), int(self.at_most[number])})

    @property
    def labels(self) -> list[tuple[int, int]]:
        """Each range as a model names it: (k, t) for user k's range t."""
        place = np.argmax(self.of_user[:, self.owner] == np.arange(len(self.owner)), axis=0)
        return list(zip(self.owner.tolist(), place.tolist(), strict=True))
