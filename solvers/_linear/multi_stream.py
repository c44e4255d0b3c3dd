"""Weighted MMSE for users with several antennas and layers, under one budget for all subcarriers.

It is the iteration of Shi, Razaviyayn, Luo and He (2011), with momentum and with priced demands.
Channels have shape (N, K, R, M) and beams (K, N, L, M), in units where budget and noise are 1.
"""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from sdmaopt.models._beams.log_det import adjoint, true_first, whitened_channels
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.rate_curve import LN2
from sdmaopt.solvers._linear.demand_prices import AIM, DemandPrices, first_worth
from sdmaopt.solvers._ties import improves

_TOLERANCE, _PATIENCE = 1e-6, 10  # rates have settled if they move so little in so many steps
_REPAIRS = 50
_FAINT = 0.01  # the power of a woken layer, as a part of an equal share
_MET = 1e-9  # of a demand: a start that meets it exactly may round to so much less


class _Point(NamedTuple):
    """Beams, and what each user hears of its own once its interference and noise are white."""

    beams: Array
    rates: Array  # (K,)
    # The singular value decomposition of that signal, into at most L modes.
    modes: Array  # (N, K, modes, M): the whitened channel behind each left singular vector
    sinr: Array  # (N, K, modes)
    mixing: Array  # (N, K, modes, L): the right singular vectors

    @classmethod
    def of(cls, channels: Array, beams: Array) -> "_Point":
        whitened = whitened_channels(channels, beams)
        signal = whitened @ beams.transpose(1, 0, 3, 2)
        left, singular, right = np.linalg.svd(signal, full_matrices=False)
        rates = np.log1p(singular**2).sum(axis=(0, 2)) / LN2
        return cls(beams, rates, adjoint(left) @ whitened, singular**2, right)

    def meets(self, demands: Array) -> bool:
        return bool(np.all(self.rates >= demands * (1 - _MET)))

    @property
    def powers(self) -> Array:
        return np.asarray(np.sum(np.abs(self.beams) ** 2, axis=(1, 2, 3)))

    @property
    def elasticity(self) -> Array:
        """The nats that each user gains by a unit in the logarithm of its power."""
        return np.asarray(np.sum(self.sinr / (1 + self.sinr), axis=(0, 2)))


def wmmse(
    channels: Array,
    weights: Array,
    demands: Array,
    start: Array,
    must_stop: Callable[[], bool],
    iterations: int = 200,
) -> Array | None:
    """The best beams seen that meet the budget and the demands, ``start`` included, or None.

    Each run takes at most ``iterations`` steps.
    """
    start = start.astype(complex) / max(float(np.linalg.norm(start)), 1.0)
    best, most = None, -np.inf
    for point in _runs(channels, weights, demands, _Point.of(channels, start), iterations):
        if point.meets(demands) and improves(value := float(weights @ point.rates), most):
            best, most = point.beams, value
        if must_stop():
            break
    return best


def _runs(
    channels: Array, weights: Array, demands: Array, start: _Point, iterations: int
) -> Iterator[_Point]:
    """Yield ``start``, and every point of the runs from it.

    A silent layer stays silent, and at a high SNR a woken one is slow to fade. So a feasible start
    gets one run as it is, and another with its silent layers woken. Any other start is woken and
    repaired for a single run.
    """
    yield (point := start)
    woken = _woken(channels, start.beams, weights + demands > 0)
    beginnings = [start.beams] if woken is None else [start.beams, woken]
    if not start.meets(demands):
        first = _Point.of(channels, _whole_budget(beginnings[-1]))
        for point in _repairs(channels, demands, first):
            yield point
        beginnings = [point.beams]

    worth = first_worth(weights, demands, point.powers, point.elasticity)
    for beams in beginnings:
        prices = DemandPrices(weights, demands, worth)
        for point in islice(_steps(channels, beams, prices), iterations + 1):
            yield point
        yield from _repairs(channels, demands, point)


def _woken(channels: Array, beams: Array, wanted: Array) -> Array | None:
    """With faint beams on the silent layers of the ``wanted`` users. None if there are none.

    They take the directions that the user hears best, among those that its other layers leave.
    """
    K, N, L, _ = beams.shape
    channels, silent = channels.swapaxes(0, 1), ~beams.any(axis=3)
    signal = channels @ beams.swapaxes(2, 3)
    unused = channels - signal @ (np.linalg.pinv(signal) @ channels)
    _, singular, right = np.linalg.svd(unused, full_matrices=False)
    audible = singular > 1e-7 * np.linalg.norm(channels, axis=(2, 3))[..., None]

    turn = np.cumsum(silent, axis=2) - 1  # the first silent layer takes the strongest direction
    direction = *np.ogrid[:K, :N, :1][:2], turn.clip(0, singular.shape[2] - 1)
    wakes = silent & (turn < singular.shape[2]) & audible[direction] & wanted[:, None, None]
    if not wakes.any():
        return None
    faint = right[direction].conj() * np.sqrt(_FAINT / (K * N * L))
    return _whole_budget(np.where(wakes[..., None], faint, beams))


def _steps(channels: Array, beams: Array, prices: DemandPrices) -> Iterator[_Point]:
    """Yield points until the rates settle, with no user paid for more than its demand.

    At a high SNR a plain step hardly moves, so each goes on in the direction of the last. That
    momentum starts afresh whenever it loses.
    """
    point, recent = _Point.of(channels, _whole_budget(beams)), deque[Array](maxlen=_PATIENCE)
    plain, run = point.beams, 0
    while True:
        yield point
        moved = np.abs(point.rates - recent[0]).sum() if len(recent) == _PATIENCE else np.inf
        recent.append(point.rates)
        settled = moved <= _TOLERANCE * point.rates.sum() and not prices.overpay(point.rates)
        worth = prices.adjust(point.rates)
        if settled or not worth @ point.rates > 0:
            return

        before, plain = plain, _transmit(point, worth / worth.max())
        ahead = _Point.of(channels, _whole_budget(plain + run / (run + 3) * (plain - before)))
        if run and worth @ ahead.rates < worth @ point.rates:
            ahead, run = _Point.of(channels, plain), -1
        point, run = ahead, run + 1


def _transmit(point: _Point, worth: Array) -> Array:
    """The beams of least weighted mean square error, for the receivers of ``point``.

    With each mode scaled by √(worth SINR / (1 + SINR)) as a row of B, they are the columns of
    Bᴴ (B Bᴴ + λ I)⁻¹, scaled by √(worth (1 + SINR)), with the least λ that fits the budget.
    """
    N, _, _, M = point.modes.shape
    scale = np.sqrt(worth[:, None] * point.sinr / (1 + point.sinr))
    live = np.arange(N)[:, None], true_first(scale.reshape(N, -1) > 0)
    rows = (scale[..., None] * point.modes).reshape(N, -1, M)[live]
    pull = (np.sqrt(worth[:, None] * (1 + point.sinr)) * (scale > 0)).reshape(N, -1)[live]
    left, singular, right = np.linalg.svd(rows, full_matrices=False)
    rotated = pull[..., None] * left * singular[:, None]

    price = _price_of_power(np.sum(np.abs(rotated) ** 2, axis=1), singular**2)
    beams = np.zeros(point.modes.shape, complex)
    beams.reshape(N, -1, M)[live] = rotated / (singular**2 + price)[:, None] @ right
    return _whole_budget((adjoint(point.mixing) @ beams).conj().swapaxes(0, 1))


def _price_of_power(energy: Array, curvature: Array) -> float:
    """The λ at which Σ energy / (curvature + λ)² is 1, by bisection."""
    high = max(float(np.sqrt(energy.sum())), 1e-100)
    low = 1e-24 * high
    for _ in range(40):
        price = np.sqrt(low) * np.sqrt(high)
        low, high = (price, high) if np.sum(energy / (curvature + price) ** 2) > 1 else (low, price)
    return high


def _repairs(channels: Array, demands: Array, point: _Point) -> Iterator[_Point]:
    """Yield ``point``, and then scale up the users who fall short, at everyone's expense."""
    users = np.flatnonzero(demands)
    yield point
    for _ in range(_REPAIRS):
        if point.meets(demands) or not np.all(point.rates[users] > 1e-100):
            return
        # One Newton step on the logarithm of each user's power.
        rise = LN2 * (AIM * demands - point.rates)[users] / point.elasticity[users]
        beams = point.beams.copy()
        beams[users] *= np.sqrt(1 + rise.clip(0, 100))[:, None, None, None]
        yield (point := _Point.of(channels, _whole_budget(beams)))


def _whole_budget(beams: Array) -> Array:
    """Scaled to the budget, without the layers that have all but died out."""
    power = np.sum(np.abs(beams) ** 2, axis=3, keepdims=True)
    return np.asarray(beams * (power > 1e-40 * power.max()) / (np.sqrt(power.sum()) or 1.0))
