"""The capacity for users with several antennas: the fast equal of ``models._covariances``.

Any prices μ ≥ 0 on the demands d give a bound: the most that the rates can be worth at c + μ each,
less μ · d. A tangent bounds that most, so the answer is true even when cut short.
Channels have shape (N, K, R, M), in units where budget and noise are 1.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sdmaopt.models._beams.zero_forcing import DEAD_SNR
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.rate_curve import LN2, RateCurve
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._capacity.bound import Capacity
from sdmaopt.solvers._capacity.covariance_ascent import maximise
from sdmaopt.solvers._capacity.uplink_dual import evaluation_at
from sdmaopt.solvers._capacity.uplink_master import UplinkMaster, minimise
from sdmaopt.solvers._decomposition.prices import Evaluation, Prices, first_prices

if TYPE_CHECKING:
    from sdmaopt.models._program import NamedProgram

_TOLERANCE = 5e-7  # for the covariances, and again for the prices
_AGREEMENT = 1e-5


def capacity(
    channels: Array, weights: Array, demands: Array, must_stop: Callable[[], bool]
) -> Capacity:
    """The least bound reached before ``must_stop``. Under 0, no scheme meets the demands."""
    priced = _PricedCapacity(channels, weights, demands, must_stop)
    unpriced = priced(np.zeros(len(weights)))
    if np.any(unpriced.rates.sum(axis=0) < demands) and not must_stop():
        _price_demands(priced, _mean_layer(priced.channels, weights, demands), must_stop)
    return priced.least


def capacity_from_model(
    model: "NamedProgram",
    channels: Array,
    weights: Array,
    demands: Array,
    must_stop: Callable[[], bool],
    scale: float = 1.0,
) -> Capacity | None:
    """The bound at the prices of a solved model, or None if they do not prove its value.

    The model is that of ``weights / scale``, since solvers do best with weights near 1.
    """
    if model.constraints["power_budget"].dual_value is None or not np.isfinite(model.program.value):
        return None
    prices = np.zeros(len(weights))
    if demands.any():
        prices[demands > 0] = model.constraints["minimum_rate"].dual_value
    priced = _PricedCapacity(channels, weights, demands, must_stop)
    priced(prices.clip(min=0) * scale)
    bound = priced.least.bound
    return priced.least if abs(bound - model.program.value * scale) <= _AGREEMENT * bound else None


class _Columns(NamedTuple):
    """Each subcarrier's powers and rates in bps/Hz, both of shape (N, K)."""

    powers: Array
    rates: Array


class _PricedCapacity:
    """The capacity at given prices of the demands, starting from its last covariances."""

    def __init__(
        self, channels: Array, weights: Array, demands: Array, must_stop: Callable[[], bool]
    ) -> None:
        if channels.shape[2] > channels.shape[3]:  # M combinations of the antennas hear it all
            channels = np.asarray(np.linalg.qr(channels, "r"))
        N, K, R, _ = channels.shape
        self.channels, self._weights, self._demands = channels, weights, demands
        self._must_stop = must_stop
        self._snr = np.sum(np.abs(channels) ** 2, axis=(0, 2, 3))
        self._roots = np.zeros((N, K, R, R), complex)
        self.least = Capacity(np.inf, Prices.of(0.0, np.zeros(K)))

    def __call__(self, prices: Array) -> _Columns:
        """The best columns at these prices. ``least`` takes their bound if it is lower."""
        worth, owed = (self._weights + prices) / LN2, float(prices @ self._demands)
        order = np.argsort(-worth, kind="stable")
        users = order[(worth[order] > 0) & (self._snr[order] > DEAD_SNR)]
        bound = float(worth @ np.where(self._snr > DEAD_SNR, 0.0, self._snr))  # ln(1 + x) ≤ x
        (powers, rates), power_price = np.zeros((2, *self._roots.shape[:2])), 0.0

        if len(users):
            unit = float(worth[users[0]])
            point, most = maximise(
                np.take(self.channels, users, axis=1),
                worth[users] / unit,
                self._start(users),
                lambda value: _TOLERANCE * max(abs(value - owed / unit), 1e-3 * value),
                self._must_stop,
            )
            bound, power_price = bound + most * unit, point.price * unit
            self._roots[:, users] = point.roots
            powers[:, users], rates[:, users] = point.powers, point.rates / LN2

        bound += 1e-12 * (bound + owed) - owed
        if bound < self.least.bound:
            self.least = Capacity(bound, Prices.of(power_price, prices))
        return _Columns(powers, rates)

    def _start(self, users: Array) -> Array:
        """The users' last roots, scaled to the budget. At first, every antenna has equal power."""
        roots = self._roots[:, users]
        if not roots.any():
            roots = roots + np.eye(roots.shape[2])
        return np.asarray(roots / np.linalg.norm(roots))


def _mean_layer(channels: Array, weights: Array, demands: Array) -> ScaledProblem:
    """A problem with one antenna for each user, who stands for the mean of its R layers.

    The restricted master and the first prices take this. Its rates, demands and price of power are
    the true ones over R, so its prices of the demands are the true ones. No bound rests on it.
    """
    _, K, R, M = channels.shape
    snr = np.sum(np.abs(channels) ** 2, axis=(2, 3)) / R**2
    amplitudes, no_queues = np.sqrt(snr)[..., None], np.full(K, np.inf)
    return ScaledProblem(
        amplitudes, snr, weights, demands / R, no_queues, 1.0, RateCurve(), min(K, max(M // R, 1))
    )


def _price_demands(
    priced: _PricedCapacity, layer: ScaledProblem, must_stop: Callable[[], bool]
) -> None:
    """Let column generation move the prices of the demands.

    Its price of power goes unused: the columns always spend the whole budget, so it drops out.
    """
    R = priced.channels.shape[2]

    def evaluate(prices: Prices) -> Evaluation:
        powers, rates = priced(prices.rates)
        sinr = np.expm1(rates * LN2 / R)
        cost = np.divide(powers, sinr, out=np.full(sinr.shape, np.inf), where=powers * sinr > 0)
        return evaluation_at(layer, prices, powers, cost)

    def enough(_: Evaluation) -> bool:
        return priced.least.bound < 0 or must_stop()

    if not enough(start := evaluate(first_prices(layer))):
        minimise(UplinkMaster(layer, start), start, evaluate, _TOLERANCE, enough)
