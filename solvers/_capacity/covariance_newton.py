"""A primal-dual interior-point method for the uplink covariances. No bound rests on it.

It follows  gradient + Z = λ I  and  Q Z = τ I  as the barrier τ falls. A step is written as
F E Fᴴ, where Q = F Fᴴ, and a Hermitian E as the real matrix Re E + Im E.
"""

from collections.abc import Callable, Iterator

import numpy as np

from sdmaopt.models._beams.log_det import adjoint
from sdmaopt.models._problem import Array
from sdmaopt.solvers._capacity.covariance_tangent import Tangent, tangent_at

_STEPS, _HALVINGS = 40, 8
_ENTRIES_AT_ONCE = 1 << 20
_LEAST_KEPT = 0.03  # the part of an eigenvalue that one step must leave


def newton_steps(
    channels: Array, worth: Array, roots: Array, gap: float, must_stop: Callable[[], bool]
) -> Iterator[Tangent]:
    """Yield the tangent after each step, from ``roots`` whose value is about ``gap`` too low."""
    point, barrier = _inside(channels, worth, roots, gap)
    roots, slack = point.roots, np.full(roots.shape[:3], barrier)  # Fᴴ Z F is kept diagonal

    for _ in range(_STEPS):
        if (step := _direction(channels, worth, point, roots, slack, barrier, must_stop)) is None:
            return
        # Each eigenvalue is kept positive on its own, so that none holds back the whole step.
        change, axes = np.linalg.eigh(step)
        for length in 0.5 ** np.arange(_HALVINGS):
            kept = np.maximum(1 + length * change, _LEAST_KEPT)
            kept /= np.sum(np.abs(roots @ axes) ** 2 * kept[..., None, :])
            move = axes * np.sqrt(kept)[..., None, :]
            trial = tangent_at(channels, worth, roots @ move)
            if trial.value + barrier * np.log(kept).sum() >= point.value - point.margin:
                break
            if must_stop():
                return
        point = trial
        yield point

        dual = barrier * np.eye(step.shape[2]) - step * (slack[..., None] + slack[..., None, :]) / 2
        slack, axes = np.linalg.eigh(adjoint(move) @ dual @ move)
        roots, slack = point.roots @ axes, np.maximum(slack, 0.1 * barrier)
        if length == 1:  # the barrier falls, but not far ahead of the gap
            least = min(barrier, 0.02 * point.rise / slack.size)
            barrier = max(0.2 * min(barrier, slack.mean()), least)


def _inside(channels: Array, worth: Array, roots: Array, gap: float) -> tuple[Tangent, float]:
    """A start with some power in every direction, at a cost of about ``gap``, and its barrier."""
    point = tangent_at(channels, worth, roots)
    powers, axes = np.linalg.eigh(point.covariances)
    blend = min(gap / point.price, 0.1)
    powers = (1 - blend) * powers.clip(min=0) + blend / powers.size
    point = tangent_at(channels, worth, axes * np.sqrt(powers)[..., None, :])
    return point, blend * point.price / powers.size


def _direction(
    channels: Array,
    worth: Array,
    point: Tangent,
    roots: Array,
    slack: Array,
    barrier: float,
    must_stop: Callable[[], bool],
) -> Array | None:
    """Newton's step E, which keeps the total power. None if the run must stop."""
    N, K, R, _ = channels.shape
    power = adjoint(roots) @ roots
    pull = adjoint(roots) @ point.gradient @ roots - point.price * power + barrier * np.eye(R)
    sides = np.stack([pull, power], axis=-1).reshape(N, -1, 2)
    sides, solved = sides.real + sides.imag, np.empty(sides.shape)
    diagonal = (slack[..., None] + slack[..., None, :]).reshape(N, -1) / 2
    each = np.arange(K * R * R)

    at_once = max(_ENTRIES_AT_ONCE // ((K * R) ** 2 * max(K, R * R)), 1)
    for first in range(0, N, at_once):
        if must_stop():
            return None
        n = slice(first, first + at_once)
        curvature = _curvature(adjoint(roots[n]) @ channels[n], worth[n])
        curvature[:, each, each] = curvature[:, each, each] * (1 + 1e-12) + diagonal[n]
        solved[n] = np.linalg.solve(curvature, sides[n])

    spent, spent_per_price = np.einsum("ni,nis->s", sides[..., 1], solved)
    step = (solved @ [1.0, -spent / spent_per_price]).reshape(N, K, R, R)
    return np.asarray((1 + 1j) * step + (1 - 1j) * step.swapaxes(2, 3)) / 2


def _curvature(streams: Array, worth: Array) -> Array:
    """Minus the Hessian of C in E, shape (N, K R², K R²), for the streams B = Fᴴ H.

    The determinant of the first j users adds E ↦ S E S, where S = I − (I + B Bᴴ)⁻¹ among them.
    """
    N, K, R, M = streams.shape
    noise = np.broadcast_to(np.eye(K * R), (N, K * R, K * R))
    stacked = np.concatenate([noise, adjoint(streams.reshape(N, -1, M))], axis=1)
    # The first columns of this triangle are a root of the inverse for the first users.
    root = np.linalg.qr(stacked)[0][:, : K * R]
    stretch = -np.diff(worth, append=0.0)
    last = np.flatnonzero(stretch.any(axis=0))
    among = (np.arange(K * R) // R <= last[:, None])[:, None]
    overlap = np.eye(K * R) * among - (root[:, None] * among) @ adjoint(root)[:, None]

    overlap *= np.sqrt(stretch[:, last, None, None])
    pairs = overlap.reshape(N, -1, K, R, K, R).transpose(0, 2, 4, 3, 5, 1)
    pairs = pairs.reshape(N, K, K, R * R, -1)
    products = (pairs @ adjoint(pairs)).reshape(N, K, K, R, R, R, R)
    real = products.real.transpose(0, 1, 3, 5, 2, 4, 6)
    imaginary = products.imag.transpose(0, 1, 3, 5, 2, 6, 4)
    return np.asarray(real + imaginary).reshape(N, K * R * R, -1)
