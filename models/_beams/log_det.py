"""What beams carry to users with several antennas, who hear the others' beams as noise.

Channels have shape (N, K, R, M) and beams (K, N, L, M), in units where budget and noise are 1.
"""

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._problem.rate_curve import LN2
from sdmaopt.models._problem.scaled import ScaledProblem

_ENTRIES_AT_ONCE = 1 << 21


def channel_matrices(problem: ScaledProblem) -> Array:
    """The channels before any combiner, shape (N, K, R, M), also where R is 1."""
    return problem.channels[:, :, None] if problem.received is None else problem.received


def log_det_rates(channels: Array, beams: Array) -> Array:
    """Each user's log2 det(I + signal over interference and noise), shape (N, K)."""
    signal = whitened_channels(channels, beams) @ beams.transpose(1, 0, 3, 2)
    return np.asarray(np.log1p(np.linalg.svd(signal, compute_uv=False) ** 2).sum(axis=2) / LN2)


def whitened_channels(channels: Array, beams: Array) -> Array:
    """Each user's channel behind a filter that makes its interference and noise white.

    It is zero where the user has no beam. The work is split to keep its memory small.
    """
    _, K, R, _ = channels.shape
    beams, whitened = beams.swapaxes(0, 1), np.zeros(channels.shape, complex)
    served = np.count_nonzero(beams, axis=(2, 3)) > 0
    if not served.any():
        return whitened
    users = true_first(served)
    at_once = max(_ENTRIES_AT_ONCE // (users.shape[1] ** 2 * R * beams.shape[2]), 1)
    for first in range(0, len(users), at_once):
        n = np.arange(first, min(first + at_once, len(users)))
        chosen = n[:, None], users[n]
        whitened[chosen] = _whitened(channels[chosen], beams[chosen])
    return np.asarray(whitened * served.reshape(-1, K, 1, 1))


def _whitened(channels: Array, beams: Array) -> Array:
    """``whitened_channels`` for beams (N, K, L, M).

    A QR factorisation gives the square root of interference and noise without their sum, in which
    rounding would swamp the noise at half as many decibels.
    """
    N, K, R, M = channels.shape
    heard = channels.reshape(N, K * R, M) @ beams.reshape(N, -1, M).swapaxes(1, 2)
    heard.reshape(N, K, R, K, -1)[:, np.arange(K), :, np.arange(K)] = 0.0
    noise = np.broadcast_to(np.eye(R), (N, K, R, R))
    disturbance = np.concatenate([heard.reshape(N, K, R, -1), noise], axis=3)
    root = np.asarray(np.linalg.qr(adjoint(disturbance), "r"))
    return np.asarray(np.linalg.inv(adjoint(root)) @ channels)


def adjoint(matrices: Array) -> Array:
    """The conjugate transpose of each matrix in a stack."""
    return matrices.conj().swapaxes(-1, -2)


def true_first(chosen: Array) -> Array:
    """For each row, the places that are true, padded with others to the length of the longest."""
    return np.argsort(~chosen, axis=1, kind="stable")[:, : chosen.sum(axis=1).max()]
