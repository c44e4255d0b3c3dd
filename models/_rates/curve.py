"""What a stream carries. One of cost b with a share x of the budget has an SNR of x / b."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdmaopt.models._problem import Array

LN2 = math.log(2)


@dataclass(frozen=True, eq=False)
class RateCurve:
    """Shannon's formula, log2(1 + SNR) bps/Hz. Arrays may have any shape."""

    def rate(self, snr: Array) -> Array:
        return np.log1p(snr) / LN2

    def best_response(self, worth: Array, cost: Array, power_price: float) -> tuple[Array, Array]:
        """The share that maximises worth · rate − power_price · share, and that maximum."""
        level = worth / (power_price * LN2)
        shares = np.maximum(level - cost, 0.0)
        return shares, power_price * (level * np.log1p(shares / cost) - shares)


def under_shannon(rate: Any, snr: Any, log: Callable[[Any], Any]) -> Any:
    """The constraint rate ≤ log2(1 + snr), given a modelling library's ``log``."""
    return LN2 * rate <= log(1 + snr)


def under_shannon_split(rate: Any, total: Any, offset: Any, log: Callable[[Any], Any]) -> Any:
    """The same, where 1 + snr is ``total`` / exp(``offset``). Conic solvers need that scaling."""
    return LN2 * rate <= log(total) - offset


def tangent(cost: float, share: float) -> tuple[float, float]:
    """The intercept and slope, in nats, of the line that touches Shannon's curve at ``share``."""
    slope = 1 / (cost + share)
    return float(np.log1p(share / cost)) - slope * share, slope
