"""Branch and bound over one subcarrier's uplink powers.

    maximise    Σ_k worth_k ln(1 + SINR_k(q)) − price · Σ q
    subject to  SINR_k(q) ≥ needed_k,  Σ q ≤ budget,  q in a box

Write q = l + x on a box [l, u]. Each rate splits exactly in three: the rate at l, plus the rate
of x_k with the powers l heard as noise, minus the harm that the others' x do to the rate at l.
The second parts sum to at most a capacity, and the harm is at least a linear function of x. So
the bound on a box is one concave problem. The manual's page on linear precoding has the proof.
"""

import math
from typing import NamedTuple

import numpy as np

from sdmaopt.models._jit import is_raised, kernel
from sdmaopt.models._problem import Array
from sdmaopt.solvers._linear.concave import Concave, maximise, workspace
from sdmaopt.solvers._linear.whitening import earned, listen, overlap, strength

LOWER, UPPER, POINT = range(3)  # the rows of a box; its point is where its capacity was reached
_NEWTON_STEPS = 3
_SAFE = 0.999  # of the harm is charged, which covers its rounding
_SPLIT = 0.35  # of the way to the point, in rate: most of a user's harm comes with its first power


class _Work(NamedTuple):
    channel: Array
    needed: Array
    start: Array  # the lower corner of the first box
    price: float
    budget: float
    rounding: float
    error: Array
    cost: Array
    strength: Array
    scratch: Array


@kernel(allocates=False)
def _tighten(w: _Work, c: Concave, box: Array) -> float:
    """Cut off what is infeasible or cannot be best. Returns the spare power, or -1 if empty."""
    lower, upper = box[LOWER], box[UPPER]
    K, rounds = len(lower), 0
    if w.price == 0:  # scaling every power up raises every SINR, so the budget is spent
        excess = upper.sum() * (1 + 1e-14) - w.budget
        for k in range(K):
            lower[k] = max(lower[k], upper[k] - excess)
    while True:
        listen(w.channel, lower, c.channel, w.error, w.cost)
        raised, spare = False, w.budget * (1 + 1e-14) - lower.sum()
        if spare < 0:
            return -1.0
        for k in range(K):
            if w.needed[k] > 0:
                least = w.needed[k] * w.cost[k] * (1 - w.rounding)
                if least > upper[k]:
                    return -1.0
                if least > lower[k] + 0.002 * min(lower[k], spare) and rounds < 20:
                    lower[k], raised = least, True
        rounds += 1
        if not raised:
            break
    for k in range(K):
        upper[k] = min(upper[k], lower[k] + spare)
        if w.price > 0:  # past its water level, less power is better for everyone
            level = c.worth[k] / w.price * (1 + w.rounding)
            upper[k] = min(upper[k], max(level - w.cost[k], w.start[k]))
        if upper[k] < lower[k]:
            return -1.0
    return spare


@kernel(allocates=False)
def _charge(w: _Work, c: Concave, lower: Array, spare: float) -> None:
    """Price each user's extra power, with a chord under the harm that it does."""
    K = len(lower)
    crowd, loudest = 0.0, 0.0
    for j in range(K):
        c.price[j], w.strength[j] = w.price, strength(c.channel, j)
        if c.width[j] > 0:
            crowd += c.width[j] * w.strength[j]
            loudest = max(loudest, w.strength[j])
    for k in range(K):
        if lower[k] > 0 and c.worth[k] > 0:
            others = min(crowd * (1 + 1e-14) - c.width[k] * w.strength[k], spare * loudest)
            scale = lower[k] / (w.error[k] * (1 + others))
            most, steepest = 0.0, 0.0
            for j in range(K):
                w.scratch[j] = scale * overlap(c.channel, j, k) if j != k and c.width[j] else 0.0
                most += c.width[j] * w.scratch[j]
                steepest = max(steepest, w.scratch[j])
            most = min(most, spare * steepest)
            if most > 0:
                chord = _SAFE * c.worth[k] * math.log1p(most) / most
                for j in range(K):
                    c.price[j] += chord * w.scratch[j]


@kernel(allocates=False)
def _bound(w: _Work, c: Concave, box: Array, cutoff: float, slack: float, stop: Array) -> float:
    """A bound on the box. Unless that is under ``cutoff``, the parts that are get cut off."""
    spare = _tighten(w, c, box)
    if spare < 0:
        return -np.inf
    lower, upper, point = box[LOWER], box[UPPER], box[POINT]
    base = earned(lower, w.cost, c.worth, w.price)
    for k in range(len(lower)):
        c.width[k] = upper[k] - lower[k]
        c.x[k] = min(max(point[k] - lower[k], 0.0), c.width[k])
    spent = c.x.sum()
    if spent > spare or (w.price == 0 and spent > 0):
        for k in range(len(lower)):
            c.x[k] = min(c.x[k] * spare / spent, c.width[k])
    _charge(w, c, lower, spare)
    least, last = maximise(c, spare, cutoff - base, 0.3 * slack, _NEWTON_STEPS, stop)
    room = base + last - cutoff + 1e-13 * abs(last)
    for k in range(len(lower) if base + least > cutoff else 0):
        point[k] = lower[k] + c.x[k]
        if abs(c.slope[k]) * c.width[k] > room:
            if c.slope[k] < 0:
                upper[k] = lower[k] - room / c.slope[k]
            else:
                lower[k] = upper[k] - room / c.slope[k]
    return base + least


@kernel(allocates=False)
def _split(w: _Work, worth: Array, box: Array) -> tuple[int, float]:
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
def _worth_of(w: _Work, c: Concave, q: Array) -> float:
    """The objective at q, or -inf if q is not feasible."""
    listen(w.channel, q, c.z, w.error, w.cost)
    for k in range(len(q)):
        if w.needed[k] > 0 and not q[k] >= w.needed[k] * w.cost[k]:
            return -np.inf
    return earned(q, w.cost, c.worth, w.price)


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
    boxes done, the last point's worth, and the largest bound of any box that could not be split.
    """
    K, M = channel.shape
    rows = np.empty((4, K))
    w = _Work(channel, needed, start, price, budget, rounding, rows[0], rows[1], rows[2], rows[3])
    c = workspace(K, M)
    for k in range(K):
        c.worth[k] = worth[k]
    done, found, unsplit = 0, -np.inf, -np.inf
    while 0 < size < len(stack) and done < steps and found <= cutoff - 0.9 * slack:
        if is_raised(stop):
            break
        done += 1
        box = stack[size - 1]
        bound = _bound(w, c, box, cutoff, slack, stop)
        if bound <= cutoff:
            size -= 1
            continue
        for k in range(K):
            point[k] = box[POINT, k]
        found = _worth_of(w, c, point)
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
