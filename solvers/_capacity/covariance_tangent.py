"""The weighted rate of dirty-paper coding at given uplink covariances, and its tangent.

    C(Q) = Σ_n Σ_k (worth_k − worth_k+1) ln det(I + Σ_{j≤k} H_jnᴴ Q_jn H_jn)

Users must come sorted by falling worth. C is concave, so its tangent at any Q lies above it. Within
the budget, the tangent is highest with all power on the largest eigenvalue of the gradient.

What the base station hears is only ever held as a square root, and every sum has terms of one sign.
So rounding grows with the square root of the SNR, and a faint stream keeps its digits.
"""

from typing import NamedTuple

import numpy as np

from sdmaopt.models._beams.log_det import adjoint, true_first
from sdmaopt.models._problem import Array

_STREAMS_AT_ONCE = 24


class Tangent(NamedTuple):
    roots: Array  # (N, K, R, R): the covariances are roots @ rootsᴴ
    sinr: Array  # (N, K, R): of each column of ``roots``, which hears only those before it
    value: float  # of C
    gradient: Array  # (N, K, R, R)
    gains: Array  # (N, K, R): its eigenvalues, rising
    directions: Array  # (N, K, R, R): its eigenvectors
    earned: Array  # (N,): what each subcarrier's power earns at the margin
    rounding: float  # a generous limit on the relative error of each of these

    @property
    def covariances(self) -> Array:
        return np.asarray(self.roots @ adjoint(self.roots))

    @property
    def powers(self) -> Array:
        """The power of each column of ``roots``, shape (N, K, R)."""
        return np.asarray(np.sum(np.abs(self.roots) ** 2, axis=2))

    @property
    def price(self) -> float:
        """What the whole budget earns at the margin."""
        return float(self.earned.sum())

    @property
    def rise(self) -> float:
        """How far the tangent can rise above ``value`` within the budget."""
        return float(self.gains.max()) - self.price

    @property
    def margin(self) -> float:
        """What rounding may add to ``value`` or take from it, and from a ``rise`` near 0."""
        return self.rounding * (self.value + 2 * self.price)

    @property
    def bound(self) -> float:
        """At least C, for all covariances within the budget."""
        return self.value + self.rise + self.rounding * abs(self.rise) + self.margin


def tangent_at(channels: Array, worth: Array, roots: Array) -> Tangent:
    """The tangent for channels (N, K, R, M), and a falling worth (K,) per nat.

    Each column of ``roots`` is a stream. Adding a stream takes v vᴴ off the inverse of what the
    base station hears, and the columns of the last whitener, of worth 0, make up the rest. Over all
    these vectors v, user k's gradient is Σ (worth_k − worth_v)₊ H_k v vᴴ H_kᴴ.
    """
    N, K, R, M = channels.shape
    n, sent = np.arange(N)[:, None], true_first(roots.any(axis=2).reshape(N, -1))
    streams = (adjoint(roots) @ channels).reshape(N, -1, M)[n, sent]

    sinr, gradient = np.zeros((N, K * R)), np.zeros((N, K, R, R), complex)
    whitener = np.broadcast_to(np.eye(M), (N, M, M))
    for first in range(0, sent.shape[1], _STREAMS_AT_ONCE):
        part = slice(first, first + _STREAMS_AT_ONCE)
        sinr[n, sent[:, part]], vectors, whitener = _absorb(streams[:, part], whitener)
        lead = worth[:, None] - worth[sent[:, None, part] // R]
        _add_heard(gradient, channels, vectors, lead)
    _add_heard(gradient, channels, whitener, worth[None, :, None])

    gains, directions = np.linalg.eigh(gradient)
    value = float(np.log1p(sinr).sum(axis=0) @ worth.repeat(R))
    earned = np.sum(roots.conj() * (gradient @ roots), axis=(1, 2, 3)).real
    rounding = 1e-12 + 1e-14 * float(np.linalg.norm(channels.reshape(N, -1), axis=1).max())
    return Tangent(
        roots, sinr.reshape(N, K, R), value, gradient, gains, directions, earned, rounding
    )


def _absorb(streams: Array, whitener: Array) -> tuple[Array, Array, Array]:
    """Add streams (N, S, M) in turn. Returns their SINRs, their vectors v and the new whitener."""
    N, S, M = streams.shape
    stacked = [np.broadcast_to(np.eye(S), (N, S, S)), adjoint(streams @ whitener)]
    unitary, triangle = np.linalg.qr(np.concatenate(stacked, axis=1), "complete")
    # The triangle's diagonal is √(1 + SINR). Subtracting that 1 would lose a faint stream.
    signal_part = np.sum(np.abs(unitary[:, :, :S]) ** 2 * (1 - np.eye(S + M, S)), axis=1)
    sinr = signal_part * np.abs(triangle.diagonal(axis1=1, axis2=2)) ** 2
    turned = whitener @ unitary[:, S:]
    return sinr, turned[:, :, :S], turned[:, :, S:]


def _add_heard(gradient: Array, channels: Array, vectors: Array, lead: Array) -> None:
    """Add Σ_v lead_kv H_k v vᴴ H_kᴴ to each user's gradient, over the leads that are positive."""
    N, _, R, M = channels.shape
    if ahead := np.count_nonzero((lead > 0).any(axis=(0, 2))):
        heard = (channels[:, :ahead].reshape(N, -1, M) @ vectors).reshape(N, ahead, R, -1)
        gradient[:, :ahead] += (heard * lead[:, :ahead, None].clip(min=0)) @ adjoint(heard)
