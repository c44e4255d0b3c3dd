"""What one user's streams are worth at a price of power, compiled, on Shannon's curve.

Values are in units of that price, and a user's worth is its water level: worth / (price · ln 2).
Rates are in nats, and ``cap`` is the most that a stream carries.
"""

import math

from sdmaopt.models._problem import Array
from sdmaopt.solvers._backends.power.water_levels import water_level
from sdmaopt.solvers._kernels.jit import kernel

_HIGHEST = 3.0  # an unmet demand is priced at this level, in budgets: more than any stream can have


@kernel(allocates=False)
def stream_gain(level: float, cost: float, cap: float, ceiling: float) -> float:
    """The most of level · rate − share."""
    if not level > cost:
        return 0.0
    share = level - cost
    if share > ceiling * cost:
        return level * cap - ceiling * cost
    return level * math.log1p(share / cost) - share


@kernel(allocates=False)
def user_gain(
    streams: Array, count: int, own: float, demand: float, queue: float, cap: float, ceiling: float
) -> tuple[float, float]:
    """The most of own · rate − shares between a demand and a queue, and the level that gives it.

    The first ``count`` columns of ``streams`` hold costs, their logarithms, ones, and ``cap``.
    """
    carried, depth = 0.0, math.log(own)
    for i in range(count):
        carried += min(max(depth - streams[1, i], 0.0), cap)
    level, target = own, min(max(carried, demand), queue)
    if target != carried:
        base, height = water_level(streams[1], streams[2], streams[3], count - count, count, target)
        level = min(math.exp(base + height), max(own, _HIGHEST * (1 + 1 / demand)))
    gain = (own - level) * target
    for i in range(count):
        gain += stream_gain(level, streams[0, i], cap, ceiling)
    return gain, level
