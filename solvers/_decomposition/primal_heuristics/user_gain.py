"""What one user's streams are worth at a price of power, compiled, on Shannon's curve.

Values are in units of that price, and a user's worth is its water level: worth / (price · ln 2).
Rates are in nats, and ``cap`` is the most that a stream carries.
"""

import math

from sdmaopt.models._problem import Array
from sdmaopt.solvers._backends.power.water_levels import water_level
from sdmaopt.solvers._kernels.jit import kernel

_HIGHEST = 3.0  # an unmet demand is priced at this level, in budgets: more than any stream can have
_UNSERVED = 1e-12  # nats: what a fair objective takes for a user with no stream
_NEWTON_STEPS = 40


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
def _fair_level(streams: Array, count: int, free_level: float, fair: float, cap: float) -> float:
    """The level at which one more nat earns what it costs: (level − free_level) · rate = fair."""
    cheapest = math.inf
    for i in range(count):
        cheapest = min(cheapest, streams[0, i])
    if not count:
        return free_level + _HIGHEST
    depth = math.log(free_level + max(fair / count, 2 * cheapest))
    for _ in range(_NEWTON_STEPS):
        rate, wet, level = 0.0, 0.0, math.exp(depth)
        for i in range(count):
            rate += min(max(depth - streams[1, i], 0.0), cap)
            wet += 0 <= depth - streams[1, i] < cap
        step = ((level - free_level) * rate - fair) / max(
            level * rate + (level - free_level) * wet, 1e-300
        )
        depth -= max(step, -1.0)
        if abs(step) < 1e-7:
            break
    return math.exp(depth)


@kernel(allocates=False)
def user_gain(
    streams: Array,
    count: int,
    free_level: float,
    fair: float,
    demand: float,
    queue: float,
    cap: float,
    ceiling: float,
) -> tuple[float, float]:
    """The most of free_level · rate + fair · log(rate) − shares within its limits, and the level.

    The first ``count`` columns of ``streams`` hold costs, their logarithms, ones, and ``cap``.
    """
    level = _fair_level(streams, count, free_level, fair, cap) if fair else free_level
    carried, depth = 0.0, math.log(level)
    for i in range(count):
        carried += min(max(depth - streams[1, i], 0.0), cap)
    target = min(max(carried, demand), queue)
    if target != carried:
        base, height = water_level(streams[1], streams[2], streams[3], count - count, count, target)
        level = min(math.exp(base + height), max(level, _HIGHEST * (1 + 1 / demand)))
    gain = (free_level - level) * target + (fair * math.log(target + _UNSERVED) if fair else 0.0)
    for i in range(count):
        gain += stream_gain(level, streams[0, i], cap, ceiling)
    return gain, level
