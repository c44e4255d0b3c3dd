"""Making an instance from its name and its recipe, with the same bits on every machine.

Published results rest on these problems, so no change here may alter one. Three things fix them:

- Random numbers are the raw integers of PCG64, the one stream that NumPy promises to keep. It
  makes no such promise for the distributions of ``Generator``.
- Logarithms and sines differ in their last bits between machines, so whatever passes through one
  is rounded: taps and phases to multiples of 2⁻¹⁶, and the rest to three digits.
- Sums of products of such multiples are exact, in whatever order a library adds them.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sdmaopt.models._problem import Array

_TAPS, _DECAY_DB = 8, 2.0  # the delay profile: each tap is so much weaker than the last
_LEAST_PERIOD = 16  # in subcarriers, of the frequency response
_NEAREST, _PATH_LOSS_EXPONENT = 0.2, 3.5  # the edge of the cell is at distance 1
_TOP_RATE = 7.4  # of a stream, where there is a table
_GRID = 2**16


class PaperRecipe(NamedTuple):
    """The paper's model: independent Rayleigh fading, and one demand for the first few users."""

    shape: tuple[int, int, int]
    power: float
    demands: int
    rate: float

    def keywords(self, name: str) -> dict[str, Any]:
        """The arguments of ``Problem``."""
        return {
            "channel": _on_grid(_gaussian(f"{name} fading", self.shape)),
            "power": self.power,
            "min_rates": dict.fromkeys(range(self.demands), self.rate),
        }


class CellRecipe(NamedTuple):
    """Users spread over a cell, with multipath fading. Traffic is a multiple of fair shares."""

    shape: tuple[int, int, int]
    edge_snr_db: float  # on a subcarrier, with the power spread evenly
    demands: int = 0  # the first so many users have one
    load: float = 0.0  # their mean demand, in fair shares
    fair_weights: bool = False
    backlog: float = 0.0  # the mean queue, in fair shares; 0 for no queues
    rules: Mapping[str, Any] = {}  # further arguments of ``Problem``

    def keywords(self, name: str) -> dict[str, Any]:
        """The arguments of ``Problem``."""
        users, subcarriers, _ = self.shape
        amplitudes = _amplitudes(f"{name} distances", users)
        power = float(_three_digits([subcarriers * 10 ** (self.edge_snr_db / 10)])[0])
        shares = self._fair_shares(power / subcarriers * amplitudes**2)

        demands = self.load * shares * (0.5 + _uniform(f"{name} demands", (users,)))
        demands = _three_digits(demands * (np.arange(users) < self.demands))
        keywords = {
            "channel": amplitudes[:, None, None] * _multipath(f"{name} fading", self.shape),
            "power": power,
            "min_rates": demands,
        }
        if self.fair_weights:
            keywords["weights"] = _three_digits(shares.mean() / shares)
        if self.backlog:
            waiting = -self.backlog * shares * np.log(_uniform(f"{name} queues", (users,)))
            keywords["max_rates"] = _three_digits(demands + waiting)
        return keywords | dict(self.rules)

    def _fair_shares(self, snr: Array) -> Array:
        """About the rate of each user under round robin, with full sets and equal powers."""
        users, subcarriers, antennas = self.shape
        size = min(users, antennas, self.rules.get("max_set_size", antennas))
        gain = (antennas - size + 1) / size / 10 ** (self.rules.get("snr_gap_db", 0) / 10)
        rates = np.log2(1 + gain * snr).clip(max=_TOP_RATE if "mcs" in self.rules else np.inf)
        return rates * subcarriers * size / users


def _amplitudes(seed: str, users: int) -> Array:
    """Each user's amplitude gain over that of the edge, for places uniform over a ring."""
    squared_distances = _NEAREST**2 + (1 - _NEAREST**2) * _uniform(seed, (users,))
    return _three_digits(squared_distances ** (-_PATH_LOSS_EXPONENT / 4))


def _multipath(seed: str, shape: tuple[int, int, int]) -> Array:
    """The frequency response (K, N, M) of Rayleigh taps, with unit mean gain."""
    users, subcarriers, antennas = shape
    profile = 10 ** (-_DECAY_DB / 10 * np.arange(_TAPS))
    taps = _gaussian(seed, (users, _TAPS, antennas)) * np.sqrt(profile / profile.sum())[:, None]
    turns = np.outer(range(subcarriers), range(_TAPS)) / max(subcarriers, _LEAST_PERIOD)
    return _on_grid(np.exp(-2j * np.pi * turns)) @ _on_grid(taps)


def _gaussian(seed: str, shape: tuple[int, ...]) -> Array:
    """Complex Gaussian numbers of unit variance, by Box and Muller's method."""
    size, phase = _uniform(seed, (2, *shape))
    return np.sqrt(-np.log(size)) * np.exp(2j * np.pi * phase)


def _uniform(seed: str, shape: tuple[int, ...]) -> Array:
    """Numbers strictly between 0 and 1. The seed is the text's bytes, read as one integer."""
    bits = np.random.PCG64(int.from_bytes(seed.encode(), "big")).random_raw(math.prod(shape))
    return ((bits >> np.uint64(12)).reshape(shape) + 0.5) / 2**52


def _on_grid(values: Array) -> Array:
    return np.rint(values * _GRID) / _GRID


def _three_digits(values: Any) -> Array:
    return np.array([float(f"{value:.3g}") for value in values])
