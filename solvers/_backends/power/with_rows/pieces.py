"""Logarithms as linear pieces: the rate of some streams against their power, and a fair objective.

Tangents at a few points lie above a concave curve, so they bound the optimum. Chords lie below it,
so what they carry is feasible. Each curve has a row of points, which gains more near a solution.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sdmaopt.models._problem import Array
from sdmaopt.models._problem.extension import LOG_OF_ZERO
from sdmaopt.models._problem.rate_curve import LN2
from sdmaopt.solvers._backends.power.with_rows.program import NO_UTILITY, Pieces, Program, Utility

_FIRST_POINTS = np.linspace(0, 1, 17)  # as parts of the highest level's logarithm
_FAIR_POINTS = -np.append([18.0, 14, 11, 8, 6], np.linspace(5, 0, 21))  # under a user's highest
_NEW_POINTS = np.array([0.25, 0.5, 0.75])


class Streams(NamedTuple):
    """Those of an assignment's streams that can carry something."""

    user: Array
    named: Array  # as in ``Pieces``
    cost: Array
    most: Array  # the largest share that each can use


NO_STREAMS = Streams(np.empty(0, int), np.empty(0, int), np.empty(0), np.empty(0))


class WaterLevels:
    """Shannon's curve for each *group*: a stream that a row names, or all others of one user.

    A group's streams pay one price for power, so they share a water level. A point is the logarithm
    of such a level, over the group's least cost.
    """

    def __init__(self, program: Program, streams: Streams) -> None:
        keys = np.where(
            streams.named < 0, streams.user, program.extension.rate.stop + streams.named
        )
        _, first, self._group = np.unique(keys, return_index=True, return_inverse=True)
        self._user, self._named, self._cost = (
            streams.user[first],
            streams.named[first],
            streams.cost,
        )
        self._unit, count = program.limits.scale[self._user], len(keys)
        entries = np.ones(count), (self._group, np.arange(count))
        self._by_group = sparse.csr_array(entries, shape=(len(first), count))

        self._cheapest = np.full(len(first), np.inf)
        np.minimum.at(self._cheapest, self._group, streams.cost)
        self._depth = np.log(streams.cost / self._cheapest[self._group])
        self._room = np.log1p(streams.most / streams.cost)
        # The highest level of use fills every stream, or else gives one the whole budget.
        full, highest = self._depth + self._room, np.zeros(len(first))
        np.maximum.at(highest, self._group, full)
        np.minimum.at(highest, self._group, np.where(streams.most < 1, np.inf, full))
        self._move_to(highest[:, None] * _FIRST_POINTS)

    def tangents(self) -> Pieces:
        levels = self._cheapest[:, None] * np.exp(self._points)
        rise = levels[:, :-1] * np.expm1(np.diff(self._points))
        to_kink = (levels[:, 1:] * self._nats - self._shares) / rise.clip(1e-300)
        to_kink = to_kink.clip(0, self._nats)
        nats = np.zeros(levels.shape)
        nats[:, :-1] = to_kink
        nats[:, 1:] += self._nats - to_kink
        return self._pieces(nats, levels)

    def chords(self) -> Pieces:
        return self._pieces(self._nats, self._shares / self._nats.clip(1e-300))

    def refine(self, pieces: Pieces, taken: Array) -> float:
        """Add points near a solution. Returns how much of its rate tangents may have overstated."""
        carried = self._carried(pieces, taken)
        holding = np.sum(np.cumsum(self._nats, axis=1)[:, :-1] <= carried[:, None], axis=1)
        doubt = (self._nats * np.diff(self._points))[np.arange(len(holding)), holding] / 8
        self._move_to(_refined(self._points, holding))
        return float(doubt @ (carried > 0) / (carried.sum() or 1.0))

    def shares(self, chords: Pieces, taken: Array) -> Array:
        """Each stream's share, in a mix of two neighbouring levels that carries what chords did."""
        before = np.cumsum(self._nats, axis=1) - self._nats
        part = (self._carried(chords, taken)[:, None] - before) / self._nats.clip(1e-300)
        return (self._stream_shares * part.clip(0, 1)[self._group]).sum(axis=1)

    def _move_to(self, points: Array) -> None:
        """Take these points, and work out what is added from each to the next."""
        wet = (points[self._group] - self._depth[:, None]).clip(0, self._room[:, None])
        nats = np.diff(wet)
        self._stream_shares = self._cost[:, None] * np.exp(wet[:, :-1]) * np.expm1(nats)
        self._points, self._nats = points, self._by_group @ nats
        self._shares = self._by_group @ self._stream_shares

    def _pieces(self, nats: Array, share_per_nat: Array) -> Pieces:
        group, point = np.nonzero(nats > 0)
        rate = self._unit[group]
        sizes = rate, share_per_nat[group, point] * LN2 * rate, nats[group, point] / (LN2 * rate)
        return Pieces(group, self._user[group], self._named[group], *sizes)

    def _carried(self, pieces: Pieces, taken: Array) -> Array:
        return LN2 * np.bincount(pieces.stream, pieces.rate * taken, len(self._user))


class Fairness:
    """The tangents of a fair objective, at logarithms of rates. Any other objective has none."""

    def __init__(self, program: Program) -> None:
        weights = program.extension.log_weights
        self._users = np.flatnonzero(weights)
        self._weights, most = weights[self._users], program.bounds[1, self._users]
        self._is_zero = not most.all()
        self._points = np.log(np.where(most > 0, most, 1.0))[:, None] + _FAIR_POINTS

    def size(self, program: Program) -> float:
        """What an error in the objective is relative to."""
        return 1.0 if len(self._users) else program.size

    def tangents(self) -> Utility:
        if self._is_zero or not len(self._users):
            return NO_UTILITY._replace(constant=LOG_OF_ZERO * self._is_zero)
        points, steps = self._points, np.diff(self._points).clip(1e-300)
        kinks = np.exp(points[:, :-1]) * steps / -np.expm1(-steps)
        lengths = np.diff(kinks, prepend=0.0, append=np.exp(points[:, -1:]))
        row, column = np.nonzero(lengths > 0)
        slopes = self._weights[row] * np.exp(-points[row, column])
        at_zero = float(self._weights @ (points[:, 0] - 1))
        return Utility(self._users[row], slopes, lengths[row, column], at_zero)

    def refine(self, values: Array) -> None:
        """Add points near these rates."""
        if len(self._users):
            below = np.exp(self._points[:, 1:]) <= values[self._users, None]
            self._points = _refined(self._points, below.sum(axis=1))


def _refined(points: Array, holding: Array) -> Array:
    """Each row of points, with the interval of this number and its neighbours cut in four."""
    intervals = holding.clip(1, points.shape[1] - 3)[:, None] + np.arange(-1, 2)
    low, high = (np.take_along_axis(points, intervals + end, 1)[..., None] for end in (0, 1))
    new = (low + (high - low) * _NEW_POINTS).reshape(len(points), 3 * len(_NEW_POINTS))
    return np.sort(np.column_stack([points, new]), axis=1)
