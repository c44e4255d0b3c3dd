"""Logarithms as linear pieces, and the outer approximation that refines them until they are tight.

A stream's rate and a fair objective are both the logarithm of some y. Tangents at a few points lie
above it, so they bound the optimum. Chords lie below it, so what they carry is feasible. Points are
held as log y, one row for each logarithm.
"""

from typing import NamedTuple

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._problem.extension import LOG_OF_ZERO
from sdmaopt.models._problem.rate_curve import LN2
from sdmaopt.solvers._backends.power.with_rows.program import (
    NO_UTILITY,
    Pieces,
    Program,
    Solution,
    Utility,
)
from sdmaopt.solvers._kernels.threads import MustStop

_ROUNDS, _ACCURACY = 30, 2e-9
_FIRST_POINTS = np.linspace(0, 1, 17)  # as parts of a stream's highest rate
_FAIR_POINTS = -np.append([18.0, 14, 11, 8, 6], np.linspace(5, 0, 21))  # under a user's highest
_NEW_POINTS = np.array([0.25, 0.5, 0.75])


class Streams(NamedTuple):
    """Those of an assignment's streams that can carry something."""

    user: Array
    named: Array  # as in ``Pieces``
    cost: Array
    most: Array  # the largest share that each can use


NO_STREAMS = Streams(np.empty(0, int), np.empty(0, int), np.empty(0), np.empty(0))


class Best(NamedTuple):
    values: Array  # the extension's vector
    shares: Array  # by stream
    objective: float
    bound: float


def maximise(
    program: Program, streams: Streams, above: float = -np.inf, must_stop: MustStop = bool
) -> Best | None:
    """The best shares on Shannon's curve. None if there are none, or none worth over ``above``."""
    extension, box = program.extension, program.box
    points = np.log1p(streams.most / streams.cost)[:, None] * _FIRST_POINTS
    fairness = Fairness(program)
    best, before = None, np.inf
    for _ in range(_ROUNDS):
        program.box = box
        pieces = _pieces(program, streams, points, outer=True)
        outer = program.solve(pieces, fairness.tangents())
        if outer is None or outer.bound <= above:
            break
        shares = _shares(streams, pieces, outer)
        nats = np.log1p(shares / streams.cost)
        promised = LN2 * pieces.rate @ outer.pieces
        points, tolerance = _refined(points, nats), _ACCURACY * fairness.size(program)
        fairness.refine(outer.values)

        tight = promised <= nats.sum() * (1 + _ACCURACY / 2)
        if tight or before - outer.objective <= tolerance or must_stop():
            inner: Solution | None = outer
            if len(shares):
                program.box = np.where(extension.integer, outer.values, box)
                pieces = _pieces(program, streams, points, outer=False)
                inner = program.solve(pieces, fairness.tangents())
            if inner:
                shares = _shares(streams, pieces, inner)
                value = worth(program, streams, inner.values, shares)
                if best is None or value > best.objective:
                    best = Best(inner.values, shares, value, outer.bound)
            if must_stop() or (best and outer.objective - best.objective <= tolerance):
                break
        before = outer.objective
    program.box = box
    return best


def worth(program: Program, streams: Streams, values: Array, shares: Array) -> float:
    """The objective, with its true logarithms."""
    others = program.given.other + shares[streams.named < 0].sum()
    return program.extension.value(values, others + values[program.extension.power].sum())


class Fairness:
    """The tangents of a fair objective. Any other objective has none."""

    def __init__(self, program: Program) -> None:
        weights = program.extension.log_weights
        self._users = np.flatnonzero(weights)
        self._weights, most = weights[self._users], program.box[1, self._users]
        self._is_zero = not most.all()
        self._points = np.log(np.where(most > 0, most, 1.0))[:, None] + _FAIR_POINTS

    def size(self, program: Program) -> float:
        """What an error in the objective is relative to."""
        return 1.0 if len(self._users) else program.size

    def tangents(self) -> Utility:
        if self._is_zero or not len(self._users):
            return NO_UTILITY._replace(constant=LOG_OF_ZERO * self._is_zero)
        points = self._points
        kinks = np.exp(points[:, :-1]) * (1 + _to_kink(np.diff(points)))
        lengths = np.diff(kinks, prepend=0.0, append=np.exp(points[:, -1:]))
        row, column = np.nonzero(lengths > 0)
        slopes = self._weights[row] * np.exp(-points[row, column])
        at_zero = float(self._weights @ (points[:, 0] - 1))
        return Utility(self._users[row], slopes, lengths[row, column], at_zero)

    def refine(self, values: Array) -> None:
        """Add points around these rates."""
        if len(self._users):
            self._points = _refined(self._points, np.log(values[self._users].clip(1e-300)))


def _pieces(program: Program, streams: Streams, points: Array, outer: bool) -> Pieces:
    """The streams' tangents at these points, or else the chords between them."""
    steps = np.diff(points)
    if outer:
        nats = np.diff(points[:, :-1] + _to_kink(steps), prepend=0.0, append=points[:, -1:])
        growth = np.exp(points)
    else:
        nats, growth = steps, np.exp(points[:, :-1]) * np.expm1(steps) / steps.clip(1e-300)
    row, column = np.nonzero(nats > 0)
    user = streams.user[row]
    rate = program.limits.scale[user]
    share = streams.cost[row] * growth[row, column] * LN2 * rate
    return Pieces(row, user, streams.named[row], rate, share, nats[row, column] / (LN2 * rate))


def _to_kink(step: Array) -> Array:
    """How far above the lower point's log y the tangents at two points ``step`` apart meet."""
    large = step.clip(1e-4)
    return np.where(step < 1e-4, step / 2 + step**2 / 12, large / -np.expm1(-large) - 1)


def _shares(streams: Streams, pieces: Pieces, solution: Solution) -> Array:
    return np.bincount(pieces.stream, pieces.share * solution.pieces, len(streams.cost))


def _refined(points: Array, at: Array) -> Array:
    """Each row of points, with the interval that holds ``at`` and its neighbours cut in four."""
    last = points.shape[1] - 2
    holding = (np.sum(points <= at[:, None], axis=1) - 1).clip(1, last - 1)
    intervals = holding[:, None] + np.arange(-1, 2)
    low, high = (np.take_along_axis(points, intervals + end, 1)[..., None] for end in (0, 1))
    new = (low + (high - low) * _NEW_POINTS).reshape(len(points), 3 * len(_NEW_POINTS))
    return np.sort(np.column_stack([points, new]), axis=1)
