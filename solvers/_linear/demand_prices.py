"""What each user's rate is worth to multi-stream WMMSE: its weight, and the price of its demand.

Worths are in units where the largest weight is 1. All arrays have shape (K,).
"""

import numpy as np

from sdmaopt.models._problem import Array

AIM = 1.0005  # times each demand, so that it is met before the steps settle
_OVERPAID = 1.002  # times a demand
_LEAST_PACE, _MOST_PACE = 0.1, 10.0


def first_worth(weights: Array, demands: Array, powers: Array, elasticity: Array) -> Array:
    """The weights, raised for users with demands to where their present ``powers`` would pay.

    ``elasticity`` is what a user's rate gains by a unit in the logarithm of its power.
    """
    weights = weights / (weights.max() or 1.0)
    gain = np.divide(elasticity, powers, out=np.zeros(len(powers)), where=powers > 0)
    price = np.max(weights * gain)
    paying = np.divide(price, gain, out=np.ones(len(gain)), where=price * gain > 0)
    return np.where(demands > 0, np.maximum(weights, paying), weights)


class DemandPrices:
    """Raises the worth of a user who misses its demand, and lowers that of one who exceeds it.

    The steps shrink with time. Against that, a user's pace grows while its worth keeps moving the
    same way, and halves when it turns.
    """

    def __init__(self, weights: Array, demands: Array, worth: Array) -> None:
        self._users = users = np.flatnonzero(demands)
        self._demands, self._least = demands[users], weights[users] / (weights.max() or 1.0)
        self._worth, self._steps = worth.copy(), 0
        self._pace, self._short = np.ones(len(users)), np.zeros(len(users))

    def adjust(self, rates: Array) -> Array:
        """Take one step for these rates, and return every user's worth."""
        short = np.maximum(AIM - rates[self._users] / self._demands, -0.5)
        pace = self._pace * np.where(short * self._short > 0, 1.1, 0.5)
        self._pace, self._short = pace.clip(_LEAST_PACE, _MOST_PACE), short
        factor = np.exp(np.clip(self._pace * short, -0.5, 1.0) / (1 + self._steps / 50))
        self._worth[self._users] = np.clip(self._worth[self._users] * factor, self._least, 1e50)
        self._steps += 1
        return self._worth.copy()

    def overpay(self, rates: Array) -> bool:
        """Whether a demand that these rates exceed still has a price."""
        priced = self._worth[self._users] > self._least + 1e-6
        return bool(np.any(priced & (rates[self._users] > _OVERPAID * self._demands)))
