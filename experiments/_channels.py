"""Random channels with unit mean gain per antenna."""

import math

import numpy as np

from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import MAX_ENTRIES, Array
from sdmaopt.models._problem.numbers import real

Seed = int | np.random.SeedSequence
_PATHS = 64  # of each gain that fades in time
_GAINS_AT_ONCE = 512
_MOST_DOPPLER = 1e6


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
    parts = _generator(seed).standard_normal((*shape, 2))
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


def fading(
    slots: int,
    users: int,
    subcarriers: int,
    antennas: int,
    seed: Seed = 0,
    *,
    doppler: float = 0.05,
    receive_antennas: int | None = None,
) -> Array:
    """A channel (T, K, N, M), or (T, K, N, R, M), that fades over T slots as in Clarke's model.

    ``doppler`` is the Doppler frequency times the length of a slot; with 0, nothing changes. Each
    gain has unit mean power and the autocorrelation J0(2π · doppler · lag), and is independent of
    the others. It is a sum of 64 equally strong paths, so its amplitude is very nearly Rayleigh.
    The first slots are the same however many are asked for.
    """
    shape = _checked_shape(users, subcarriers, receive_antennas, antennas)
    if not (isinstance(slots, int | np.integer) and slots >= 1):
        raise InputError(f"slots must be a whole number ≥ 1, got {slots!r:.60}")
    _check_size((slots, *shape))
    if not 0 <= (doppler := real(doppler, "doppler")) <= _MOST_DOPPLER:
        raise InputError(
            f"doppler is the Doppler frequency times the length of a slot, from 0 to "
            f"{_MOST_DOPPLER:g}; got {doppler:g}"
        )
    generator, gains = _generator(seed), np.empty((slots, math.prod(shape)), complex)
    for first in range(0, gains.shape[1], _GAINS_AT_ONCE):
        part = gains[:, first : first + _GAINS_AT_ONCE]
        paths, turns = _paths(generator, part.shape[1], doppler)
        for slot in part:
            paths.sum(axis=1, out=slot)
            paths *= turns
    return gains.reshape(slots, *shape)


def _paths(generator: np.random.Generator, gains: int, doppler: float) -> tuple[Array, Array]:
    """The paths of so many gains in slot 0, and the factor that turns each in one slot.

    One path arrives from each equal sector of a half circle, which has every Doppler shift once.
    """
    phases, offsets = generator.random((gains, 2, _PATHS)).swapaxes(0, 1)
    angles = np.pi * (np.arange(_PATHS) + offsets) / _PATHS
    paths = np.exp(2j * np.pi * phases) / np.sqrt(_PATHS)
    return paths, np.exp(2j * np.pi * doppler * np.cos(angles))


def draw_seed(seed: int, draw: int) -> np.random.SeedSequence:
    """A draw's seed, which depends on nothing but these two numbers."""
    return np.random.SeedSequence(seed, spawn_key=(draw,))


def _generator(seed: Seed) -> np.random.Generator:
    if isinstance(seed, int) and seed < 0:
        raise InputError(f"the seed must not be negative, got {seed}")
    return np.random.default_rng(seed)


def _checked_shape(
    users: int, subcarriers: int, receivers: int | None, antennas: int
) -> tuple[int, ...]:
    shape = (users, subcarriers, *(() if receivers is None else [receivers]), antennas)
    if not all(isinstance(size, int | np.integer) and size >= 1 for size in shape):
        raise InputError(f"users, subcarriers and antennas must be whole numbers ≥ 1, got {shape}")
    _check_size(shape)
    return shape


def _check_size(shape: tuple[int, ...]) -> None:
    if math.prod(map(int, shape)) > MAX_ENTRIES:
        raise InputError(f"a channel of shape {shape} is over the limit of {MAX_ENTRIES:,} entries")
