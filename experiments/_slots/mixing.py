"""The best mix of known rates: the master problem behind the weights of the bound.

Each group of slots shares its time among the rates r that were seen in it, so as to maximise
Σ ω log(R + g), where R is the sum over the groups and g > 0 is given to the users for free. The
dual has only a weight for each user::

    minimise  Σ_groups max_r (w · r)  +  w · g  −  ω · log w

Newton's method solves it, with a soft maximum that it sharpens step by step.
"""

from typing import NamedTuple

import numpy as np

from sdmaopt.models._problem import Array

_SOFTNESS = 4.0 ** -np.arange(8)  # as parts of a group's worth
_STEPS, _SETTLED = 50, 1e-12


class Mix(NamedTuple):
    rates: Array  # (K,): R
    weights: Array  # (K,): w, which is ω / (R + g)


def best_mix(seen: Array, parts: Array, free: Array) -> Mix:
    """The best mix of the rates ``seen``, which have the shape (columns, groups, K)."""
    by_user = np.zeros(len(parts))
    if not (counted := parts > 0).any():
        return Mix(by_user, by_user)
    unit = (seen.mean(axis=0).sum(axis=0) + free)[counted]
    rates, free, parts = seen[..., counted] / unit, free[counted] / unit, parts[counted]
    weights = parts
    for softness in _SOFTNESS / seen.shape[1]:
        weights, shares = _minimise(rates, parts, free, weights, softness)
    by_user[counted] = weights / unit
    return Mix(np.einsum("sg,sgk->k", shares, seen), by_user)


def _minimise(
    rates: Array, parts: Array, free: Array, weights: Array, softness: float
) -> tuple[Array, Array]:
    """The best weights at one softness, and each column's share of its group's time."""

    def dual(weights: Array) -> tuple[float, Array]:
        worth = rates @ weights
        odds = np.exp((worth - (most := worth.max(axis=0))) / softness)
        soft = most + softness * np.log(total := odds.sum(axis=0))
        return soft.sum() + weights @ free - parts @ np.log(weights), odds / total

    value, shares = dual(weights)
    for _ in range(_STEPS):
        # The step is in the logarithms of the weights, which keeps them positive.
        mixed = np.einsum("sg,sgk->gk", shares, rates)
        worth = (mixed.sum(axis=0) + free) * weights
        spread = (np.sqrt(shares)[..., None] * (rates - mixed) * weights).reshape(-1, len(parts))
        curvature = spread.T @ spread / softness + np.diag(np.maximum(worth, parts))
        step = np.linalg.solve(curvature, parts - worth)
        if (parts - worth) @ step < _SETTLED:
            break
        step /= max(abs(step).max(), 1.0)
        while (tried := dual(weights * np.exp(step)))[0] > value + _SETTLED:
            step /= 2
        weights, (value, shares) = weights * np.exp(step), tried
    return weights, shares
