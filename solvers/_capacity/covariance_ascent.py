"""The uplink covariances of the greatest weighted rate, under one budget for all subcarriers.

Simultaneous water-filling is cheap, and settles within a dozen steps where the base station has
antennas to spare. It crawls among users who are alike, or whose worths nearly tie at a high SNR.
Newton's method then takes over, for the users who compete for power.
"""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from sdmaopt.models._beams.log_det import adjoint
from sdmaopt.models._problem import Array
from sdmaopt.solvers._capacity.covariance_newton import newton_steps
from sdmaopt.solvers._capacity.covariance_tangent import Tangent, tangent_at

_ROUNDS = 6
_LEAST_FILLS, _MOST_FILLS = 4, 60  # in a round
_MOST_UNKNOWNS = 1100  # in Newton's system for one subcarrier
_COMPETES = 0.8  # of the price of power: an idle user who would gain this much may yet be served


def maximise(
    channels: Array,
    worth: Array,
    roots: Array,
    allowed_gap: Callable[[float], float],
    must_stop: Callable[[], bool],
) -> tuple[Tangent, float]:
    """The best point reached from ``roots``, and the least bound of any tangent on the way.

    ``worth`` (K,) is positive and falls. ``allowed_gap`` says, for a value, how near is enough.
    """
    N, K, R, _ = channels.shape
    worth = np.broadcast_to(worth, (N, K))
    best = tangent_at(channels, worth, roots)
    bound = best.bound

    def is_near(value: float, above: float) -> bool:
        return above - value <= allowed_gap(value) + 2 * best.margin

    def points() -> Iterator[Tangent]:
        # The dearer Newton's method is, the longer water-filling may try first.
        fills = min(max(K * R * R // 12, _LEAST_FILLS), _MOST_FILLS)
        for _ in range(_ROUNDS):
            yield from islice(_water_filling_steps(channels, worth, best), fills)
            yield from _polished(channels, worth, best, bound - best.value, is_near, must_stop)

    steps = points()
    while not (is_near(best.value, bound) or must_stop()) and (point := next(steps, None)):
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
        # A direction that gains next to nothing is shut either way, and must not swamp the others.
        least = 1e-4 * point.price * worth / (worth + point.price * point.powers)
        width = length[:, None] * worth
        levels = width[..., None] / np.maximum(point.gains, least[..., None])
        heard = (point.directions * levels[..., None, :]) @ adjoint(point.directions)
        roots = _water_fill(heard - point.covariances, width)
        trial = tangent_at(channels, worth, roots)
        yield trial
        if trial.value < min(recent) - point.margin:
            length = np.minimum(length / 4, np.sqrt(length) / 2)
            continue

        # The next length is the curvature that water-filling assumed over the one that it met.
        step = trial.covariances - point.covariances
        felt = point.gradient @ step
        assumed = np.einsum("nkrs,nksr,nk->n", felt, felt, 1 / worth).real
        actual = np.einsum("nkrs,nksr->n", point.gradient - trial.gradient, step).real
        ratio = np.divide(assumed, actual, out=np.ones(len(actual)), where=actual > 1e-9 * assumed)
        length, point = np.clip(ratio, length / 10, length * 4).clip(1e-4, 1e4), trial
        recent.append(point.value)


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


def _polished(
    channels: Array,
    worth: Array,
    point: Tangent,
    gap: float,
    is_near: Callable[[float, float], bool],
    must_stop: Callable[[], bool],
) -> Iterator[Tangent]:
    """Yield the tangent where Newton's method ends, unless too many users compete for it."""
    N, _, R, _ = channels.shape
    claim = np.where(point.powers > 0, np.inf, point.gains[..., -1] / point.price)
    count = np.count_nonzero(claim >= _COMPETES, axis=1).max()
    if count * R * R > _MOST_UNKNOWNS:
        return
    users = np.arange(N)[:, None], np.sort(np.argsort(-claim, axis=1, kind="stable")[:, :count])
    roots = np.zeros(point.roots.shape, complex)
    for reached in newton_steps(channels[users], worth[users], point.roots[users], gap, must_stop):
        roots[users] = reached.roots
        if is_near(reached.value, reached.bound):
            break
    if roots.any():
        yield tangent_at(channels, worth, roots)
