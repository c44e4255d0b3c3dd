"""The priced capacity of one subcarrier, and the tangents that bound it.

    maximise    C(x) − price · x     over 0 ≤ x ≤ width, Σ x ≤ budget
    C(x) = ∫ ln det(I + Σ_{k: worth_k > t} x_k h_k h_kᴴ) dt,  t from 0 up

C is the weighted rate of dirty-paper coding. It is concave, so its tangent at any x lies above
it, and the tangent's maximum is a knapsack. Users must come sorted by falling worth.
"""

import math
from typing import NamedTuple

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.solvers._capacity.whitening import absorb, copy_row, strength
from sdmaopt.solvers._kernels.jit import kernel


class Concave(NamedTuple):
    # The problem and the current point, by user.
    channel: Array
    worth: Array
    price: Array
    width: Array
    x: Array
    # At that point.
    z: Array
    gain: Array  # the gradient of C
    slope: Array  # of the tangent, after the prices of power and of the budget
    scratch: Array
    # By place among the users that a step may move. The budget's slack comes last.
    moving: Array
    step: Array
    least: Array
    most: Array
    gradient: Array  # of the quadratic model
    hessian: Array


@kernel()
def workspace(K: int, M: int) -> Concave:
    room = min(K, 32 + 8 * M) + 1
    by_user, by_place = np.zeros((7, K)), np.zeros((4, room))
    return Concave(
        np.zeros((K, M), np.complex128),
        by_user[0],
        by_user[1],
        by_user[2],
        by_user[3],
        np.zeros((K, M), np.complex128),
        by_user[4],
        by_user[5],
        by_user[6],
        np.zeros(room, np.int64),
        by_place[0],
        by_place[1],
        by_place[2],
        by_place[3],
        np.zeros((room, room)),
    )


@kernel(allocates=False)
def value_at(w: Concave) -> float:
    """The objective at x. Also fills ``gain``, one stretch of t after another."""
    K = len(w.x)
    for k in range(K):
        copy_row(w.channel, k, w.z, k)
        w.gain[k] = 0.0
    value, top = 0.0, w.worth[0]
    for k in range(K + 1):
        if k == K or w.x[k] > 0:
            bottom = w.worth[k] if k < K else 0.0
            if bottom < top:
                for j in range(k):
                    w.gain[j] += (min(w.worth[j], top) - bottom) * strength(w.z, j)
                top = bottom
            if k < K:
                sinr = absorb(w.z, K, k, w.x[k], w.scratch)
                value += w.worth[k] * math.log1p(sinr) - w.price[k] * w.x[k]
    return value


@kernel(allocates=False)
def tangent(w: Concave, budget: float) -> tuple[float, float]:
    """How far the tangent can rise above the value at x, and the budget's price in that."""
    wanted, budget_price = 0.0, 0.0
    for k in range(len(w.x)):
        w.slope[k] = w.gain[k] - w.price[k]
        wanted += w.width[k] if w.slope[k] > 0 else 0.0
    if wanted > budget:
        budget_price, left = np.inf, budget
        while left >= 0 and budget_price > 0:
            steepest, taken = 0.0, 0.0
            for k in range(len(w.x)):
                if steepest < w.slope[k] < budget_price:
                    steepest, taken = w.slope[k], w.width[k]
                elif w.slope[k] == steepest:
                    taken += w.width[k]
            budget_price, left = steepest, left - taken * (1 + 1e-9)
    rise, spent = 0.0, 0.0
    for k in range(len(w.x)):
        w.slope[k] -= budget_price
        rise += w.slope[k] * ((w.width[k] if w.slope[k] > 0 else 0.0) - w.x[k])
        spent += w.x[k]
    return rise + budget_price * (budget - spent), budget_price
