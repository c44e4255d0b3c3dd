"""One member's best powers in a block when its rate is capped, compiled.

In ``models.tight_master`` a member that carries ρ in a block earns

    f(ρ) = worth · min(ρ, queue) + demand_price · min(ρ, demand)

f is concave. So at each slope θ it lies under a line θρ + f*(θ), and under that line the streams
are independent again. On Shannon's curve the best θ gives the maximum itself. With a table it gives
a bound, within which a depth-first search finds the best levels.
"""

import math
from typing import NamedTuple

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._problem.rate_curve import LN2
from sdmaopt.solvers._backends.power.water_levels import water_level
from sdmaopt.solvers._backends.pricing.priced_curve import PricedCurve
from sdmaopt.solvers._kernels.jit import kernel
from sdmaopt.solvers._kernels.memory import Pointer, pointer_to

_MOST_VISITS = 500  # enough to finish for any block of three subcarriers, and nearly any of four
_SAME = 1e-14


class Earnings(NamedTuple):
    """The terms of f."""

    worth: float
    demand_price: float
    demand: float
    queue: float


class Streams(NamedTuple):
    """A member's streams in one block, and Shannon's curve as ``RateCurve.smooth`` fits it."""

    loss: float
    ceiling: float
    cost: Pointer
    lowest: Pointer  # step of a table
    highest: Pointer
    share: Pointer  # the answer
    # Room for water-filling.
    depth: Pointer
    width: Pointer
    room: Pointer
    # Room for the search: a stream's step, the totals before it, and a bound on it and the rest.
    step: Pointer
    rate: Pointer
    paid: Pointer
    rest: Pointer


STREAM_ROWS = len(Streams._fields) - 2


@kernel(allocates=False, inline=True)
def streams_in(rows: Array, loss: float, ceiling: float) -> Streams:
    """``Streams`` in so many rows, each longer than a block."""
    return Streams(
        loss, ceiling, pointer_to(rows[0]), pointer_to(rows[1]), pointer_to(rows[2]),
        pointer_to(rows[3]), pointer_to(rows[4]), pointer_to(rows[5]), pointer_to(rows[6]),
        pointer_to(rows[7]), pointer_to(rows[8]), pointer_to(rows[9]), pointer_to(rows[10]),
    )  # fmt: skip


@kernel(allocates=False, inline=True)
def _earned(f: Earnings, rate: float) -> float:
    return f.worth * min(rate, f.queue) + f.demand_price * min(rate, f.demand)


@kernel(allocates=False)
def _level_for(s: Streams, count: int, rate: float) -> float:
    """The water level that carries this rate, in nats over the cheapest stream."""
    if not 0 < rate < np.inf:
        return np.inf if rate else -np.inf
    base, height = water_level(s.depth, s.width, s.room, count - count, count, rate * LN2)
    return base + height


@kernel(allocates=False, inline=True)
def _pour(curve: PricedCurve, f: Earnings, s: Streams, count: int, level: float) -> float:
    """Fill the streams to this level on Shannon's curve, and return the value."""
    rate = power = 0.0
    for n in range(count):
        if level > s.depth[n]:
            nats = min(level - s.depth[n], s.room[n])
            s.share[n] = s.cost[n] * math.expm1(nats)
            rate, power = rate + nats / LN2, power + s.share[n]
    return _earned(f, rate) - curve.power_price * power


@kernel(allocates=False, inline=True)
def _price_of(curve: PricedCurve, s: Streams, n: int, step: int) -> float:
    """The price of the power that stream n needs for this step."""
    return curve.power_price * s.cost[n] * curve.thresholds[step] if step else 0.0


@kernel(allocates=False, inline=True)
def _start_search(curve: PricedCurve, f: Earnings, s: Streams, count: int, slope: float) -> float:
    """Give each stream its best step at this slope, and fill ``rest``. Returns their value."""
    s.rest[count] = 0.0
    if slope < f.worth + f.demand_price:
        s.rest[count] = (f.worth + f.demand_price - max(slope, f.worth)) * f.demand
    if slope < f.worth:
        s.rest[count] += (f.worth - slope) * f.queue
    rate = paid = 0.0
    for n in range(count - 1, -1, -1):
        most, best = -np.inf, 0
        for step in range(int(s.lowest[n]), int(s.highest[n]) + 1):
            value = slope * curve.rates[step] - _price_of(curve, s, n, step)
            if value > most:
                most, best = value, step
        s.rest[n] = s.rest[n + 1] + most
        s.share[n] = s.cost[n] * curve.thresholds[best] if best else 0.0
        rate, paid = rate + curve.rates[best], paid + _price_of(curve, s, n, best)
    return _earned(f, rate) - paid


@kernel(allocates=False, inline=True)
def _search(curve: PricedCurve, f: Earnings, s: Streams, count: int, slope: float) -> float:
    """Find the best steps, and return their value; or the bound, if that takes too long."""
    best = _start_search(curve, f, s, count, slope)
    if s.rest[0] == -np.inf:
        return -np.inf
    noise = _SAME * abs(s.rest[0])
    n, visits = 0 if best + noise < s.rest[0] else -1, 0
    s.step[0], s.rate[0], s.paid[0] = s.lowest[0] - 1, 0.0, 0.0
    while n >= 0:
        s.step[n] += 1
        if s.step[n] > s.highest[n]:
            n -= 1
            continue
        step = int(s.step[n])
        rate, paid = s.rate[n] + curve.rates[step], s.paid[n] + _price_of(curve, s, n, step)
        if slope * rate - paid + s.rest[n + 1] <= best + noise:
            continue
        if n + 1 < count:
            n, visits = n + 1, visits + 1
            if visits > _MOST_VISITS:
                return s.rest[0]
            s.step[n], s.rate[n], s.paid[n] = s.lowest[n] - 1, rate, paid
        elif _earned(f, rate) - paid > best + noise:
            best = _earned(f, rate) - paid
            for m in range(count):
                s.share[m] = s.cost[m] * curve.thresholds[int(s.step[m])] if s.step[m] else 0.0
    return best


@kernel(allocates=False)
def block_response(curve: PricedCurve, f: Earnings, s: Streams, count: int) -> float:
    """Write the shares that maximise f(ρ) − power_price · their sum, and return that maximum.

    For a large block with a table the shares may fall short, and the value is an upper bound.
    """
    cheapest, cap = np.inf, math.log1p(s.ceiling)
    for n in range(count):
        cheapest = min(cheapest, s.cost[n])
        s.share[n], s.width[n], s.room[n] = 0.0, 1.0, cap
        s.highest[n] = min(s.highest[n], curve.steps - 1.0) if s.cost[n] < np.inf else 0.0
    for n in range(count):
        s.depth[n] = math.log(s.cost[n] / cheapest) if s.cost[n] < np.inf else np.inf
    for_demand, for_queue = _level_for(s, count, f.demand), _level_for(s, count, f.queue)

    unit, steepest = curve.power_price * LN2 * s.loss * cheapest, f.worth + f.demand_price
    if curve.steps:
        slope = steepest
        if cheapest < np.inf:
            slope = min(f.worth, unit * math.exp(for_queue))
            slope = min(steepest, max(unit * math.exp(for_demand), slope))
        return _search(curve, f, s, count, slope)
    level = max(for_demand, min(np.log(f.worth / unit), for_queue))
    return _pour(curve, f, s, count, min(np.log(steepest / unit), level))
