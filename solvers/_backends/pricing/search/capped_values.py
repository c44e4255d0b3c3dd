"""What members earn in the tightened master, for eight candidates at a time.

On a lone subcarrier these values are exact. In a block they are upper bounds, from a rough slope θ
(see ``block_response``), which are enough to prune. A set that may be the best is made exact.
"""

import numpy as np

from sdmaopt.models._problem.rate_curve import LN2
from sdmaopt.solvers._backends.pricing.block_response import Earnings, Streams, block_response
from sdmaopt.solvers._backends.pricing.search.members import costs_with, entry, step_limits
from sdmaopt.solvers._backends.pricing.search.stream_values import stream_values
from sdmaopt.solvers._backends.pricing.search.work import (
    CANDIDATE_VALUE,
    DEMAND,
    DEMAND_GROWTH,
    DEMAND_PRICES,
    QUEUE,
    QUEUE_GROWTH,
    RANGES,
    SET_VALUE,
    ZERO,
    Work,
    caps_row,
    frame,
)
from sdmaopt.solvers._kernels.jit import kernel
from sdmaopt.solvers._kernels.lanes import (
    Lanes,
    anywhere,
    first_lane,
    larger,
    rough_exp2,
    rough_log2,
    smaller,
    spread,
    where,
)

_OVERFLOW = 1000.0  # as a logarithm: over any finite cost, and under an infinite one


@kernel(allocates=False, inline=True)
def _earnings(w: Work, d: int, i: int, j: int, t: int) -> Earnings:
    """Member i's terms in its count range t, as lanes."""
    caps = caps_row(w)
    return Earnings(
        entry(w, d, RANGES + 2 * t, i, j),
        entry(w, d, caps + DEMAND_PRICES + t, i, j),
        entry(w, d, caps + DEMAND, i, j),
        entry(w, d, caps + QUEUE, i, j),
    )


@kernel(allocates=False, inline=True)
def _best_step(w: Work, f: Earnings, cost: Lanes, lowest: Lanes, highest: Lanes) -> Lanes:
    """The value of a lone stream at its best step of the table."""
    curve = w.curve
    value, price = where(lowest > 0.0, -np.inf, 0.0), cost * curve.power_price
    top = curve.rates[curve.steps - 1]
    most = f.worth * smaller(f.queue, top) + f.demand_price * smaller(f.demand, top)
    for step in range(1, curve.steps):
        rate, paid = curve.rates[step], price * curve.thresholds[step]
        if not anywhere(most - paid > value):  # no higher step earns more
            break
        earned = f.worth * smaller(f.queue, rate) + f.demand_price * smaller(f.demand, rate)
        allowed = (lowest <= float(step)) & (float(step) <= highest)
        value = where(allowed, larger(earned - paid, value), value)
    return value


@kernel(allocates=False, inline=True)
def _exact_level(w: Work, cost: Lanes, growth: Lanes) -> Lanes:
    """The water level at which a lone stream's 1 + SNR is ``growth``; infinite past the cap."""
    return where(growth > 1 + w.curve.ceiling, np.inf, cost * growth)


@kernel(allocates=False, inline=True)
def _rough_levels(w: Work, f: Earnings, d: int, i: int, j: int) -> tuple[Lanes, Lanes]:
    """About the water levels at which member i's streams carry its demand, and its queue."""
    for_demand = for_queue = spread(_OVERFLOW)
    for _ in range(2):  # the second pass leaves out the streams that stay dry
        demand, queue = f.demand, f.queue
        wet_for_demand = wet_for_queue = spread(0.0)
        for n in range(w.subcarriers):
            depth = rough_log2(costs_with(w, d, n, i, j))
            demand += where(depth < for_demand, depth, 0.0)
            wet_for_demand += where(depth < for_demand, 1.0, 0.0)
            queue += where(depth < for_queue, depth, 0.0)
            wet_for_queue += where(depth < for_queue, 1.0, 0.0)
        for_demand = smaller(demand / wet_for_demand, for_demand)
        for_queue = smaller(queue / wet_for_queue, for_queue)
    # A rate that cannot be reached must get an infinite level, however cheap power is.
    return (
        where(for_demand < _OVERFLOW, rough_exp2(for_demand), np.inf),
        where(for_queue < _OVERFLOW, rough_exp2(for_queue), np.inf),
    )


@kernel(allocates=False, inline=True)
def capped_values(w: Work, s: Streams, d: int, i: int, j: int, t: int) -> tuple[Lanes, Lanes]:
    """At least what member i earns in its count range t, and the least of its costs."""
    f, cheapest = _earnings(w, d, i, j, t), costs_with(w, d, ZERO, i, j)
    if w.subcarriers > 1:
        for_demand, for_queue = _rough_levels(w, f, d, i, j)
    elif w.curve.steps:
        return _best_step(w, f, cheapest, *step_limits(w, d, ZERO, i, j)), cheapest
    else:
        for_demand = _exact_level(w, cheapest, entry(w, d, caps_row(w) + DEMAND_GROWTH, i, j))
        for_queue = _exact_level(w, cheapest, entry(w, d, caps_row(w) + QUEUE_GROWTH, i, j))

    unit, steepest = w.curve.power_price * LN2 * s.loss, f.worth + f.demand_price
    slope = smaller(larger(for_demand * unit, smaller(for_queue * unit, f.worth)), steepest)
    value = where(slope < steepest, (steepest - larger(slope, f.worth)) * f.demand, 0.0)
    value += where(slope < f.worth, (f.worth - slope) * f.queue, 0.0)
    for n in range(w.subcarriers):
        cost = costs_with(w, d, n, i, j)
        cheapest = smaller(cost, cheapest)
        value += stream_values(w.curve, slope, cost, *step_limits(w, d, n, i, j))
    return value, cheapest


@kernel(allocates=False)
def make_exact(w: Work, s: Streams, d: int, j: int) -> None:
    """Replace the bounds on candidate j's value and on its set's by those values."""
    total = best = 0.0
    for i in range(d + 1):
        best = -np.inf
        for t in range(w.ranges):
            bonus = first_lane(entry(w, d, RANGES + 2 * t + 1, i, j))
            if bonus == -np.inf:
                continue
            for n in range(w.subcarriers):
                lowest, highest = step_limits(w, d, n, i, j)
                s.cost[n] = first_lane(costs_with(w, d, n, i, j))
                s.lowest[n], s.highest[n] = first_lane(lowest), first_lane(highest)
            worth, price, demand, queue = _earnings(w, d, i, j, t)
            f = Earnings(
                first_lane(worth), first_lane(price), first_lane(demand), first_lane(queue)
            )
            best = max(best, bonus + block_response(w.curve, f, s, w.subcarriers))
        total += best if i < w.forced or best > 0 else -np.inf
    frame(w, d)[CANDIDATE_VALUE, j] = best if total > -np.inf else total
    frame(w, d)[SET_VALUE, j] = total
