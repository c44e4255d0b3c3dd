"""From the master's mixture to an assignment: round it, then exchange sets while that helps."""

import numpy as np

from sdmaopt.models._jit import is_raised, kernel
from sdmaopt.models._problem import Array
from sdmaopt.models._scaled import ScaledProblem
from sdmaopt.models._ties import ranked, ranks
from sdmaopt.models._zero_forcing import Sets
from sdmaopt.solvers._backends.parallel import MustStop, watched
from sdmaopt.solvers._backends.power.water_levels import fill
from sdmaopt.solvers._decomposition.columns import Columns
from sdmaopt.solvers._decomposition.dual_function import Prices

_ALTERNATIVES = 100
_EXCHANGES = 30
_LONG = 500  # streams; with fewer, all the exchanges take under a tenth of a second


def regrets(problem: ScaledProblem, columns: Columns, prices: Prices) -> tuple[Array, float]:
    """How far each column's set falls short of the best one on its block, and the largest value."""
    worth = problem.weights[columns.members] + prices.rates[columns.types]
    values = problem.curve.best_response(worth[:, None], columns.cost, prices.power)[1].sum(axis=1)
    values = np.where(columns.members >= 0, values + prices.bonus[columns.types], 0.0).sum(axis=1)
    best = np.full(problem.blocks, -np.inf)
    np.maximum.at(best, columns.block, values)
    return best[columns.block] - values, float(np.abs(values).max())


def round_mixture(
    problem: ScaledProblem, columns: Columns, weights: Array, prices: Prices, must_stop: MustStop
) -> Sets:
    """Give each block its heaviest set, then try the sets with the least regret."""
    # Columns that differ only in their powers and types are one set.
    regret, size = regrets(problem, columns, prices)
    keys = np.column_stack([columns.block, np.sort(columns.members, axis=1)])
    order = np.lexsort(keys.T[::-1])
    first = np.flatnonzero(np.append(True, np.diff(keys[order], axis=0).any(axis=1)))
    columns, weights = columns.take(order[first]), np.add.reduceat(weights[order], first)
    regret = ranks(np.minimum.reduceat(regret[order], first), 10 * size)

    order = np.lexsort((regret, ranks(-weights, 1e3), columns.block))
    chosen = order[np.searchsorted(columns.block[order], np.arange(problem.blocks))]
    regret[chosen] = len(regret)
    others = ranked(regret, 1)[: min(_ALTERNATIVES, len(regret) - len(chosen))]

    loss, ceiling = problem.curve.smooth
    members = np.tile(columns.members, problem.block_size)
    cost = columns.cost.reshape(members.shape) * loss
    users = problem.weights.copy(), problem.min_rates.copy(), problem.max_rates.copy()
    data = members, cost, columns.block, chosen, others, *users, ceiling
    watched(_exchange, *data, must_stop=must_stop, long=problem.subcarriers * problem.width > _LONG)
    return columns.take(chosen).assignment(problem)


def even_mixture(seen: list[Columns]) -> tuple[Columns, Array]:
    """The columns of some whole assignments, each with the same weight."""
    columns = Columns.join(seen)
    return columns, np.ones(len(columns.block))


@kernel(allocates=False)
def _seat(members: Array, cost: Array, column: int, block: int, users: Array, costs: Array) -> None:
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
        _seat(members, cost, column, b, users, costs)
    merit = fill(users, costs, weights, demands, queues, ceiling, shares)[0]
    for _ in range(_EXCHANGES):
        choice = -1
        for j, column in enumerate(others):
            if is_raised(stop):
                break
            b = block[column]
            _seat(members, cost, column, b, users, costs)
            trial = fill(users, costs, weights, demands, queues, ceiling, shares)[0]
            if trial > merit + 1e-11 * abs(merit):
                choice, merit = j, trial
            _seat(members, cost, chosen[b], b, users, costs)
        if choice < 0:
            return
        b = block[others[choice]]
        chosen[b], others[choice] = others[choice], chosen[b]
        _seat(members, cost, chosen[b], b, users, costs)
