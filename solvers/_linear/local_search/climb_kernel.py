"""The two halves of a step towards a local optimum under the budget and the demands."""

import math

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.solvers._capacity.whitening import marginal_harm, mmse_receivers
from sdmaopt.solvers._kernels.jit import kernel


@kernel("void(c16[:, :, ::1], f8[:, ::1], f8[::1], f8[:, ::1], f8[:, ::1])")
def cost_and_harm(channel: Array, q: Array, worth: Array, cost: Array, harm: Array) -> None:
    """Write every stream's ``cost`` and marginal ``harm`` at the powers q."""
    z, error = np.empty(channel.shape[1:], np.complex128), np.empty(len(worth))
    for n in range(len(q)):
        mmse_receivers(channel[n], q[n], z, error, cost[n])
        marginal_harm(q[n], z, error, worth, harm[n])


@kernel(allocates=False)
def _meet(cost: Array, harm: Array, price: float, demand: float, need: Array) -> float:
    """The cheapest powers that give one user ``demand`` nats, and the worth that buys them."""
    cheapest = np.inf
    for i in range(len(cost)):
        cheapest = min(cheapest, (price + harm[i]) * cost[i])
    for i in range(len(cost)):
        need[i] = math.log((price + harm[i]) * cost[i] / cheapest)
    level, before = demand, np.inf
    while level < before:
        total, count = demand, 0
        for i in range(len(cost)):
            if need[i] < level:
                total, count = total + need[i], count + 1
        level, before = total / count, level
    level = min(before, 200.0)
    for i in range(len(cost)):
        need[i] = cost[i] * math.expm1(max(level - need[i], 0.0))
    return cheapest * math.exp(level)


@kernel("f8(i8[::1], f8[::1], f8[::1], f8[::1], f8[::1], f8, f8[::1], f8[::1])")
def water_fill_streams(
    first: Array,
    cost: Array,
    harm: Array,
    weights: Array,
    demands: Array,
    highest: float,
    q: Array,
    worth: Array,
) -> float:
    """Water-fill with costs and harm held fixed, at a price of at most ``highest``.

    User k has the streams from ``first[k]`` up to ``first[k + 1]``. Writes their powers q, which
    spend the budget, and each user's ``worth``. Returns the price.
    """
    need = np.zeros(len(q))
    low, high, last = 1e-40 * highest, highest, False
    while True:
        price = low if last else math.sqrt(low) * math.sqrt(high)
        needed, extra = 0.0, 0.0
        for k in range(len(weights)):
            a, b = first[k], first[k + 1]
            worth[k] = weights[k]
            if demands[k] > 0 and a < b:
                worth[k] = max(_meet(cost[a:b], harm[a:b], price, demands[k], need[a:b]), worth[k])
            for i in range(a, b):
                q[i] = max(weights[k] / (price + harm[i]) - cost[i] - need[i], 0.0)
                needed, extra = needed + need[i], extra + q[i]
        if last:
            break
        low, high = (price, high) if needed + extra > 1 else (low, price)
        last = high <= low * (1 + 1e-10)
    kept = min(max(1 - needed, 0.0) / extra, 1.0) if extra > 0 else 0.0
    for i in range(len(q)):
        q[i] = (need[i] + kept * q[i]) / (needed + kept * extra)
    return price
