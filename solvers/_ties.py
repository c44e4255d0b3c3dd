"""Comparisons that rounding cannot decide: values within a tolerance tie, and the first wins.

Last bits differ between processors and libraries, so they must never pick a set or a branch.
"""

import math

import numpy as np

from sdmaopt.models._problem import Array

TOLERANCE = 1e-9  # relative
_TILT = 1e-10


def first_best(values: Array, tolerance: float = TOLERANCE) -> int:
    """The flat index of the first value that ties with the largest."""
    flat = np.ravel(values)
    best = flat.max()
    return int(np.argmax(flat >= best - (tolerance * abs(best) if np.isfinite(best) else 0.0)))


def ranks(values: Array, scale: float | None = None) -> Array:
    """Whole numbers in the order of the values, equal where they tie: keys for a stable sort.

    Neighbours tie within the tolerance times ``scale``, by default their own size.
    """
    order = np.argsort(values)
    rising = values[order]
    with np.errstate(invalid="ignore"):
        size = np.minimum(abs(rising[1:]), abs(rising[:-1])) if scale is None else scale
        apart = np.diff(rising) > TOLERANCE * size
    found = np.zeros(len(values), int)
    found[order[1:]] = np.cumsum(apart)
    return found


def ranked(values: Array, scale: float | None = None) -> Array:
    """Indices by rising value; those that tie stay in their order."""
    return np.argsort(ranks(values, scale), kind="stable")


def improves(value: float, best: float) -> bool:
    """Whether ``value`` beats ``best`` by more than rounding. Far under any gap that is asked."""
    return value > best + (1e-11 * abs(best) if math.isfinite(best) else 0.0)


def coarse(values: Array, bits: int = 34) -> Array:
    """Rounded to so many significant bits, which are then nearly always the same everywhere.

    This is for the input of a procedure that settles its own ties, or that would amplify noise.
    """
    half = 1 << (52 - bits)
    return ((np.ascontiguousarray(values, float).view(np.int64) + half) & -2 * half).view(float)


def tilt(count: int) -> Array:
    """Relative raises for users' worths, which settle ties between sets for the lower numbers.

    They fall along a curve, so that different sets of users do not sum to the same raise.
    """
    return _TILT * (2 - (np.arange(1, count + 1) / count) ** 0.9)


def layer_tilt(users: int, layers: int) -> Array:
    """Relative raises for the worths of all layers, which settle ties for a user's lower ones."""
    return np.tile(tilt(layers) - _TILT, users) / 10
