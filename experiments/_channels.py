"""Random channels with unit mean gain per antenna."""

import math

import numpy as np

from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import MAX_ENTRIES, Array

Seed = int | np.random.SeedSequence


def rayleigh(
    users: int,
    subcarriers: int,
    antennas: int,
    seed: Seed = 0,
    *,
    receive_antennas: int | None = None,
) -> Array:
    """A channel (K, N, M) of independent unit-variance complex Gaussian gains.

    With ``receive_antennas`` R, its shape is (K, N, R, M).
    """
    shape = _checked_shape(users, subcarriers, receive_antennas, antennas)
    if isinstance(seed, int) and seed < 0:
        raise InputError(f"the seed must not be negative, got {seed}")
    parts = np.random.default_rng(seed).standard_normal((*shape, 2))
    return parts.view(complex)[..., 0] / np.sqrt(2)


def multipath(
    users: int,
    subcarriers: int,
    antennas: int,
    seed: Seed,
    taps: int,
    decay_db: float,
    receive_antennas: int | None = None,
) -> Array:
    """Correlated subcarriers: the spectrum of Rayleigh taps, each ``decay_db`` under the last."""
    shape = _checked_shape(users, subcarriers, receive_antennas, antennas)
    profile = 10 ** (-decay_db * np.arange(taps) / 10)
    gains = rayleigh(users, taps, math.prod(shape[2:]), seed)
    impulse = gains * np.sqrt(profile / profile.sum())[:, None]
    spectra = np.exp(-2j * np.pi * np.outer(np.arange(subcarriers), range(taps)) / subcarriers)
    return (spectra @ impulse).reshape(shape)


def draw_seed(seed: int, draw: int) -> np.random.SeedSequence:
    """A draw's seed, which depends on nothing but these two numbers."""
    return np.random.SeedSequence(seed, spawn_key=(draw,))


def _checked_shape(
    users: int, subcarriers: int, receivers: int | None, antennas: int
) -> tuple[int, ...]:
    shape = (users, subcarriers, *(() if receivers is None else [receivers]), antennas)
    if not all(isinstance(size, int | np.integer) and size >= 1 for size in shape):
        raise InputError(f"users, subcarriers and antennas must be whole numbers ≥ 1, got {shape}")
    if math.prod(map(int, shape)) > MAX_ENTRIES:
        raise InputError(f"a channel of shape {shape} is over the limit of {MAX_ENTRIES:,} entries")
    return shape
