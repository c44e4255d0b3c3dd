"""Rounding: take the heaviest sets of the master's solution, then exchange sets that help."""

import numpy as np

from sdmaopt.models._beams.zero_forcing import Sets
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.power.water_levels import fill
from sdmaopt.solvers._decomposition.columns import Columns, Solution
from sdmaopt.solvers._decomposition.relaxation import Relaxation
from sdmaopt.solvers._kernels.jit import is_raised, kernel
from sdmaopt.solvers._kernels.threads import MustStop, watched
from sdmaopt.solvers._ties import ranked, ranks

_ALTERNATIVES = 100
_EXCHANGES = 30
_LONG = 500  # streams; with fewer, all the exchanges take under a tenth of a second


def round_solution(
    relaxation: Relaxation,
    solution: Solution,
    must_stop: MustStop,
    judged_as: ScaledProblem | None = None,
) -> tuple[Sets, Sets]:
    """Each block's heaviest set; and the same after trying those of least reduced cost instead.

    The trials are on the smooth curve, with the weights, demands and queues of ``judged_as``.
    """
    problem = relaxation.problem
    columns, weights, reduced_cost = distinct_sets(relaxation, solution)

    order = np.lexsort((reduced_cost, ranks(-weights, 1e3), columns.block))
    chosen = order[np.searchsorted(columns.block[order], np.arange(problem.blocks))]
    heaviest = columns.take(chosen).assignment(problem)
    reduced_cost[chosen] = len(order)
    others = ranked(reduced_cost, 1)[: min(_ALTERNATIVES, len(order) - len(chosen))]

    loss, ceiling = problem.curve.smooth
    members = np.tile(problem.user_of(columns.members), problem.block_size)
    cost = columns.cost.reshape(members.shape) * loss
    proxy = judged_as or problem
    users = proxy.weights.copy(), proxy.min_rates.copy(), proxy.max_rates.copy()
    data = members, cost, columns.block, chosen, others, *users, ceiling
    watched(_exchange, *data, must_stop=must_stop, long=problem.subcarriers * problem.width > _LONG)
    return heaviest, columns.take(chosen).assignment(problem)


def distinct_sets(relaxation: Relaxation, solution: Solution) -> tuple[Columns, Array, Array]:
    """One column for each set of each block, its total weight, and the rank of its reduced cost."""
    best, columns, weights, _ = solution
    reduced_cost, size = relaxation.reduced_costs(columns, best.prices)
    keys = np.column_stack([columns.block, np.sort(columns.members, axis=1)])
    order = np.lexsort(keys.T[::-1])
    first = np.flatnonzero(np.append(True, np.diff(keys[order], axis=0).any(axis=1)))
    least = ranks(np.minimum.reduceat(reduced_cost[order], first), 10 * size)
    return columns.take(order[first]), np.add.reduceat(weights[order], first), least


@kernel(allocates=False)
def _place(
    members: Array, cost: Array, column: int, block: int, users: Array, costs: Array
) -> None:
    """Write a column's streams into its block's part of ``users`` and ``costs``."""
    streams = members.shape[1]
    for i in range(streams):
        users[block * streams + i], costs[block * streams + i] = members[column, i], cost[column, i]


@kernel(
    "void(i8[:, ::1], f8[:, ::1], i8[::1], i8[::1], i8[::1], f8[::1], f8[::1], f8[::1], f8, "
    "u1[::1])"
)
def _exchange(
    members: Array,
    cost: Array,
    block: Array,
    chosen: Array,
    others: Array,
    weights: Array,
    demands: Array,
    queues: Array,
    ceiling: float,
    stop: Array,
) -> None:
    """Make the best single exchange until none helps. Needing less power helps when infeasible."""
    streams = len(chosen) * members.shape[1]
    users, costs, shares = np.empty(streams, np.int64), np.empty(streams), np.empty(streams)
    for b, column in enumerate(chosen):
        _place(members, cost, column, b, users, costs)
    objective = fill(users, costs, weights, demands, queues, ceiling, shares)[0]
    for _ in range(_EXCHANGES):
        choice = -1
        for j, column in enumerate(others):
            if is_raised(stop):
                break
            b = block[column]
            _place(members, cost, column, b, users, costs)
            trial = fill(users, costs, weights, demands, queues, ceiling, shares)[0]
            if trial > objective + 1e-11 * abs(objective):
                choice, objective = j, trial
            _place(members, cost, chosen[b], b, users, costs)
        if choice < 0:
            return
        b = block[others[choice]]
        chosen[b], others[choice] = others[choice], chosen[b]
        _place(members, cost, chosen[b], b, users, costs)
