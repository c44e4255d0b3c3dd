"""Affine functions of a vector of prices, held sparsely. A master's cuts are such lines."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sdmaopt.models._problem.numbers import Array


class Lines(NamedTuple):
    """Line i is ``constant[i]`` plus the sum of ``entry`` · y[``price``] where ``line`` is i."""

    constant: Array  # (lines,)
    line: Array  # (entries,), as are the next two
    price: Array
    entry: Array

    @classmethod
    def none(cls) -> "Lines":
        return cls(np.empty(0), np.empty(0, int), np.empty(0, int), np.empty(0))

    @classmethod
    def dense(cls, constant: Array, slope: Array) -> "Lines":
        """The lines with these slopes, shape (lines, prices)."""
        line, price = np.nonzero(slope)
        return cls(constant, line, price, slope[line, price])

    def at(self, y: Array) -> Array:
        """Each line's value."""
        terms = self.entry * y[self.price]
        return self.constant + np.bincount(self.line, terms, len(self.constant))

    def slope(self, weights: Array, prices: int) -> Array:
        """The slope of the weighted sum of the lines, along each of so many prices."""
        return np.bincount(self.price, self.entry * weights[self.line], prices)

    def take(self, kept: Array) -> "Lines":
        """The lines where ``kept`` is true."""
        entries, number = kept[self.line], np.cumsum(kept) - 1
        line, price, entry = (part[entries] for part in self[1:])
        return Lines(self.constant[kept], number[line], price, entry)

    def plus(self, line: Array, price: Array, entry: Array) -> "Lines":
        """The same lines with these further entries."""
        more = zip(self[1:], (line, price, entry), strict=True)
        return Lines(self.constant, *map(np.concatenate, more))

    def followed_by(self, more: "Lines") -> "Lines":
        more = more._replace(line=more.line + len(self.constant))
        return Lines(*map(np.concatenate, zip(self, more, strict=True)))

    def summed(self, group: Array) -> "Lines":
        """One line for each group: the sum of those that have its number."""
        return self._replace(constant=np.bincount(group, self.constant), line=group[self.line])

    def in_order(self) -> "Lines":
        """The same lines, with one entry for each price that they have, sorted by line."""
        prices = int(self.price.max(initial=0)) + 1
        keys = self.line * prices + self.price
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        first = np.flatnonzero(keys != np.concatenate(([-1], keys[:-1])))
        entry = np.add.reduceat(self.entry[order], first)
        line, price = np.divmod(keys[first], prices)
        return Lines(self.constant, line, price, entry)

    def expressions(self, prices: Sequence[Any]) -> list[Any]:
        """Each line over these variables of a modelling library."""
        lines = self.constant.tolist()
        for line, price, entry in zip(*(part.tolist() for part in self[1:]), strict=True):
            lines[line] = lines[line] + entry * prices[price]
        return list(lines)
