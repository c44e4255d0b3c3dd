"""The priced capacity of each subcarrier."""

import math

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.solvers._capacity.concave import workspace
from sdmaopt.solvers._capacity.newton import maximise
from sdmaopt.solvers._capacity.whitening import absorb, copy_row
from sdmaopt.solvers._kernels.jit import kernel

_NEWTON_STEPS = 100


@kernel(
    "void(c16[:, :, ::1], i8[::1], f8[::1], f8, f8, f8[::1], f8[:, ::1], f8[:, ::1], f8[::1], "
    "i8[::1], u1[::1])"
)
def priced_capacity(
    channel: Array,
    order: Array,
    worth: Array,
    price: float,
    budget: float,
    tolerance: Array,
    q: Array,
    cost: Array,
    upper: Array,
    subcarriers: Array,
    stop: Array,
) -> None:
    """Improve the powers q, and write a true bound to ``upper`` even once ``stop`` is raised.

    ``order`` lists the users by falling worth. ``cost`` gets the power per unit of SINR, where a
    user hears only those before it.
    """
    _, K, M = channel.shape
    w = workspace(K, M)
    for n in subcarriers:
        shrink = min(budget / q[n].sum(), 1.0)
        for place in range(K):
            k = order[place]
            copy_row(channel[n], k, w.channel, place)
            w.worth[place], w.price[place], w.width[place] = worth[k], price, budget
            w.x[place] = q[n, k] * shrink if shrink < 1 else q[n, k]
        upper[n] = maximise(w, budget, -math.inf, tolerance[n], np.int64(_NEWTON_STEPS), stop)[0]
        for place in range(K):
            k, power = order[place], w.x[place]
            q[n, k], cost[n, k] = power, np.inf
            if power > 0:
                cost[n, k] = power / absorb(w.channel, K, place, power, w.scratch)
