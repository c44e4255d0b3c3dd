"""The uplink covariances of the greatest weighted rate, under one budget for all subcarriers.

Simultaneous water-filling is cheap, and settles within a dozen steps where the base station has
antennas to spare. It crawls among users who are alike, or whose worths nearly tie at a high SNR.
So it takes turns with Newton's method, for which each direction is a user with one antenna.
"""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from sdmaopt.models._beams.log_det import adjoint
from sdmaopt.models._problem import Array
from sdmaopt.solvers._capacity.covariance_tangent import Tangent, tangent_at
from sdmaopt.solvers._capacity.kernel import priced_capacity
from sdmaopt.solvers._kernels.threads import share_out

_ROUNDS = 30
_LEAST_FILLS, _MOST_FILLS, _NEWTON_STEPS = 6, 60, 4  # in a round


def maximise(
    channels: Array,
    worth: Array,
    roots: Array,
    allowed_gap: Callable[[float], float],
    threads: int,
    must_stop: Callable[[], bool],
) -> tuple[Tangent, float]:
    """The best point reached from ``roots``, and the least bound of any tangent on the way.

    ``worth`` (K,) is positive and falls. ``allowed_gap`` says, for a value, how near is enough.
    """
    _, K, R, _ = channels.shape
    best = tangent_at(channels, worth, roots)
    bound = best.bound

    def is_near() -> bool:
        return bound - best.value <= allowed_gap(best.value) + 2 * best.margin

    def points() -> Iterator[Tangent]:
        # The more Newton's method costs, the longer water-filling may try first.
        fills = min(max(K * R * R // 12, _LEAST_FILLS), _MOST_FILLS)
        for _ in range(_ROUNDS):
            yield from islice(_water_filling_steps(channels, worth, best), fills)
            yield from islice(
                _newton_steps(channels, worth, best, threads, must_stop), _NEWTON_STEPS
            )

    steps = points()
    while not (is_near() or must_stop()) and (point := next(steps, None)):
        bound = min(bound, point.bound)
        best = point if point.value > best.value else best
    return best, bound


def _water_filling_steps(channels: Array, worth: Array, point: Tangent) -> Iterator[Tangent]:
    """Yield the tangent after each step, in which all users fill against the others' last powers.

    Each subcarrier has a step length, by Barzilai and Borwein's rule: 1 is plain water-filling,
    and less allows for the users' getting in each other's way.
    """
    length, recent = np.ones(len(channels)), deque([point.value], maxlen=8)
    while True:
        width = length[:, None] * worth
        roots = _water_fill(_equivalent_noise(point, worth, width), width)
        trial = tangent_at(channels, worth, roots)
        yield trial
        if trial.value < min(recent) - point.margin:
            length = np.minimum(length / 4, np.sqrt(length) / 2)
            continue

        # The next length is the curvature that water-filling assumed over the one that it met.
        step = trial.covariances - point.covariances
        felt = point.gradient @ step
        assumed = np.einsum("nkrs,nksr,k->n", felt, felt, 1 / worth).real
        actual = np.einsum("nkrs,nksr->n", point.gradient - trial.gradient, step).real
        ratio = np.divide(assumed, actual, out=np.ones(len(actual)), where=actual > 1e-9 * assumed)
        length, point = np.clip(ratio, length / 10, length * 4).clip(1e-4, 1e4), trial
        recent.append(point.value)


def _equivalent_noise(point: Tangent, worth: Array, width: Array) -> Array:
    """The noise Z under which width · ln det(Z + Q) has each user's gradient at its present Q."""
    # A direction that gains next to nothing is shut either way, and must not swamp the others.
    least = 1e-4 * point.price * worth / (worth + point.price * point.powers.sum(axis=2))
    levels = width[..., None] / np.maximum(point.gains, least[..., None])
    heard = (point.directions * levels[..., None, :]) @ adjoint(point.directions)
    return np.asarray(heard - point.covariances)


def _water_fill(noise: Array, width: Array) -> Array:
    """Roots of the covariances (level · width · I − noise)₊, at the level that spends 1."""
    floors, axes = np.linalg.eigh(noise)
    floors = floors / width[..., None]
    floors -= max(floors.min(), 0.0)  # or at a low SNR the water is lost in their last digits
    order = np.argsort(floors, axis=None)
    widths = width.ravel()[order // floors.shape[2]]
    level = np.min((1 + np.cumsum(widths * floors.ravel()[order])) / np.cumsum(widths))
    powers = np.maximum(level - floors, 0.0) * width[..., None]
    return np.asarray(axes * np.sqrt(powers / powers.sum())[..., None, :])


def _newton_steps(
    channels: Array, worth: Array, point: Tangent, threads: int, must_stop: Callable[[], bool]
) -> Iterator[Tangent]:
    """Yield the tangent after each step, in which Newton's method shares out the power.

    It chooses among a few directions for each user: the present ones, those of water-filling, and
    the steepest. A subcarrier gets power in proportion to what it earns, as it does at the optimum.
    """
    N, K, R, M = channels.shape
    while True:
        powers, present = np.linalg.eigh(point.covariances)
        filling = np.linalg.eigh(_equivalent_noise(point, worth, worth))[1]
        directions = np.concatenate([present, filling, point.directions[..., -1:]], axis=3)
        q = np.concatenate([powers.clip(min=0), np.zeros((N, K, R + 1))], axis=2).reshape(N, -1)
        q /= q.sum(axis=1, keepdims=True).clip(min=1e-300)

        # Each subcarrier's part of the budget goes into its channels, so that its powers sum to 1.
        amplitude = np.sqrt(point.earned.clip(min=0) / point.price)[:, None, None, None]
        streams = np.ascontiguousarray(adjoint(directions) @ channels * amplitude).reshape(N, -1, M)
        order, tolerance = np.arange(q.shape[1]), np.full(N, 1e-3 * point.rise / N)
        data = streams, order, worth.repeat(2 * R + 1), 0.0, 1.0, tolerance
        work = partial(priced_capacity, *data, q, np.empty(q.shape), np.empty(N))
        share_out(work, np.flatnonzero(amplitude), threads, must_stop)

        sent = directions * np.sqrt(q).reshape(N, K, 1, -1) * amplitude
        roots = adjoint(np.asarray(np.linalg.qr(adjoint(sent), "r")))  # R streams carry the same
        yield (point := tangent_at(channels, worth, roots / np.linalg.norm(roots)))
