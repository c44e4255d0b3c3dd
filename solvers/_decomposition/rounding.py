"""From the master's mixture to an allocation: round it, then exchange sets while that helps."""

import numpy as np

from sdmaopt.models._jit import kernel
from sdmaopt.models._problem import Array
from sdmaopt.models._rates.water_filling import Allocation, allocate, fill
from sdmaopt.models._scaled import ScaledProblem
from sdmaopt.models._zero_forcing import Sets
from sdmaopt.solvers._decomposition.dual_function import Prices
from sdmaopt.solvers._decomposition.relaxation import Columns

_ALTERNATIVES = 100
_EXCHANGES = 30


def regrets(problem: ScaledProblem, columns: Columns, prices: Prices) -> Array:
    """How far each column's set falls short of the best one on its subcarrier, at these prices."""
    sets = Sets(columns.members, columns.cost)
    worth = (problem.weights + prices.rates)[sets.members]
    values = problem.curve.best_response(worth, sets.cost, prices.power)[1]
    values = (values + np.where(sets.members >= 0, prices.bonus[sets.members], 0.0)).sum(axis=1)
    best = np.full(problem.subcarriers, -np.inf)
    np.maximum.at(best, columns.subcarrier, values)
    return best[columns.subcarrier] - values


def round_mixture(
    problem: ScaledProblem, columns: Columns, weights: Array, prices: Prices
) -> Allocation | None:
    """Give each subcarrier its heaviest set, then try the sets with the least regret."""
    # Columns that differ only in their powers are one set.
    keys = np.column_stack([columns.subcarrier, np.sort(columns.members, axis=1)])
    order = np.lexsort(keys.T[::-1])
    first = np.flatnonzero(np.append(True, np.diff(keys[order], axis=0).any(axis=1)))
    columns, weights = columns.take(order[first]), np.add.reduceat(weights[order], first)

    regret = regrets(problem, columns, prices)
    order = np.lexsort((regret, -weights, columns.subcarrier))
    chosen = order[np.searchsorted(columns.subcarrier[order], np.arange(problem.subcarriers))]
    regret[chosen] = np.inf
    others = np.argsort(regret, kind="stable")[: min(_ALTERNATIVES, len(regret) - len(chosen))]
    members, cost = columns.members[chosen], columns.cost[chosen]
    data = problem.weights.copy(), problem.min_rates.copy()
    _exchange(members, cost, *columns.take(others)[:3], *data)
    return allocate(problem, Sets(members, cost))


def mix_assignments(
    problem: ScaledProblem, seen: list[Columns], prices: Prices
) -> Allocation | None:
    """Round a mixture that gives the same weight to each of some whole assignments."""
    columns = Columns.join(seen)
    return round_mixture(problem, columns, np.ones(len(columns.shares)), prices)


@kernel()
def _swap(members: Array, cost: Array, other_members: Array, other_cost: Array) -> None:
    for i in range(len(members)):
        members[i], other_members[i] = other_members[i], members[i]
        cost[i], other_cost[i] = other_cost[i], cost[i]


@kernel("void(i8[:, ::1], f8[:, ::1], i8[::1], i8[:, ::1], f8[:, ::1], f8[::1], f8[::1])")
def _exchange(
    members: Array,
    cost: Array,
    subcarrier: Array,
    other_members: Array,
    other_cost: Array,
    weights: Array,
    demands: Array,
) -> None:
    """Make the best single exchange until none helps. Needing less power helps when infeasible."""
    streams = members.ravel(), cost.ravel(), weights, demands, np.empty(cost.size)
    merit = fill(*streams)[0]
    for _ in range(_EXCHANGES):
        choice = -1
        for j, n in enumerate(subcarrier):
            _swap(members[n], cost[n], other_members[j], other_cost[j])
            trial = fill(*streams)[0]
            if trial > merit + 1e-12 * abs(merit):
                choice, merit = j, trial
            _swap(members[n], cost[n], other_members[j], other_cost[j])
        if choice < 0:
            return
        n = subcarrier[choice]
        _swap(members[n], cost[n], other_members[choice], other_cost[choice])
