"""Newton's method for the priced capacity, with a true bound at every step."""

import math

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.solvers._capacity.concave import Concave, tangent, value_at
from sdmaopt.solvers._capacity.whitening import absorb, copy_row, overlap
from sdmaopt.solvers._kernels.jit import is_raised, kernel


@kernel(allocates=False)
def _choose(w: Concave, budget_price: float) -> int:
    """List the users with power, and the idle ones that gain the most. Returns their number."""
    K, room = len(w.x), len(w.moving) - 1
    count = 0
    for k in range(K):
        w.scratch[k] = np.inf if w.x[k] > 0 else 0.0
        if w.x[k] > 0:
            count += 1
        elif w.width[k] > 0 and w.gain[k] > w.price[k] + budget_price:
            w.scratch[k] = w.gain[k] - w.price[k]
    for _ in range(min(w.z.shape[1], room - count)):
        best, most = -1, 0.0
        for k in range(K):
            if most < w.scratch[k] < np.inf:
                best, most = k, w.scratch[k]
        if best < 0:
            break
        w.scratch[best] = np.inf
    count = 0
    for k in range(K):
        if w.scratch[k] == np.inf and count < room:
            w.moving[count] = k
            count += 1
    return count


@kernel(allocates=False)
def _curvature(w: Concave, count: int) -> None:
    """Minus the Hessian of C among the moving users."""
    for i in range(count + 1):
        for j in range(count + 1):
            w.hessian[i, j] = 0.0
    top = w.worth[w.moving[0]]
    one_stretch = top == w.worth[w.moving[count - 1]]  # then z is whitened for it already
    for i in range(count):
        copy_row(w.z if one_stretch else w.channel, w.moving[i], w.z, i)
    for place in range(count if one_stretch else 0, count + 1):
        if place == count or w.x[w.moving[place]] > 0:
            bottom = w.worth[w.moving[place]] if place < count else 0.0
            for i in range(place if bottom < top else 0):
                stretch = min(w.worth[w.moving[i]], top) - bottom
                for j in range(i + 1):
                    w.hessian[i, j] += stretch * overlap(w.z, i, j)
                    w.hessian[j, i] = w.hessian[i, j]
            top = bottom
            if place < count:
                absorb(w.z, count, place, w.x[w.moving[place]], w.scratch)


@kernel(allocates=False)
def _newton(w: Concave, count: int, spare: float, budget_price: float) -> None:
    """Maximise the quadratic model, by moving power between two users at a time.

    Its curvature is scaled so that a lone user lands on the water level at once.
    """
    for i in range(count):
        k = w.moving[i]
        w.step[i], w.least[i], w.most[i] = 0.0, -w.x[k], w.width[k] - w.x[k]
        w.gradient[i] = w.gain[k] - w.price[k]
        paid = w.price[k] + budget_price
        w.scratch[i] = math.sqrt(max(paid / w.gain[k], 1e-3) if paid < 2 * w.gain[k] else 2.0)
        for j in range(i + 1):
            w.hessian[i, j] *= w.scratch[i] * w.scratch[j]
            w.hessian[j, i] = w.hessian[i, j]
    w.step[count], w.least[count], w.most[count], w.gradient[count] = 0.0, -spare, np.inf, 0.0
    total = 0.0
    for _ in range(20 * count):
        up = count
        for i in range(count):
            if w.gradient[i] > w.gradient[up] and w.step[i] < w.most[i]:
                up = i
        down, best, amount = -1, 0.0, 0.0
        for j in range(count + 1):
            lead = w.gradient[up] - w.gradient[j]
            if lead > 0 and w.step[j] > w.least[j]:
                bend = max(w.hessian[up, up] + w.hessian[j, j] - 2 * w.hessian[up, j], 1e-300)
                size = lead / bend
                if lead * size > best:
                    down, best, amount = j, lead * size, size
        if best <= 1e-5 * total:
            break
        lead = w.gradient[up] - w.gradient[down]
        amount = min(amount, w.most[up] - w.step[up], w.step[down] - w.least[down])
        total += lead * amount
        full = amount == w.most[up] - w.step[up]
        empty = amount == w.step[down] - w.least[down]
        w.step[up] = w.most[up] if full else w.step[up] + amount
        w.step[down] = w.least[down] if empty else w.step[down] - amount
        for j in range(count):
            w.gradient[j] -= amount * (w.hessian[up, j] - w.hessian[down, j])


@kernel(allocates=False)
def maximise(
    w: Concave, budget: float, enough: float, tolerance: float, steps: int, stop: Array
) -> tuple[float, float]:
    """Improve x until the bound is under ``enough``, or within ``tolerance`` of the value at x.

    Returns the least bound seen, and the bound of the last tangent, which ``slope`` describes.
    """
    value, least = value_at(w), np.inf
    while True:
        rise, budget_price = tangent(w, budget)
        least = min(least, value + rise)
        close = least - value <= max(tolerance, 0.2 * (value - enough) if enough > -np.inf else 0.0)
        if least <= enough or close or steps == 0 or is_raised(stop):
            return least, value + rise
        steps -= 1
        spent, paid = 0.0, 0.0
        for k in range(len(w.x)):
            spent += w.x[k]
            paid += w.x[k] * (w.gain[k] - w.price[k])
        # For the step, the budget's price is at most what the power now earns on average.
        budget_price = min(budget_price, max(paid / budget, 0.0)) if spent > 0 else 0.0
        count = _choose(w, budget_price)
        if count == 0:
            return least, value + rise
        _curvature(w, count)
        _newton(w, count, max(budget - spent, 0.0), budget_price)
        before, fraction = value, 1.0
        while True:
            for i in range(count):
                k = w.moving[i]
                w.x[k] = min(max(fraction * w.step[i] - w.least[i], 0.0), w.width[k])
            value = value_at(w)
            if value >= before - 1e-3 * tolerance or fraction < 1e-3:
                break
            fraction *= 0.4
