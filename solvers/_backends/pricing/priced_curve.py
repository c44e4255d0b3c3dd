"""A rate curve with the price of power, in the form that kernels take."""

from typing import NamedTuple

from sdmaopt.models._problem import Array
from sdmaopt.solvers._kernels.jit import kernel
from sdmaopt.solvers._kernels.memory import Pointer, pointer_to

CURVE_TYPES = "f8, f8, f8[::1], f8[::1]"


class PricedCurve(NamedTuple):
    """The price of the whole budget, and the fields of a ``RateCurve``."""

    power_price: float
    ceiling: float
    steps: int  # the length of the next two
    thresholds: Pointer
    rates: Pointer


@kernel(allocates=False, inline=True)
def priced_curve(fields: tuple[float, float, Array, Array]) -> PricedCurve:
    power_price, ceiling, thresholds, rates = fields
    return PricedCurve(power_price, ceiling, len(rates), pointer_to(thresholds), pointer_to(rates))
