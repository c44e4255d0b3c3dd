"""Branch and bound over one subcarrier's uplink powers, for the problem of ``box_bound``."""

import math

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.solvers._capacity.concave import Concave, workspace
from sdmaopt.solvers._capacity.whitening import earned, mmse_receivers
from sdmaopt.solvers._kernels.jit import is_raised, kernel
from sdmaopt.solvers._linear.boxes.bound import LOWER, POINT, UPPER, Work, box_bound

_REPAIRS = 5
_SPLIT = 0.35  # of the way to the point, in rate: most of a user's harm comes with its first power


@kernel(allocates=False)
def _split(w: Work, worth: Array, box: Array) -> tuple[int, float]:
    """The user whose point lies furthest from the lower corner, and where to cut its range.

    The user is -1 if the box is too small to split.
    """
    lower, upper, point = box[LOWER], box[UPPER], box[POINT]
    user, most, where = -1, 0.0, 0.0
    for k in range(len(lower)):
        width = upper[k] - lower[k]
        sinr = (0.98 * min(max(point[k] - lower[k], 0.0), width) + 0.02 * width) * w.strength[k]
        score = sinr * (worth[0] if w.needed[k] > 0 else worth[k])
        if score > most * (1 + 1e-9) and width > 1e-11 * upper[k]:
            user, most = k, score
            where = lower[k] + math.expm1(_SPLIT * math.log1p(sinr)) / w.strength[k]
    return user, where


@kernel(allocates=False)
def _feasible_value(w: Work, c: Concave, q: Array, enough: float) -> float:
    """The objective at q, or -inf if q is not feasible. A q worth ``enough`` is repaired first."""
    for attempt in range(_REPAIRS):
        mmse_receivers(w.channel, q, c.z, w.error, w.cost)
        value, feasible = earned(q, w.cost, c.worth, w.price), True
        for k in range(len(q)):
            feasible &= w.needed[k] == 0 or q[k] >= w.needed[k] * w.cost[k]
        if feasible or value <= enough:
            return value if feasible else -np.inf
        for k in range(len(q)):
            if w.needed[k] > 0:  # aim past the demand, since the others will answer
                q[k] = max(q[k], 2 * w.needed[k] * w.cost[k] - q[k])
            else:  # and give way, ever further
                q[k] *= 1 - 5e-5 * 10.0**attempt
        scale = w.budget / q.sum()
        for k in range(len(q)):
            q[k] *= scale
    return -np.inf


@kernel(
    "Tuple((i8, i8, f8, f8))(c16[:, ::1], f8[::1], f8[::1], f8[::1], f8, f8, f8, "
    "f8[:, :, ::1], i8, i8, f8, f8, f8[::1], u1[::1])"
)
def search(
    channel: Array,
    worth: Array,
    needed: Array,
    start: Array,
    price: float,
    budget: float,
    rounding: float,
    stack: Array,
    size: int,
    steps: int,
    cutoff: float,
    slack: float,
    point: Array,
    stop: Array,
) -> tuple[int, int, float, float]:
    """Work off the ``size`` boxes on the ``stack`` depth first, to show that none beats ``cutoff``.

    Users come sorted by falling worth. The search pauses after ``steps`` boxes, with the stack
    full, or at a ``point`` that is worth more than ``cutoff − slack``. Returns the boxes left, the
    boxes done, the last point's value, and the largest bound of any box that could not be split.
    """
    K, M = channel.shape
    rows = np.empty((4, K))
    w = Work(channel, needed, start, price, budget, rounding, rows[0], rows[1], rows[2], rows[3])
    c = workspace(K, M)
    for k in range(K):
        c.worth[k] = worth[k]
    done, found, unsplit = 0, -np.inf, -np.inf
    while 0 < size < len(stack) and done < steps and found <= cutoff - 0.9 * slack:
        if is_raised(stop):
            break
        done += 1
        box = stack[size - 1]
        bound = box_bound(w, c, box, cutoff, slack, stop)
        if bound <= cutoff:
            size -= 1
            continue
        for k in range(K):
            point[k] = box[POINT, k]
        found = _feasible_value(w, c, point, cutoff - 0.9 * slack)
        user, where = _split(w, worth, box)
        if user < 0:
            unsplit = max(unsplit, bound if bound < np.inf else np.inf)
            size -= 1
            continue
        for row in range(3):
            for k in range(K):
                stack[size, row, k] = box[row, k]
        box[UPPER, user] = stack[size, LOWER, user] = where
        size += 1
    return size, done, found, unsplit
