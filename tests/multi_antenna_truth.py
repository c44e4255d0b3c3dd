"""Independent truth for users with several antennas: it shares no numerical code with sdmaopt.

Channels have shape (N, K, R, M) and beams (K, N, L, M), in units where budget and noise are 1.
"""

import math
from fractions import Fraction

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import brentq

import sdmaopt


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def random_beams(rng, channels, layers):
    N, K, _, M = channels.shape
    beams = gaussian(rng, K, N, layers, M)
    return beams / np.linalg.norm(beams)


def exact(matrix):
    """A complex matrix as a real one of twice the size, in fractions."""
    real = np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])
    return np.vectorize(Fraction, otypes=[object])(real)


def exact_determinant(heard):
    """det(I + Σ X Xᵀ) over a list of exact matrices X."""
    rest, product = sum(x @ x.T for x in heard) + np.eye(len(heard[0]), dtype=object), Fraction(1)
    while len(rest):
        product *= rest[0, 0]
        rest = rest[1:, 1:] - np.outer(rest[1:, 0], rest[0, 1:]) / rest[0, 0]
    return product


def exact_rate(signal, others):
    """log2 det(I + signal over the others and noise), rounded only in the logarithm."""
    ratio = exact_determinant([signal, *others]) / exact_determinant([0 * signal, *others])
    return math.log1p(ratio - 1) / math.log(4)


def exact_rates(channels, beams):
    rates = np.zeros(channels.shape[:2])
    for n, k in np.ndindex(rates.shape):
        heard = [exact(channels[n, k]) @ exact(own.T) for own in beams[:, n]]
        rates[n, k] = exact_rate(heard.pop(k), heard)
    return rates


def rates(channels, beams):
    """Each user's rate by the textbook's formula, which is good up to about 60 dB."""
    heard = np.einsum("nkrm,jnlm->nkjrl", channels, beams)
    each = heard @ heard.conj().swapaxes(-1, -2)
    total, own = np.eye(channels.shape[2]) + each.sum(axis=2), np.einsum("nkkrs->nkrs", each)
    return (np.linalg.slogdet(total)[1] - np.linalg.slogdet(total - own)[1]).sum(axis=0) / np.log(2)


def water_fill(gains):
    """The powers, of sum 1, with the best sum rate on parallel channels."""
    floors = 1 / np.maximum(gains, 1e-30)
    floors = floors - floors.min()
    level = brentq(lambda level: np.maximum(level - floors, 0).sum() - 1, 0, 2, xtol=1e-15)
    return np.maximum(level - floors, 0)


def alone(channels):
    """What each user carries with the whole budget."""
    gains = np.linalg.svd(channels, compute_uv=False).swapaxes(0, 1) ** 2
    return np.array([np.log1p(own * water_fill(own)).sum() / np.log(2) for own in gains])


def block_diagonalisation(channels, served):
    """Water-filled beams for the users ``served``, each in the null space of the others."""
    N, K, R, M = channels.shape
    beams, gains = np.zeros((K, N, R, M), complex), np.zeros((K, N, R))
    for n in range(N):
        for k in served:
            others = channels[n, [j for j in served if j != k]].reshape(-1, M)
            free = null_space(others) if len(others) else np.eye(M)
            _, singular, right = np.linalg.svd(channels[n, k] @ free, full_matrices=False)
            beams[k, n, : len(singular)] = right.conj() @ free.T
            gains[k, n, : len(singular)] = singular**2
    return beams * np.sqrt(water_fill(gains))[..., None]


def problem_of(channels, weights=None, demands=None):
    """The problem with these channels, a budget of 1 and beams that may interfere."""
    return sdmaopt.Problem(channels.swapaxes(0, 1), 1, demands, weights, precoding="linear")
