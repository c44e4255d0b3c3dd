"""The bound on a box of one subcarrier's uplink powers.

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

from sdmaopt.models._problem import Array
from sdmaopt.solvers._capacity.concave import Concave
from sdmaopt.solvers._capacity.newton import maximise
from sdmaopt.solvers._capacity.whitening import earned, mmse_receivers, overlap, strength
from sdmaopt.solvers._kernels.jit import kernel

LOWER, UPPER, POINT = range(3)  # the rows of a box; its point is where its capacity was reached
_NEWTON_STEPS = 3
_SAFE = 0.999  # of the harm is charged, which covers its rounding


class Work(NamedTuple):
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
def _tighten(w: Work, c: Concave, box: Array) -> float:
    """Cut off what is infeasible or cannot be best. Returns the spare power, or -1 if empty."""
    lower, upper = box[LOWER], box[UPPER]
    K, rounds = len(lower), 0
    if w.price == 0:  # scaling every power up raises every SINR, so the budget is spent
        excess = upper.sum() * (1 + 1e-14) - w.budget
        for k in range(K):
            lower[k] = max(lower[k], upper[k] - excess)
    while True:
        mmse_receivers(w.channel, lower, c.channel, w.error, w.cost)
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
def _charge(w: Work, c: Concave, lower: Array, spare: float) -> None:
    """Price each user's extra power, with a chord under the harm that it does."""
    K = len(lower)
    total_snr, strongest = 0.0, 0.0
    for j in range(K):
        c.price[j], w.strength[j] = w.price, strength(c.channel, j)
        if c.width[j] > 0:
            total_snr += c.width[j] * w.strength[j]
            strongest = max(strongest, w.strength[j])
    for k in range(K):
        if lower[k] > 0 and c.worth[k] > 0:
            others = min(total_snr * (1 + 1e-14) - c.width[k] * w.strength[k], spare * strongest)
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
def box_bound(w: Work, c: Concave, box: Array, cutoff: float, slack: float, stop: Array) -> float:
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
