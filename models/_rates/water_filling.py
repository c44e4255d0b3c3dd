"""Power for a fixed assignment in closed form: the fast equal of ``models.power_allocation``.

A user with a demand has a least water level that meets it. The assignment is infeasible exactly
when those floors cost more than the budget. The rest is poured on top, in proportion to weight.
Shares are computed as offsets from the cheapest stream, so they keep their digits at low SNR.
"""

import math
from typing import NamedTuple

import numpy as np

from sdmaopt.models._jit import kernel
from sdmaopt.models._problem import Array
from sdmaopt.models._rates.curve import LN2
from sdmaopt.models._scaled import ScaledProblem
from sdmaopt.models._zero_forcing import Sets

# The floors may cost this much, so that a demand exactly at capacity survives rounding.
BUDGET = 1 + 1e-12
_UNSERVED = 1e250  # the need of a user with a demand and no stream


class Allocation(NamedTuple):
    """One set per subcarrier, each stream's share of the budget, and the weighted sum rate."""

    sets: Sets
    shares: Array
    objective: float


@kernel()
def _floors(users: Array, cost: Array, demands: Array, shares: Array) -> float:
    """Write the least shares that meet the demands, and return their sum."""
    cheapest = np.full(len(demands), np.inf)
    wet = np.empty(len(users), np.int64)
    count = 0
    for i, k in enumerate(users):
        shares[i] = 0.0
        if k >= 0 and demands[k] > 0 and cost[i] < np.inf:
            cheapest[k] = min(cheapest[k], cost[i])
            wet[count] = i
            count += 1
    depth = np.empty(len(users))
    for i in wet[:count]:
        depth[i] = math.log(cost[i] / cheapest[users[i]])
    height = np.empty(len(demands))  # log of the water level over the cheapest cost
    streams = np.empty(len(demands))
    before = -1
    while count != before:  # each pass drops the streams above the level, which then falls
        for k in range(len(demands)):
            height[k], streams[k] = demands[k] * LN2, 0.0
        for i in wet[:count]:
            height[users[i]] += depth[i]
            streams[users[i]] += 1
        before, count = count, 0
        for i in wet[:before]:
            if depth[i] * streams[users[i]] <= height[users[i]]:
                wet[count] = i
                count += 1
    need = 0.0
    for i in wet[:count]:
        nats = height[users[i]] / streams[users[i]] - depth[i]
        shares[i] = cost[i] * math.expm1(min(max(nats, 0.0), 300.0))
        need += shares[i]
    for k in range(len(demands)):
        if demands[k] > 0 and streams[k] == 0:
            need += _UNSERVED
    return need


@kernel()
def _pour(users: Array, cost: Array, weights: Array, spare: float, shares: Array) -> float:
    """Add ``spare`` to the shares, and return the water level of a user of weight 1."""
    wet = np.empty(len(users), np.int64)
    depth = np.empty(len(users))
    count, lowest = 0, np.inf
    for i, k in enumerate(users):
        if k >= 0 and weights[k] > 0 and cost[i] < np.inf:
            depth[i] = (cost[i] + shares[i]) / weights[k]
            lowest = min(lowest, depth[i])
            wet[count] = i
            count += 1
    height, before = 0.0, 0
    while count != before:
        volume, width = spare, 0.0
        for i in wet[:count]:
            volume += weights[users[i]] * (depth[i] - lowest)
            width += weights[users[i]]
        height = volume / width
        before, count = count, 0
        for i in wet[:before]:
            if depth[i] - lowest <= height:
                wet[count] = i
                count += 1
    for i in wet[:count]:
        shares[i] += weights[users[i]] * (height - (depth[i] - lowest))
    return lowest + height


@kernel("UniTuple(f8, 2)(i8[::1], f8[::1], f8[::1], f8[::1], f8[::1])")
def fill(
    users: Array, cost: Array, weights: Array, demands: Array, shares: Array
) -> tuple[float, float]:
    """Write the best shares of a list of streams. Returns their merit and the water level.

    The merit is the weighted sum rate. For an infeasible assignment it is minus the power
    needed, and the shares are the floors.
    """
    need = _floors(users, cost, demands, shares)
    if need > BUDGET:
        return -need, np.inf
    level = _pour(users, cost, weights, max(1 - need, 0.0), shares)
    total = max(shares.sum(), 1.0)
    nats = 0.0
    for i, k in enumerate(users):
        if shares[i] > 0:
            shares[i] /= total
            nats += weights[k] * math.log1p(shares[i] / cost[i])
    return nats / LN2, level


def water_fill(sets: Sets, weights: Array, demands: Array) -> tuple[Array, float, float]:
    """``fill`` for sets of any shape: shares, merit and water level."""
    shares = np.empty(sets.cost.shape)
    merit, level = fill(
        sets.members.flatten(), sets.cost.flatten(), weights.copy(), demands.copy(), shares.ravel()
    )
    return shares, merit, level


def allocate(problem: ScaledProblem, sets: Sets) -> Allocation | None:
    """The best power for an assignment, or None if it cannot meet the demands."""
    shares, merit, _ = water_fill(sets, problem.weights, problem.min_rates)
    return Allocation(sets, shares, merit) if merit >= 0 else None
