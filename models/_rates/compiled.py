"""The rate curve for compiled callers, one stream at a time."""

import math

from sdmaopt.models._jit import kernel


@kernel(allocates=False)
def stream_value(level: float, cost: float, power_price: float) -> float:
    """The value of the best response, where the water ``level`` is worth / (power_price · ln 2)."""
    if level <= cost:
        return 0.0
    share = level - cost
    nats = math.log(level / cost) if share > cost else math.log1p(share / cost)
    return power_price * (level * nats - share)
