"""The branching rule: on a user's count, then on one membership, then on one stream's level."""

from typing import NamedTuple

import numpy as np

from sdmaopt.models._beams.zero_forcing import DEAD_SNR
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._decomposition.columns import Columns
from sdmaopt.solvers._decomposition.prices import Prices
from sdmaopt.solvers._decomposition.restriction import CountRanges, Restriction
from sdmaopt.solvers._ties import first_best

FRACTIONAL = 1e-4
_ALIKE = 1e-6  # an LP's weights are no more accurate than this


class Count(NamedTuple):
    """The user is in between ``low`` and ``high`` blocks."""

    user: int
    low: int
    high: int


class Membership(NamedTuple):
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


Decision = Count | Membership | Level
Branches = list[tuple[Decision, ...]]  # the decisions of each child


def presolve(problem: ScaledProblem) -> Restriction:
    """The limits that every feasible allocation obeys, since no stream does better than alone."""
    fixed = -(problem.by_block(problem.snr > DEAD_SNR) == 0).astype(np.int8)
    snr = problem.snr * (1 + 1e-9)
    alone = problem.by_block(problem.curve.rate(snr)) * (1 + 1e-9)
    reach = np.cumsum(-np.sort(-alone, axis=0), axis=0)
    at_least = np.sum(reach < problem.min_rates, axis=0) + (problem.min_rates > 0)
    levels = None
    if problem.curve.stepped:
        levels = np.stack([np.zeros(snr.shape), problem.curve.level(snr)]).astype(np.int16)
    return Restriction(fixed, CountRanges.whole(at_least, np.sum(fixed == 0, axis=0)), levels)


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
        elif isinstance(decision, Membership):
            fixed[decision.block, k] = 1 if decision.taken else -1
        elif levels is not None:
            levels[:, decision.subcarrier, k] = decision.low, decision.high
    full = np.sum(fixed > 0, axis=1) >= problem.width
    fixed[full[:, None] & (fixed == 0)] = -1
    ranges = root.ranges.within(at_least, at_most)
    return Restriction(fixed, ranges, levels) if ranges.absent.max(axis=0).min() == 0 else None


def memberships(problem: ScaledProblem, columns: Columns, weights: Array) -> Array:
    """The weight of the columns that hold each user, in each block, shape (blocks, K)."""
    held = np.zeros((problem.blocks, problem.users + 1))
    np.add.at(held, (columns.block[:, None], columns.members), weights[:, None])
    return held[:, :-1]  # the padding landed in the last column


def fractions(problem: ScaledProblem, ranges: CountRanges, counts: Array) -> Array:
    """How far each count is from a whole number, for the users that it can be split for."""
    live = ranges.absent == 0
    low = np.where(live, ranges.at_least[ranges.table], problem.blocks).min(axis=0)
    high = np.where(live, ranges.at_most[ranges.table], 0).max(axis=0)
    away = np.zeros(problem.users)
    away[problem.priced] = (abs(counts - counts.round()) * (low < counts) * (counts < high))[
        problem.priced
    ]
    return np.where(away < FRACTIONAL, 0.0, away)


def split(
    problem: ScaledProblem, columns: Columns, weights: Array, prices: Prices, node: Restriction
) -> Branches:
    """The branches of a node whose master has this solution; none if nothing is left to decide."""
    used = np.flatnonzero(weights > 0)
    columns, weights = columns.take(used), weights[used]
    held = memberships(problem, columns, weights)
    if branches := _on_count(problem, node.ranges, held.sum(axis=0), prices):
        return branches
    # Memberships come first, since the knapsack settles all the levels of an assignment at once.
    undecided = held[node.fixed == 0].max(initial=0.0) >= FRACTIONAL
    if not undecided and (branches := _on_level(problem, node, columns, weights)):
        return branches
    return [] if node.fixed.all() else _on_membership(problem, node, held)


def _on_count(
    problem: ScaledProblem, ranges: CountRanges, counts: Array, prices: Prices
) -> Branches:
    """Split a fractional count, by preference that of a user whose rate is worth much."""
    away = fractions(problem, ranges, counts)
    if not away.any():
        return []
    worth = (problem.weights + prices.first_bits[ranges.table] + ranges.absent).max(axis=0)
    stake = np.maximum(worth, problem.weights) * (away > 0)
    user = first_best(away * (1 - away) * ((stake / (stake.max() or 1.0)) ** 3 + 1e-9), _ALIKE)
    below = int(counts[user])
    return [(Count(user, 0, below),), (Count(user, below + 1, problem.blocks),)]


def _on_membership(problem: ScaledProblem, node: Restriction, held: Array) -> Branches:
    """Split the most fractional membership; failing that, one that is taken, or any free one."""
    away = np.minimum(held, 1 - held)
    score = away * np.where(problem.min_rates > 0, 4.0, 1.0) + FRACTIONAL * (1 + held)
    score[node.fixed != 0] = 0.0
    block, user = divmod(first_best(score, _ALIKE), problem.users)
    return [(Membership(user, block, False),), (Membership(user, block, True),)]


def _on_level(
    problem: ScaledProblem, restriction: Restriction, columns: Columns, weights: Array
) -> Branches:
    """Split the stream whose level is the most fractional, where there is a table."""
    if restriction.levels is None:
        return []
    curve = problem.curve
    level = curve.level(columns.shares / columns.cost)
    column, offset, position = np.nonzero(level)
    subcarrier = problem.block_starts[columns.block[column]] + offset
    streams, stream = np.unique(
        subcarrier * problem.users + columns.members[column, position], return_inverse=True
    )
    mixed = np.zeros((len(streams), len(curve.rates)))
    np.add.at(mixed, (stream, level[column, offset, position]), weights[column])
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
        (Membership(user, block, True), Level(user, n, step + 1, int(high[row, 0]))),
    ]
