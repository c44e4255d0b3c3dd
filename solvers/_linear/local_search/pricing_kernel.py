"""A local search for one subcarrier's best uplink powers at given prices. It proves nothing."""

import math
from typing import NamedTuple

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.solvers._capacity.whitening import (
    earned,
    marginal_harm,
    mmse_receivers,
    overlap,
    strength,
)
from sdmaopt.solvers._kernels.jit import is_raised, kernel

_TIE = 1 + 1e-9


class _Work(NamedTuple):
    channel: Array
    worth: Array
    price: float
    lower: Array
    upper: Array
    z: Array
    error: Array
    cost: Array
    harm: Array
    target: Array
    trial: Array


@kernel(allocates=False)
def _value(w: _Work, q: Array, price: float) -> float:
    mmse_receivers(w.channel, q, w.z, w.error, w.cost)
    return earned(q, w.cost, w.worth, price)


@kernel(allocates=False)
def _aim(w: _Work, price: float) -> float:
    """Set each user's target to its water level, with its harm priced. Returns their sum."""
    total = 0.0
    for k in range(len(w.target)):
        wanted = w.worth[k] / (price + w.harm[k]) - w.cost[k]
        w.target[k] = min(wanted, w.upper[k]) if wanted > w.lower[k] else w.lower[k]
        total += w.target[k]
    return total


@kernel(allocates=False)
def _fit(w: _Work, q: Array) -> None:
    """Scale q towards the lower corner until it is within the budget."""
    spent, least = q.sum(), w.lower.sum()
    if spent > max(least, 1.0):
        for k in range(len(q)):
            q[k] = w.lower[k] + (q[k] - w.lower[k]) * max(1 - least, 0.0) / (spent - least)


@kernel(allocates=False)
def _polish(w: _Work, q: Array, stop: Array) -> tuple[float, float]:
    """Climb to a stationary point. Returns its value, and the price with the budget's included."""
    K = len(q)
    _fit(w, q)
    value, price = _value(w, q, w.price), w.price
    for _ in range(100):
        marginal_harm(q, w.z, w.error, w.worth, w.harm)
        entering, steepest, high = -1, 0.0, 0.0
        for k in range(K):
            slope = w.worth[k] / w.cost[k] - w.harm[k]
            high = max(high, slope)
            if q[k] == 0 and w.upper[k] > 0 and slope > steepest * _TIE:
                entering, steepest = k, slope
        for k in range(K):  # idle users that came in together would not see each other
            w.harm[k] = w.harm[k] if q[k] > 0 or k == entering else np.inf
        price = w.price
        if _aim(w, price) > 1:
            price = max(price, 1e-30 * high)
            while high > price * (1 + 1e-7):
                middle = math.sqrt(price) * math.sqrt(high)
                price, high = (middle, high) if _aim(w, middle) > 1 else (price, middle)
            _aim(w, price)
            _fit(w, w.target)
        before, fraction = value, 1.0
        while True:
            for k in range(K):
                w.trial[k] = max((1 - fraction) * q[k] + fraction * w.target[k], w.lower[k])
            value = _value(w, w.trial, w.price)
            if value >= before:
                break
            fraction *= 0.3
            if fraction < 1e-3:
                return before, price
        for k in range(K):
            q[k] = w.trial[k]
        if value - before <= 1e-8 * (abs(value) + price * q.sum()) or is_raised(stop):
            break
    return value, price


@kernel(allocates=False)
def _admit(w: _Work, q: Array, price: float, barred: int) -> float:
    """Give the best idle user its water level, if that pays. Returns the value at ``price``."""
    value = _value(w, q, price)
    user, most, power = -1, 0.0, 0.0
    for j in range(len(q)):
        x = min(w.worth[j] / price - w.cost[j], w.upper[j])
        if q[j] == 0 and j != barred and x > 0:
            sinr = x * strength(w.z, j)
            gain = w.worth[j] * math.log1p(sinr) - price * x
            for k in range(len(q)):
                if q[k] > 0 and gain > most:
                    lost = q[k] * x * overlap(w.z, j, k) / (w.error[k] * (1 + sinr))
                    gain -= w.worth[k] * math.log1p(lost)
            if gain > most * _TIE:
                user, most, power = j, gain, x
    if user >= 0:
        q[user] = power
    return value + most


@kernel(allocates=False)
def _exchange(w: _Work, q: Array, other: Array, stop: Array) -> float:
    """Add, drop or replace one user at a time, while that helps."""
    value, price = _polish(w, q, stop)
    improved = True
    while improved:
        improved = False
        for leaving in range(-1, len(q)):
            if is_raised(stop) or (leaving >= 0 and (q[leaving] == 0 or w.lower[leaving] > 0)):
                continue
            for k in range(len(q)):
                other[k] = 0.0 if k == leaving else q[k]
            enough = value + 1e-7 * (abs(value) + price * q.sum())
            if _admit(w, other, price, leaving) > enough - (price - w.price) * q.sum():
                reached, new_price = _polish(w, other, stop)
                if reached > enough:
                    value, price, improved = reached, new_price, True
                    for k in range(len(q)):
                        q[k] = other[k]
    return _value(w, q, w.price)


@kernel(
    "void(c16[:, :, ::1], f8[::1], f8, f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[::1], "
    "i8[::1], u1[::1])"
)
def improve(
    channel: Array,
    worth: Array,
    price: float,
    lower: Array,
    upper: Array,
    q: Array,
    cost: Array,
    value: Array,
    subcarriers: Array,
    stop: Array,
) -> None:
    """Improve the powers q within their ranges and the budget, and write their costs and value."""
    _, K, M = channel.shape
    z, rows = np.empty((K, M), np.complex128), np.empty((5, K))
    for n in subcarriers:
        w = _Work(
            channel[n],
            worth,
            price,
            lower[n],
            upper[n],
            z,
            rows[0],
            cost[n],
            rows[1],
            rows[2],
            rows[3],
        )
        value[n] = _exchange(w, q[n], rows[4], stop)
