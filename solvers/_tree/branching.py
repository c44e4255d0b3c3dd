"""How the tree splits: on a user's number of blocks, on one seat, or on one stream's level."""

from typing import NamedTuple

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._scaled import ScaledProblem
from sdmaopt.models._ties import first_best
from sdmaopt.models._zero_forcing import DEAD_SNR
from sdmaopt.solvers._decomposition.columns import Columns
from sdmaopt.solvers._decomposition.restriction import Restriction, Types

FRACTIONAL = 1e-4
_ALIKE = 1e-6  # an LP's weights are no more accurate than this


class Count(NamedTuple):
    """The user is in between ``low`` and ``high`` blocks."""

    user: int
    low: int
    high: int


class Seat(NamedTuple):
    """The user is, or is not, in this block's set."""

    user: int
    block: int
    taken: bool


class Level(NamedTuple):
    """The user's stream on this subcarrier is on a step of the table from ``low`` to ``high``."""

    user: int
    subcarrier: int
    low: int
    high: int


Decision = Count | Seat | Level


def evident(problem: ScaledProblem) -> Restriction:
    """What every feasible allocation obeys, since no stream does better than alone."""
    fixed = -(problem.by_block(problem.snr > DEAD_SNR) == 0).astype(np.int8)
    snr = problem.snr * (1 + 1e-9)
    alone = problem.by_block(problem.curve.rate(snr)) * (1 + 1e-9)
    reach = np.cumsum(-np.sort(-alone, axis=0), axis=0)
    at_least = np.sum(reach < problem.min_rates, axis=0) + (problem.min_rates > 0)
    levels = None
    if problem.curve.stepped:
        levels = np.stack([np.zeros(snr.shape), problem.curve.level(snr)]).astype(np.int16)
    return Restriction(fixed, Types.whole(at_least, np.sum(fixed == 0, axis=0)), levels)


def restrict(
    problem: ScaledProblem, root: Restriction, decisions: tuple[Decision, ...]
) -> Restriction | None:
    """The root with these decisions, or None if they leave some user no number of blocks."""
    fixed, levels = root.fixed.copy(), None if root.levels is None else root.levels.copy()
    at_least, at_most = np.zeros(problem.users, int), np.full(problem.users, problem.blocks)
    for decision in decisions:
        k = decision.user
        if isinstance(decision, Count):
            at_least[k], at_most[k] = max(at_least[k], decision.low), min(at_most[k], decision.high)
        elif isinstance(decision, Seat):
            fixed[decision.block, k] = 1 if decision.taken else -1
        elif levels is not None:
            levels[:, decision.subcarrier, k] = decision.low, decision.high
    full = np.sum(fixed > 0, axis=1) >= problem.width
    fixed[full[:, None] & (fixed == 0)] = -1
    types = root.types.within(at_least, at_most)
    return Restriction(fixed, types, levels) if types.absent.max(axis=0).min() == 0 else None


def usage(problem: ScaledProblem, columns: Columns, weights: Array) -> Array:
    """How much of a seat the mixture gives each user in each block, shape (blocks, K)."""
    seats = np.zeros((problem.blocks, problem.users + 1))
    np.add.at(seats, (columns.block[:, None], columns.members), weights[:, None])
    return seats[:, :-1]  # the padding landed in the last column


def fractions(problem: ScaledProblem, types: Types, counts: Array) -> Array:
    """How far each count is from a whole number, for the users that it can be split for."""
    live = types.absent == 0
    low = np.where(live, types.at_least[types.table], problem.blocks).min(axis=0)
    high = np.where(live, types.at_most[types.table], 0).max(axis=0)
    away = np.zeros(problem.users)
    away[problem.priced] = (abs(counts - counts.round()) * (low < counts) * (counts < high))[
        problem.priced
    ]
    return np.where(away < FRACTIONAL, 0.0, away)


def split(
    problem: ScaledProblem, restriction: Restriction, columns: Columns, weights: Array, worth: Array
) -> list[tuple[Decision, ...]]:
    """The decisions of each child; none if there is nothing left to split.

    ``worth`` is each user's weight plus μ.
    """
    used = np.flatnonzero(weights > 0)
    columns, weights = columns.take(used), weights[used]
    seats = usage(problem, columns, weights)
    counts = seats.sum(axis=0)
    away = fractions(problem, restriction.types, counts)
    if away.any():
        stake = np.maximum(worth, problem.weights) * (away > 0)
        score = away * (1 - away) * ((stake / (stake.max() or 1.0)) ** 3 + 1e-9)
        user = first_best(score, _ALIKE)
        below = int(counts[user])
        return [(Count(user, 0, below),), (Count(user, below + 1, problem.blocks),)]

    away = np.minimum(seats, 1 - seats) * (restriction.fixed == 0)
    # Seats come before levels, since the knapsack settles all the levels of an assignment at once.
    held = seats[restriction.fixed == 0].max(initial=0.0) >= FRACTIONAL
    if not held and (children := _levels(problem, restriction, columns, weights)):
        return children
    if restriction.fixed.all():
        return []
    # The most fractional seat; failing that, a seat in use; failing that, any free one.
    score = away * np.where(problem.min_rates > 0, 4.0, 1.0) + FRACTIONAL * (1 + seats)
    score[restriction.fixed != 0] = 0.0
    block, user = divmod(first_best(score, _ALIKE), problem.users)
    return [(Seat(user, block, False),), (Seat(user, block, True),)]


def _levels(
    problem: ScaledProblem, restriction: Restriction, columns: Columns, weights: Array
) -> list[tuple[Decision, ...]]:
    """Split the stream whose mixture of levels is the most uneven, where there is a table."""
    if restriction.levels is None:
        return []
    curve = problem.curve
    level = curve.level(columns.shares / columns.cost)
    column, offset, seat = np.nonzero(level)
    subcarrier = problem.block_starts[columns.block[column]] + offset
    streams, stream = np.unique(
        subcarrier * problem.users + columns.members[column, seat], return_inverse=True
    )
    mixed = np.zeros((len(streams), len(curve.rates)))
    np.add.at(mixed, (stream, level[column, offset, seat]), weights[column])
    above = np.cumsum(mixed[:, :0:-1], axis=1)[:, ::-1]  # the weight of the levels over each one
    away = np.minimum(above, 1 - above)
    low, high = restriction.levels.reshape(2, -1)[:, streams, None]
    steps = np.arange(away.shape[1])
    away[(away < FRACTIONAL) | (steps < low) | (steps >= high)] = 0.0
    if not away.any():
        return []
    row, step = divmod(first_best(away * np.diff(curve.rates), _ALIKE), len(steps))
    n, user = divmod(int(streams[row]), problem.users)
    block = n // problem.block_size
    return [
        (Level(user, n, int(low[row, 0]), step),),
        (Seat(user, block, True), Level(user, n, step + 1, int(high[row, 0]))),
    ]
