"""The baselines: a published rule picks each block's users, and a repair step serves demands.

Blocks are taken in order. Each gets an equal part of the budget for its subcarriers, and what it
carries leaves the queues. The power is then allocated afresh, for all blocks together.
Under a limit on users, the first to be chosen take the places that those with a demand leave.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from sdmaopt.models._beams.streams import of_users, per_user, user_rates
from sdmaopt.models._beams.zero_forcing import Sets, invert_sets, pad, zero_force
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.power.water_filling import best_power, water_fill
from sdmaopt.solvers._methods.graded import graded
from sdmaopt.solvers._methods.selection import Block, UserLimit, greedy, guss, sus
from sdmaopt.solvers._runtime.findings import Findings, Outcome
from sdmaopt.solvers._runtime.run import Run
from sdmaopt.solvers._ties import TOLERANCE, ranked

_SELECTIONS = {"sus": sus, "greedy": greedy, "guss": guss}
_NEW_BLOCKS, _HELD_BLOCKS = 8, 4  # a user's strongest blocks that are tried, without it and with it
_CHECKED = 3  # moves that look best on the smooth curve, once the demands are met


def solve(run: Run, found: Findings) -> Outcome:
    found.offer(run.allocate(choose_sets(run, _SELECTIONS[str(run.config.method)])))
    run.log.step("heuristic", found)
    return graded(run, found, "heuristic")


def choose_sets(run: Run, select: Callable[[Block], list[int]]) -> Sets:
    """A rule's set for each block, repaired for the demands. Late blocks may stay empty."""
    problem = run.problem
    waiting, lists = problem.max_rates.copy(), [list[int]() for _ in range(problem.blocks)]
    most = problem.extension and problem.extension.statement.max_users
    limit = UserLimit(most or np.inf, problem.min_rates > 0)  # users with a demand keep a place
    for number in range(problem.blocks):
        if run.clock.must_stop():
            break
        block = Block(problem, number, waiting, run.clock.must_stop, limit)
        members = lists[number] = select(block)
        users = problem.user_of(np.array(members, int))
        limit.counted[users] = True
        if (waiting[users] < np.inf).any():
            left = (waiting - per_user(problem, np.array(members), block.rates(members)))[users]
            waiting[users] = np.where(left >= TOLERANCE * problem.max_rates[users], left, 0.0)
    return _repaired(run, zero_force(problem, pad(problem, lists))[1])


def _repaired(run: Run, sets: Sets) -> Sets:
    """Add users who fall short to more sets.

    Each move is for the user whose demand takes the most power. Moves go on while the demands
    cannot be met, and then while they raise the objective.
    """
    problem = run.problem
    if not len(problem.real_time):
        return sets
    quick_power = partial(best_power, problem, thorough=False, must_stop=run.clock.must_stop)
    objective = quick_power(sets).objective
    while not run.clock.must_stop():
        for changed in _candidates(run, sets, _CHECKED if objective >= 0 else None):
            gain = quick_power(changed, objective).objective
            if gain > objective + TOLERANCE * abs(objective):
                objective, sets = gain, changed
                run.log.count(iterations=1)
                break
        else:
            break
    return sets


def _candidates(run: Run, sets: Sets, most: int | None) -> Iterator[Sets]:
    """For each needy user in turn, its best moves. On Shannon's curve the first is the best."""
    problem = run.problem
    factor, ceiling = problem.curve.smooth
    users = problem.weights, problem.min_rates, problem.max_rates
    for user in _neediest(run, sets):
        moves, merits = [], []
        layers = range(user * problem.layers, (user + 1) * problem.layers)
        for move in (move for layer in layers for move in _moves(problem, sets, layer)):
            if run.clock.must_stop():
                return
            members, cost = _with_set(problem, sets, *move)
            added = (problem.block_of == move[0])[:, None] & (members == move[1][-1])
            if np.isfinite(cost[added]).any():
                moves.append(move)
                merits.append(
                    water_fill(Sets(problem.user_of(members), factor * cost), *users, ceiling)[1]
                )
        for i in ranked(-np.array(merits))[: most if problem.curve.stepped else 1]:
            if run.clock.must_stop():
                return
            yield _with_set(problem, sets, *moves[i])


def _neediest(run: Run, sets: Sets) -> Array:
    """The users whose demands the best power would miss, by falling power to meet them."""
    problem, zeros = run.problem, np.zeros(run.problem.users)
    free = problem.changed(min_rates=zeros)
    shares = best_power(free, sets, thorough=False, must_stop=run.clock.must_stop).shares
    short = np.flatnonzero(user_rates(problem, sets, shares) < problem.min_rates * (1 - 1e-12))
    need = per_user(
        problem, sets.members, water_fill(of_users(problem, sets), zeros, problem.min_rates)[0]
    )
    return short[ranked(-np.where(need > 0, need, np.inf)[short])]


def _moves(problem: ScaledProblem, sets: Sets, user: int) -> Iterator[tuple[int, list[int]]]:
    """A user or layer added to each of its strongest blocks, and there in place of each member."""
    members = sets.members[problem.block_starts]
    present = (members == user).any(axis=1)
    strongest = ranked(-problem.by_block(problem.snr[:, user]))
    new, held = strongest[~present[strongest]], strongest[present[strongest]]
    for block in [*new[:_NEW_BLOCKS], *held[:_HELD_BLOCKS]]:
        others = [k for k in members[block].tolist() if k not in (-1, user)]
        for leaving in [None, *others]:
            if len(trial := [k for k in others if k != leaving] + [user]) <= problem.width:
                yield block, trial


def _with_set(problem: ScaledProblem, sets: Sets, block: int, users: list[int]) -> Sets:
    """A copy in which this block has these users."""
    inside = slice(block * problem.block_size, (block + 1) * problem.block_size)
    members, cost = sets.members.copy(), sets.cost.copy()
    members[inside], cost[inside] = -1, np.inf
    members[inside, : len(users)] = users
    cost[inside, : len(users)] = invert_sets(problem, problem.channels[inside, users])[1]
    return Sets(members, cost)
