"""Improving an assignment by ejection chains: exchanges that keep most users' counts.

Users with a demand, a queue or a fair share are the nodes of a graph, and node 0 stands for all the
others and for empty positions. An edge hands a user's position in one set to another user, and is
worth the change in the Lagrangian at the users' present levels. Along a cycle everyone joins one
set and leaves one, so that estimate is close. Edges at node 0 also count the change in a user's
level.
"""

import math
from collections.abc import Callable

import numpy as np

from sdmaopt.models._beams.zero_forcing import Sets, zero_force
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.rate_curve import LN2
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.power.water_filling import water_fill
from sdmaopt.solvers._decomposition.primal_heuristics.sweep import sweep
from sdmaopt.solvers._kernels.threads import watched
from sdmaopt.solvers._ties import improves

_SWEEPS, _IDLE_SWEEPS = 200, 3
_MOST_NODES = 2000
_LONG, _MOST_WORK = 1e5, 3e8  # channel entries times the squared set size


def improve(
    problem: ScaledProblem, sets: Sets, power_price: float, must_stop: Callable[[], bool]
) -> Sets:
    """A better assignment, or this one. A table of rates is taken as a smooth curve."""
    if _too_large(problem, problem.priced):
        return sets
    loss, ceiling = problem.curve.smooth
    users, no_fairness = (
        (problem.weights, problem.min_rates, problem.max_rates),
        np.zeros(problem.users),
    )

    def judge(sets: Sets) -> tuple[float, float]:
        _, objective, level = water_fill(
            Sets(problem.user_of(sets.members), sets.cost * loss), *users, ceiling
        )
        return objective, level

    best, (most, level) = sets, judge(sets)
    members, objective, idle = sets.members[:: problem.block_size].copy(), most, 0
    usual = 1 / (power_price * LN2)
    for _ in range(_SWEEPS):
        if must_stop():
            break
        if objective < 0:  # the demands need too much power, so let power count for more each time
            usual /= 2
        elif level < math.inf:
            usual = math.sqrt(usual * level)
        made = _sweep(problem, members, problem.priced, usual, no_fairness, must_stop)
        if not made and objective >= 0:
            break
        sets = zero_force(problem, members[problem.block_of])[1]
        objective, level = judge(sets)
        idle = 0 if improves(objective, most) else idle + 1
        if not idle:
            best, most = sets, objective
        elif idle == _IDLE_SWEEPS:
            break
    return best


def improve_at_price(
    problem: ScaledProblem,
    sets: Sets,
    power_price: float,
    fair: Array,
    must_stop: Callable[[], bool],
) -> Array:
    """Members (N, width) that earn more at this price of power. A user adds fair · log(rate)."""
    nodes = np.union1d(problem.priced, np.flatnonzero(fair))
    if _too_large(problem, nodes):
        return sets.members
    members, usual = sets.members[:: problem.block_size].copy(), 1 / (power_price * LN2)
    for _ in range(_SWEEPS):
        if must_stop() or not _sweep(problem, members, nodes, usual, fair, must_stop):
            break
    return members[problem.block_of]


def _too_large(problem: ScaledProblem, nodes: Array) -> bool:
    return problem.channels.size * problem.width**2 > _MOST_WORK or len(nodes) > _MOST_NODES


def _sweep(
    problem: ScaledProblem,
    members: Array,
    nodes: Array,
    usual: float,
    fair: Array,
    must_stop: Callable[[], bool],
) -> int:
    """Change ``members`` by one sweep, at the water level ``usual`` for a weight of 1.

    Returns the number of chains made.
    """
    node = np.zeros(problem.users + 1, int)
    node[nodes] = 1 + np.arange(len(nodes))
    data = problem.channels, problem.snr, problem.block_size, *problem.curve.smooth, node
    users = (
        problem.weights * usual,
        fair * (usual * LN2),
        problem.min_rates * LN2,
        problem.max_rates * LN2,
    )
    long = problem.channels.size * problem.width**2 > _LONG
    made = watched(sweep, *data, *users, members, must_stop=must_stop, long=long)
    members[:] = np.take_along_axis(
        members, np.argsort(members % (problem.candidates + 1), axis=1), axis=1
    )
    return made
