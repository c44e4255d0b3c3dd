"""Water-filling on Shannon's curve, compiled.

A user with a demand has a least water level that meets it, and one with a queue has a highest
level that still earns. The assignment is infeasible exactly when the floors cost more than the
budget. The rest is poured on top, in proportion to weight, and no stream rises past the cap.
Levels are offsets from the cheapest stream, so they keep their digits at low SNR.
"""

import math

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._problem.rate_curve import LN2
from sdmaopt.solvers._kernels.jit import kernel

# The floors may cost this much, so that a demand exactly at capacity survives rounding.
BUDGET = 1 + 1e-12
UNSERVED = 1e250  # the need of a user whose streams can carry none of its demand
_MOST_NATS = 300.0


@kernel(allocates=False)
def water_level(
    depth: Array, width: Array, room: Array, first: int, last: int, volume: float
) -> tuple[float, float]:
    """Pour ``volume`` into the vessels ``first:last``; each holds width · clip(L − depth, 0, room).

    Returns the level L as a base and a height above it. The height is infinite if all overflow.
    Each pass finds vessels that stay dry or run over, and leaves them out of the next.
    """
    dry, full = np.inf, -np.inf
    while True:
        base, left = np.inf, volume
        for i in range(first, last):
            if depth[i] + room[i] <= full:
                left -= width[i] * room[i]
            elif depth[i] < dry:
                base = min(base, depth[i])
        if base == np.inf:
            return max(full, 0.0), np.inf if dry == np.inf else 0.0
        across = 0.0
        for i in range(first, last):
            if depth[i] < dry and depth[i] + room[i] > full:
                left += width[i] * (depth[i] - base)
                across += width[i]
        height = left / across
        under, over, next_dry, next_full = 0.0, 0.0, dry, full
        for i in range(first, last):
            if depth[i] < dry and depth[i] + room[i] > full:
                water = height - (depth[i] - base)
                if water < 0:
                    under, next_dry = under - width[i] * water, min(next_dry, depth[i])
                elif water > room[i]:
                    over += width[i] * (water - room[i])
                    next_full = max(next_full, depth[i] + room[i])
        if under > over:
            dry = next_dry
        elif over > under:
            full = next_full
        else:
            return base, height


@kernel()
def _carry(users: Array, cost: Array, rates: Array, ceiling: float, shares: Array) -> float:
    """Write the least shares that carry each user's rate, for the users with a finite one.

    Returns how many users' worth of rate is missing when their streams are at the cap.
    """
    ends = np.zeros(len(rates) + 1, np.int64)
    cheapest = np.full(len(rates), np.inf)
    for i, k in enumerate(users):
        if k >= 0 and rates[k] < np.inf:
            shares[i] = 0.0
            if rates[k] > 0 and cost[i] < np.inf:
                ends[k + 1] += 1
                cheapest[k] = min(cheapest[k], cost[i])
    for k in range(len(rates)):
        ends[k + 1] += ends[k]
    stream, depth = np.empty(ends[-1], np.int64), np.empty(ends[-1])
    for i, k in enumerate(users):
        if k >= 0 and 0 < rates[k] < np.inf and cost[i] < np.inf:
            stream[ends[k]], depth[ends[k]] = i, math.log(cost[i] / cheapest[k])
            ends[k] += 1
    cap = math.log1p(ceiling)
    width, room = np.full(len(depth), 1.0), np.full(len(depth), cap)
    missing = 0.0
    for k in range(len(rates)):
        if 0 < rates[k] < np.inf:
            first, nats = ends[k - 1] if k else 0, rates[k] * LN2
            carried = (ends[k] - first) * cap / nats if ends[k] > first else 0.0
            missing += 1 - carried if carried * BUDGET < 1 else 0.0
            base, height = water_level(depth, width, room, first, ends[k], nats)
            for j in range(first, ends[k]):
                depth_filled = min(max(height - (depth[j] - base), 0.0), cap, _MOST_NATS)
                shares[stream[j]] = cost[stream[j]] * math.expm1(depth_filled)
    return missing


@kernel()
def _pour(
    users: Array, cost: Array, weights: Array, most: Array, spare: float, shares: Array
) -> float:
    """Add ``spare`` to the shares, up to ``most``. Returns the level of a user of weight 1."""
    stream = np.empty(len(users), np.int64)
    depth, width, room = np.empty(len(users)), np.empty(len(users)), np.empty(len(users))
    count: int = np.int64(0)  # type: ignore[assignment]  # a literal would compile helpers twice
    first = count
    for i, k in enumerate(users):
        if k >= 0 and weights[k] > 0 and cost[i] < np.inf and most[i] > shares[i]:
            stream[count], width[count] = i, weights[k]
            depth[count] = (cost[i] + shares[i]) / weights[k]
            room[count] = (most[i] - shares[i]) / weights[k]
            count += 1
    base, height = water_level(depth, width, room, first, count, spare)
    poured = 0.0
    for j in range(count):
        room[j] = width[j] * min(max(height - (depth[j] - base), 0.0), room[j])
        poured += room[j]
    for j in range(count):
        shares[stream[j]] += room[j] * (spare / poured if poured > spare else 1.0)
    return base + height


@kernel("UniTuple(f8, 2)(i8[::1], f8[::1], f8[::1], f8[::1], f8[::1], f8, f8[::1])")
def fill(
    users: Array,
    cost: Array,
    weights: Array,
    demands: Array,
    queues: Array,
    ceiling: float,
    shares: Array,
) -> tuple[float, float]:
    """Write the best shares of a list of streams. Returns their objective and the water level.

    For an infeasible assignment the objective is minus the power needed, and the shares are the
    floors. The level is infinite where power is spare.
    """
    most = np.empty(len(users))
    for i in range(len(users)):
        shares[i], most[i] = 0.0, ceiling * cost[i]
    need = UNSERVED * _carry(users, cost, demands, ceiling, shares)
    for i in range(len(users)):
        need += shares[i]
    if need > BUDGET:
        return -need, np.inf
    _carry(users, cost, queues, ceiling, most)
    level = _pour(users, cost, weights, most, max(1 - need, 0.0), shares)
    nats = 0.0
    for i, k in enumerate(users):
        if shares[i] > 0:
            nats += weights[k] * math.log1p(shares[i] / cost[i])
    return nats / LN2, level
