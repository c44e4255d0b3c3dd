"""The branching rule: on an own integer, a user's count, one membership, one stream's level."""

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._problem.count_ranges import CountRanges
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._branch_and_price.restricting import Count, Decision, Level, Membership, Own
from sdmaopt.solvers._decomposition.columns import Solution
from sdmaopt.solvers._decomposition.prices import Prices
from sdmaopt.solvers._decomposition.restriction import Restriction
from sdmaopt.solvers._ties import first_best

FRACTIONAL = 1e-4
_ALIKE = 1e-6  # an LP's weights are no more accurate than this

Branches = list[tuple[Decision, ...]]  # the decisions of each child


def split(problem: ScaledProblem, node: Restriction, solution: Solution) -> Branches:
    """The branches of a node whose master has this solution; none if nothing is left to decide."""
    if branches := _on_own(problem, node, solution, FRACTIONAL):
        return branches
    held = memberships(problem, solution := solution.used())
    counts = problem.by_user(held.sum(axis=0))
    if branches := _on_count(problem, node.ranges, counts, solution.best.prices):
        return branches
    # Memberships come first, since the knapsack settles all the levels of an assignment at once.
    undecided = held[node.fixed == 0].max(initial=0.0) >= FRACTIONAL
    if not undecided and (branches := _on_level(problem, node, solution)):
        return branches
    if node.fixed.all():  # behind a big M, even the smallest fraction can matter
        return _on_own(problem, node, solution, 1e-12)
    return _on_membership(problem, node, held)


def is_whole(problem: ScaledProblem, node: Restriction, solution: Solution) -> bool:
    """Whether a master's solution mixes no sets, levels or values of an own integer."""
    held = memberships(problem, solution)
    return not (
        np.minimum(held, 1 - held).max() >= FRACTIONAL
        or _on_own(problem, node, solution, FRACTIONAL)
        or _on_level(problem, node, solution)
    )


def memberships(problem: ScaledProblem, solution: Solution) -> Array:
    """The weight of the columns that hold each candidate in each block, shape (blocks, J)."""
    held, (_, columns, weights, _) = np.zeros((problem.blocks, problem.candidates + 1)), solution
    np.add.at(held, (columns.block[:, None], columns.members), weights[:, None])
    return held[:, :-1]  # the padding landed in the last column


def user_counts(problem: ScaledProblem, solution: Solution) -> Array:
    """Each user's count in a master's solution."""
    return problem.by_user(memberships(problem, solution).sum(axis=0))


def count_fractions(problem: ScaledProblem, ranges: CountRanges, counts: Array) -> Array:
    """How far each count is from a whole number, for the users that it can be split for."""
    live = ranges.penalty == 0
    low = np.where(live, ranges.at_least[ranges.of_user], problem.most_count).min(axis=0)
    high = np.where(live, ranges.at_most[ranges.of_user], 0).max(axis=0)
    away, priced = np.zeros(problem.users), problem.priced
    away[priced] = (abs(counts - counts.round()) * (low < counts) * (counts < high))[priced]
    return np.where(away < FRACTIONAL, 0.0, away)


def own_fractions(problem: ScaledProblem, node: Restriction, solution: Solution) -> Array:
    """How far each own integer is from a whole number, where it can be split there."""
    own, (low, high) = solution.own, node.bounds[:, problem.coupling.own]
    return abs(own - own.round()) * (
        problem.coupling.variables.integer & (low < own) & (own < high)
    )


def _on_own(
    problem: ScaledProblem, node: Restriction, solution: Solution, least: float
) -> Branches:
    """Split the most fractional own integer, if it is at least so far from a whole number."""
    if not len(solution.own) or (away := own_fractions(problem, node, solution)).max() < least:
        return []
    j = first_best(away, _ALIKE)
    variable, below = problem.coupling.own.start + j, float(np.floor(solution.own[j]))
    return [(Own(variable, -np.inf, below),), (Own(variable, below + 1, np.inf),)]


def _on_count(
    problem: ScaledProblem, ranges: CountRanges, counts: Array, prices: Prices
) -> Branches:
    """Split a fractional count, by preference that of a user whose rate is worth much."""
    away = count_fractions(problem, ranges, counts)
    if not away.any():
        return []
    by_range = (prices.rates + prices.demands)[ranges.of_user] + ranges.penalty
    worth = problem.weights + by_range.max(axis=0)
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


def _on_level(problem: ScaledProblem, node: Restriction, solution: Solution) -> Branches:
    """Split the stream whose level is the most fractional, where there is a table."""
    if node.levels is None:
        return []
    curve, (_, columns, weights, _) = problem.curve, solution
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
    low, high = node.levels.reshape(2, -1)[:, streams, None]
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
