"""The rate curve for compiled callers: the value of the best response, for lanes of streams."""

import numpy as np

from sdmaopt.models._problem.rate_curve import LN2
from sdmaopt.solvers._backends.pricing.priced_curve import PricedCurve
from sdmaopt.solvers._kernels.jit import kernel
from sdmaopt.solvers._kernels.lanes import (
    Lanes,
    anywhere,
    doubled_towards,
    larger,
    octaves,
    smaller,
    where,
)


@kernel(allocates=False, inline=True)
def stream_values(
    curve: PricedCurve, worth: Lanes, cost: Lanes, lowest: Lanes, highest: Lanes
) -> Lanes:
    """The most of worth · rate − power_price · share, as in ``RateCurve.best_response``."""
    if curve.steps:
        value = where(lowest > 0.0, -np.inf, 0.0)
        price = cost * curve.power_price
        for level in range(curve.steps - 1, 0, -1):
            earned = worth * curve.rates[level]
            if not anywhere(larger(earned, 0.0) > value):  # no lower level earns more
                break
            allowed = (lowest <= float(level)) & (float(level) <= highest)
            value = where(allowed, larger(earned - price * curve.thresholds[level], value), value)
        return value

    water = worth * (1 / (curve.power_price * LN2))
    share = smaller(cost * curve.ceiling, water - cost)
    top = smaller(cost * (1 + curve.ceiling), water)
    # ln(top / cost) = octaves · ln 2 + 2 artanh(s), with |s| ≤ 0.2. The series is exact to
    # rounding, and keeps its digits at low SNR, where ``near`` is the cost itself.
    near = doubled_towards(cost, top)
    s = (share + (cost - near)) / (top + near)
    s2 = s * s
    s4 = s2 * s2
    s8 = s4 * s4
    low = (1.0 + s2 * (1 / 3)) + s4 * (1 / 5 + s2 * (1 / 7))
    middle = (1 / 9 + s2 * (1 / 11)) + s4 * (1 / 13 + s2 * (1 / 15))
    high = (1 / 17 + s2 * (1 / 19)) + s4 * (1 / 21)
    rate = octaves(cost, top) + s * (2 / LN2) * (low + s8 * (middle + s8 * high))
    return where(share > 0.0, worth * rate - share * curve.power_price, 0.0)
