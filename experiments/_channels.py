"""Random channels with unit mean gain per antenna."""

import math

import numpy as np

from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import MAX_ENTRIES, Array

Seed = int | np.random.SeedSequence


def rayleigh(users: int, subcarriers: int, antennas: int, seed: Seed = 0) -> Array:
    """A channel (K, N, M) of independent unit-variance complex Gaussian gains."""
    shape = users, subcarriers, antennas
    _check_shape(shape)
    if isinstance(seed, int) and seed < 0:
        raise InputError(f"the seed must not be negative, got {seed}")
    parts = np.random.default_rng(seed).standard_normal((*shape, 2))
    return parts.view(complex)[..., 0] / np.sqrt(2)


def multipath(
    users: int, subcarriers: int, antennas: int, seed: Seed, taps: int, decay_db: float
) -> Array:
    """Correlated subcarriers: the spectrum of Rayleigh taps, each ``decay_db`` under the last."""
    _check_shape((users, subcarriers, antennas))
    profile = 10 ** (-decay_db * np.arange(taps) / 10)
    impulse = rayleigh(users, taps, antennas, seed) * np.sqrt(profile / profile.sum())[:, None]
    return (
        np.exp(-2j * np.pi * np.outer(np.arange(subcarriers), range(taps)) / subcarriers) @ impulse
    )


def draw_seed(seed: int, draw: int) -> np.random.SeedSequence:
    """A draw's seed, which depends on nothing but these two numbers."""
    return np.random.SeedSequence(seed, spawn_key=(draw,))


def _check_shape(shape: tuple[int, int, int]) -> None:
    if not all(isinstance(size, int | np.integer) and size >= 1 for size in shape):
        raise InputError(f"users, subcarriers and antennas must be whole numbers ≥ 1, got {shape}")
    if math.prod(map(int, shape)) > MAX_ENTRIES:
        raise InputError(f"a channel of shape {shape} is over the limit of {MAX_ENTRIES:,} entries")
