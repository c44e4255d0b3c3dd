"""From uplink powers to downlink beamformers with the same SINRs and the same total power."""

import numpy as np

from sdmaopt.models._beams.zero_forcing import DEAD_SNR, invert
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem


def receivers(channels: Array, q: Array) -> Array:
    """Unit MMSE receivers for a stack of sets (..., size, M) with positive powers (..., size).

    They zero-force channels that were each given a private antenna of gain 1 / √q.
    """
    private = np.eye(q.shape[-1]) / np.sqrt(q)[..., None]
    rough = invert(np.concatenate([channels, private], axis=-1))[0][..., : channels.shape[-1]]
    # A stream far under the noise would lose its digits there, and is solved for directly.
    faint = q * np.sum(np.abs(channels) ** 2, axis=-1) < 1e-8
    if faint.any():
        _, singular, right = np.linalg.svd(channels * np.sqrt(q)[..., None])
        spectrum = np.ones(right.shape[:-1])
        spectrum[..., : singular.shape[-1]] += singular**2
        direct = (channels @ right.conj().swapaxes(-1, -2) / spectrum[..., None, :] @ right).conj()
        rough = np.where(faint[..., None], direct, rough)
    return np.asarray(rough / np.linalg.norm(rough, axis=-1, keepdims=True))


def beamformers(problem: ScaledProblem, q: Array) -> Array:
    """Beamformers (K, N, M) in the user's units, from uplink powers (N, K)."""
    beams, served = np.zeros(problem.beam_shape, complex), q * problem.snr > DEAD_SNR
    sizes = served.sum(axis=1)
    for size in np.unique(sizes[sizes > 0]):
        n = np.flatnonzero(sizes == size)[:, None]
        users = np.nonzero(served[n[:, 0]])[1].reshape(-1, size)
        directions = receivers(problem.channels[n, users], q[n, users])
        heard = np.abs(problem.channels[n, users] @ directions.swapaxes(1, 2)) ** 2
        shares = _same_sinrs(heard * (1 - np.eye(size)), q[n, users])
        beams[users, n] = directions * np.sqrt(shares)[..., None] * np.sqrt(problem.power)
    return beams


def _same_sinrs(leak: Array, q: Array) -> Array:
    """Downlink powers p, where user k hears ``leak[:, k, j]`` of beam j.

    Equal SINRs mean p_k (1 + Σ_j leak_jk q_j) = q_k (1 + Σ_j leak_kj p_j). Elimination that keeps
    the column sums, which are 1, never subtracts, so the weakest stream keeps all its digits.
    """
    flow, p, kept = leak * q[..., None], q.copy(), np.ones(q.shape)
    pivots = np.empty(q.shape)
    for i in range(q.shape[1]):
        pivots[:, i] = kept[:, i] + flow[:, i + 1 :, i].sum(axis=1)
        onward = flow[:, i + 1 :, i] / pivots[:, i, None]
        p[:, i + 1 :] += onward * p[:, i, None]
        kept[:, i + 1 :] += flow[:, i, i + 1 :] * (kept[:, i] / pivots[:, i])[:, None]
        flow[:, i + 1 :, i + 1 :] += onward[:, :, None] * flow[:, None, i, i + 1 :]
    for i in reversed(range(q.shape[1])):
        p[:, i] = (p[:, i] + np.sum(flow[:, i, i + 1 :] * p[:, i + 1 :], axis=1)) / pivots[:, i]
    return p
