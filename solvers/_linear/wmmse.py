"""The steps of weighted MMSE (Shi, Razaviyayn, Luo and He, 2011), and a repair step for demands.

They serve any number of receive antennas and layers, under one budget for all subcarriers.
Channels have shape (N, K, R, M) and beams (K, N, L, M), in units where budget and noise are 1.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sdmaopt.models._beams.log_det import adjoint, true_first, whitened_channels
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.rate_curve import LN2

TOLERANCE = 1e-6  # rates that move by so small a part have settled


class Point(NamedTuple):
    """Beams, and the signal that each user hears once its interference and noise are white."""

    beams: Array
    rates: Array  # (K,)
    # The singular value decomposition of that signal, into at most L modes.
    modes: Array  # (N, K, modes, M): the whitened channel behind each left singular vector
    sinr: Array  # (N, K, modes)
    mixing: Array  # (N, K, modes, L): the right singular vectors

    @classmethod
    def of(cls, channels: Array, beams: Array) -> "Point":
        if channels.shape[2] == beams.shape[2] == 1:
            modes, sinr, mixing = _one_mode(channels[:, :, 0], beams[:, :, 0].swapaxes(0, 1))
        else:
            whitened = whitened_channels(channels, beams)
            signal = whitened @ beams.transpose(1, 0, 3, 2)
            left, singular, mixing = np.linalg.svd(signal, full_matrices=False)
            modes, sinr = adjoint(left) @ whitened, singular**2
        return cls(beams, np.log1p(sinr).sum(axis=(0, 2)) / LN2, modes, sinr, mixing)

    @property
    def powers(self) -> Array:
        return np.asarray(np.sum(np.abs(self.beams) ** 2, axis=(1, 2, 3)))

    @property
    def elasticity(self) -> Array:
        """The nats that each user gains by a unit in the logarithm of its power."""
        return np.asarray(np.sum(self.sinr / (1 + self.sinr), axis=(0, 2)))


def _one_mode(channels: Array, beams: Array) -> tuple[Array, Array, Array]:
    """The decomposition in closed form, for channels and beams (N, K, M), with no K × K array."""
    gain = np.einsum("nkm,nkm->nk", channels, beams)
    triangle = np.asarray(np.linalg.qr(beams, "r"))
    total = np.sum(np.abs(channels @ triangle.swapaxes(1, 2)) ** 2, axis=2)
    size = np.abs(gain)
    disturbance = 1 + np.maximum(total - size**2, 0.0)
    modes = channels * (disturbance**-0.5)[..., None]
    phase = gain / np.maximum(size, 1e-300)
    return modes[:, :, None], (size**2 / disturbance)[..., None], phase[..., None, None]


def transmit(point: Point, worth: Array, least_price: float) -> Array:
    """The beams of least weighted mean square error, for the receivers of ``point``.

    With each mode scaled by √(worth SINR / (1 + SINR)) as a row of B, they are the columns of
    Bᴴ (B Bᴴ + λ I)⁻¹, scaled by √(worth (1 + SINR)), with the least λ that fits the budget.
    The search for λ starts from one that surely fits, and goes down to ``least_price`` times that.
    """
    N, _, _, M = point.modes.shape
    scale = np.sqrt(worth[:, None] * point.sinr / (1 + point.sinr))
    live = np.arange(N)[:, None], true_first(scale.reshape(N, -1) > 0)
    rows = (scale[..., None] * point.modes).reshape(N, -1, M)[live]
    amplitude = (np.sqrt(worth[:, None] * (1 + point.sinr)) * (scale > 0)).reshape(N, -1)[live]
    left, singular, right = np.linalg.svd(rows, full_matrices=False)
    # B V = U Σ. The left side rounds with the size of its row, the right with that of its column.
    faint = np.linalg.norm(rows, axis=2, keepdims=True) < singular[:, None]
    rotated = np.where(faint, rows @ adjoint(right), left * singular[:, None])
    rotated *= amplitude[..., None]

    price = _price_of_power(np.sum(np.abs(rotated) ** 2, axis=1), singular**2, least_price)
    beams = np.zeros(point.modes.shape, complex)
    beams.reshape(N, -1, M)[live] = rotated / (singular**2 + price)[:, None] @ right
    return whole_budget((adjoint(point.mixing) @ beams).conj().swapaxes(0, 1))


def _price_of_power(energy: Array, curvature: Array, least_price: float) -> float:
    """The λ at which Σ energy / (curvature + λ)² is 1, by bisection."""
    high = max(float(np.sqrt(energy.sum())), 1e-100)
    low = least_price * high
    for _ in range(45):
        price = np.sqrt(low) * np.sqrt(high)
        low, high = (price, high) if np.sum(energy / (curvature + price) ** 2) > 1 else (low, price)
    return high


def repairs(channels: Array, point: Point, needed: Array, aim: Array) -> Iterator[Point]:
    """Yield ``point``, and then scale up the users who fall short, at everyone's expense.

    The steps head for the rates ``aim``, and end once the rates ``needed`` are reached. Where
    ``channels`` takes each layer as a user, these two still have one entry for each true user.
    """
    users, layers = np.flatnonzero(needed), len(point.rates) // len(needed)
    while True:
        yield point
        rates = point.rates.reshape(-1, layers).sum(axis=1)
        if np.all(rates >= needed) or not np.all(rates[users] > 1e-100):
            return
        # One Newton step on the logarithm of each user's power.
        rise, elasticity = np.zeros(len(rates)), point.elasticity.reshape(-1, layers).sum(axis=1)
        rise[users] = LN2 * (aim - rates)[users] / elasticity[users]
        factor = np.sqrt(1 + rise.clip(0, 100)).repeat(layers)
        point = Point.of(channels, whole_budget(point.beams * factor[:, None, None, None]))


def whole_budget(beams: Array) -> Array:
    """Scaled to the budget, without the layers that have all but died out."""
    power = np.sum(np.abs(beams) ** 2, axis=3, keepdims=True)
    return np.asarray(beams * (power > 1e-40 * power.max()) / (np.sqrt(power.sum()) or 1.0))
