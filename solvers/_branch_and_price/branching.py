"""The branching rule: on an own integer, a user's count, one membership, one stream's level."""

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
    """The user, or layer, is or is not in this block's set."""

    candidate: int
    block: int
    taken: bool


class Level(NamedTuple):
    """The stream on this subcarrier is on a step of the table from ``low`` to ``high``."""

    candidate: int
    subcarrier: int
    low: int
    high: int


class Own(NamedTuple):
    """This entry of an extension's vector lies between ``low`` and ``high``."""

    variable: int
    low: float
    high: float


class WholeSet(NamedTuple):
    """The block's set is exactly these users."""

    block: int
    users: tuple[int, ...]


Decision = Count | Membership | Level | Own | WholeSet
Branches = list[tuple[Decision, ...]]  # the decisions of each child


def presolve(problem: ScaledProblem) -> Restriction:
    """The limits that every feasible allocation obeys, since no stream does better than alone."""
    may_join = (problem.by_block(problem.snr > DEAD_SNR) > 0) | problem.names_sets
    fixed = may_join.astype(np.int8) - 1
    snr = problem.snr * (1 + 1e-9)
    alone = problem.by_block(problem.curve.rate(snr)) * (1 + 1e-9)
    alone = (
        alone.reshape(-1, problem.users, problem.layers).swapaxes(1, 2).reshape(-1, problem.users)
    )
    reach = np.cumsum(-np.sort(-alone, axis=0), axis=0)
    at_least = np.sum(reach < problem.min_rates, axis=0) + (problem.min_rates > 0)
    levels = None
    if problem.curve.stepped:
        levels = np.stack([np.zeros(snr.shape), problem.curve.level(snr)]).astype(np.int16)
    box = problem.limits.tightest if problem.extension else None
    return Restriction(
        fixed, CountRanges.whole(at_least, problem.by_user(np.sum(fixed == 0, axis=0))), levels, box
    )


def restrict(
    problem: ScaledProblem,
    root: Restriction,
    decisions: tuple[Decision, ...],
    above: float = -np.inf,
) -> Restriction | None:
    """The root with these decisions, or None if they plainly leave no allocation.

    With an extension, it may also leave out whatever is not worth more than ``above``.
    """
    fixed, levels, box = (
        None if part is None else part.copy() for part in (root.fixed, root.levels, root.box)
    )
    assert fixed is not None
    at_least, at_most = np.zeros(problem.users, int), np.full(problem.users, problem.most_count)
    for decision in decisions:
        match decision:
            case Count(k, low, high):
                at_least[k], at_most[k] = max(at_least[k], low), min(at_most[k], high)
            case Membership(k, block, taken):
                fixed[block, k] = 1 if taken else -1
            case WholeSet(block, users):
                fixed[block] = -1
                fixed[block, list(users)] = 1
            case Level(k, n, low, high) if levels is not None:
                levels[:, n, k] = low, high
            case Own(j, least, most) if box is not None:
                box[:, j] = max(box[0, j], least), min(box[1, j], most)
    if box is not None and (box := _propagated(problem, box, above, fixed, at_least)) is None:
        return None
    sizes = np.sum(fixed > 0, axis=1)
    fixed[(sizes >= problem.width)[:, None] & (fixed == 0)] = -1
    ranges = root.ranges.within(at_least, at_most)
    possible = ranges.absent.max(axis=0).min() == 0 and sizes.max() <= problem.width
    return Restriction(fixed, ranges, levels, box) if possible else None


def _propagated(
    problem: ScaledProblem, box: Array, above: float, fixed: Array, at_least: Array
) -> Array | None:
    """The box after bound propagation, which also narrows ``fixed`` and ``at_least`` in place."""
    extension = problem.extension
    assert extension
    serves, marks = extension.serves, fixed[extension.memberships]
    box[0, serves], box[1, serves] = (
        np.maximum(box[0, serves], marks),
        np.minimum(box[1, serves], marks + 1),
    )
    if (tight := problem.limits.propagator.tighten(box, above)) is None:
        return None
    fixed[extension.memberships] = tight[:, serves].sum(axis=0) - 1
    # A fair objective is 0 without one of its users, and then no better than any incumbent.
    needed = (tight[0, extension.rate] > 0) | ((extension.log_weights > 0) & (above > -np.inf))
    np.maximum(at_least, needed, out=at_least)
    return tight if np.all(at_least <= problem.by_user(np.sum(fixed >= 0, axis=0))) else None


def memberships(problem: ScaledProblem, columns: Columns, weights: Array) -> Array:
    """The weight of the columns that hold each candidate in each block, shape (blocks, J)."""
    held = np.zeros((problem.blocks, problem.candidates + 1))
    np.add.at(held, (columns.block[:, None], columns.members), weights[:, None])
    return held[:, :-1]  # the padding landed in the last column


def user_counts(problem: ScaledProblem, columns: Columns, weights: Array) -> Array:
    """Each user's count in a master's solution."""
    return problem.by_user(memberships(problem, columns, weights).sum(axis=0))


def fractions(problem: ScaledProblem, ranges: CountRanges, counts: Array) -> Array:
    """How far each count is from a whole number, for the users that it can be split for."""
    live = ranges.absent == 0
    low = np.where(live, ranges.at_least[ranges.table], problem.most_count).min(axis=0)
    high = np.where(live, ranges.at_most[ranges.table], 0).max(axis=0)
    away = np.zeros(problem.users)
    away[problem.priced] = (abs(counts - counts.round()) * (low < counts) * (counts < high))[
        problem.priced
    ]
    return np.where(away < FRACTIONAL, 0.0, away)


def split(
    problem: ScaledProblem,
    columns: Columns,
    weights: Array,
    prices: Prices,
    node: Restriction,
    own: Array | None = None,
) -> Branches:
    """The branches of a node whose master has this solution; none if nothing is left to decide."""
    if branches := _on_own(problem, node, own, FRACTIONAL):
        return branches
    used = np.flatnonzero(weights > 0)
    columns, weights = columns.take(used), weights[used]
    held = memberships(problem, columns, weights)
    if branches := _on_count(problem, node.ranges, problem.by_user(held.sum(axis=0)), prices):
        return branches
    # Memberships come first, since the knapsack settles all the levels of an assignment at once.
    undecided = held[node.fixed == 0].max(initial=0.0) >= FRACTIONAL
    if not undecided and (branches := _on_level(problem, node, columns, weights)):
        return branches
    if node.fixed.all():  # behind a big M, even the smallest fraction can matter
        return _on_own(problem, node, own, 1e-12)
    return _on_membership(problem, node, held)


def is_whole(
    problem: ScaledProblem, columns: Columns, weights: Array, node: Restriction, own: Array | None
) -> bool:
    """Whether a master's solution mixes no sets, levels or values of an own integer."""
    held = memberships(problem, columns, weights)
    mixed = np.minimum(held, 1 - held).max() >= FRACTIONAL
    return not (
        mixed
        or _on_own(problem, node, own, FRACTIONAL)
        or _on_level(problem, node, columns, weights)
    )


def own_fractions(problem: ScaledProblem, node: Restriction, own: Array | None) -> Array:
    """How far each own integer is from a whole number, where it can be split there."""
    if own is None or node.box is None or problem.extension is None:
        return np.empty(0)
    low, high = node.box[:, problem.extension.own]
    return abs(own - own.round()) * (
        problem.extension.variables.integer & (low < own) & (own < high)
    )


def _on_own(problem: ScaledProblem, node: Restriction, own: Array | None, least: float) -> Branches:
    """Split the most fractional own integer, if it is at least so far from a whole number."""
    away = own_fractions(problem, node, own)
    if own is None or problem.extension is None or away.max(initial=0.0) < least:
        return []
    j = first_best(away, _ALIKE)
    variable, below = problem.extension.own.start + j, float(np.floor(own[j]))
    return [(Own(variable, -np.inf, below),), (Own(variable, below + 1, np.inf),)]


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
    return [(Count(user, 0, below),), (Count(user, below + 1, problem.most_count),)]


def _on_membership(problem: ScaledProblem, node: Restriction, held: Array) -> Branches:
    """Split the most fractional membership; failing that, one that is taken, or any free one."""
    away = np.minimum(held, 1 - held)
    score = away * np.where(problem.by_candidate(problem.min_rates) > 0, 4.0, 1.0) + FRACTIONAL * (
        1 + held
    )
    score[node.fixed != 0] = 0.0
    block, user = divmod(first_best(score, _ALIKE), problem.candidates)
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
        subcarrier * problem.candidates + columns.members[column, position], return_inverse=True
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
    n, user = divmod(int(streams[row]), problem.candidates)
    block = n // problem.block_size
    return [
        (Level(user, n, int(low[row, 0]), step),),
        (Membership(user, block, True), Level(user, n, step + 1, int(high[row, 0]))),
    ]
