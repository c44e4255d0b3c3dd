"""Weighted MMSE for users with several antennas: its steps, with momentum and with priced demands.

Channels have shape (N, K, R, M) and beams (K, N, L, M), in units where budget and noise are 1.
"""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from sdmaopt.models._beams.log_det import channel_matrices
from sdmaopt.models._beams.streams import by_layer
from sdmaopt.models._problem import Array
from sdmaopt.solvers._grading.feasibility import measure
from sdmaopt.solvers._linear.demand_prices import AIM, DemandPrices, first_worth
from sdmaopt.solvers._linear.wmmse import TOLERANCE, Point, repairs, transmit, whole_budget
from sdmaopt.solvers._runtime.findings import Beams, Findings
from sdmaopt.solvers._runtime.run import Run
from sdmaopt.solvers._ties import improves

_PATIENCE = 10  # steps over which the rates must have settled
_REPAIRS = 50
_LEAST_PRICE = 1e-24  # low enough to null interference at 120 dB
_FAINT = 0.01  # the power of a woken layer, as a part of an equal share
_MET = 1 - 1e-9  # times a demand: a start that meets it exactly may round to this


def improve_by_wmmse(run: Run, found: Findings, beamformers: Array) -> None:
    """Offer these beamformers and what multi-stream WMMSE makes of them, where feasible."""
    problem, amplitude = run.problem, np.sqrt(run.problem.power)
    start, users = problem.shaped(beamformers) / amplitude, (problem.weights, problem.min_rates)
    channels, iterations = channel_matrices(problem), run.config.iterations
    improved = wmmse(channels, *users, start, run.clock.must_stop, iterations)
    for beams in [beamformers, *([] if improved is None else [by_layer(improved) * amplitude])]:
        if not (measured := measure(problem, beams)).violations:
            found.offer(Beams(beams, measured.objective))
    run.log.step("wmmse", found)


def wmmse(
    channels: Array,
    weights: Array,
    demands: Array,
    start: Array,
    must_stop: Callable[[], bool],
    iterations: int = 200,
) -> Array | None:
    """The best beams seen that meet the budget and the demands, ``start`` included, or None.

    Each run takes at most ``iterations`` steps.
    """
    start = start.astype(complex) / max(float(np.linalg.norm(start)), 1.0)
    best, most = None, -np.inf
    for point in _runs(channels, weights, demands, Point.of(channels, start), iterations):
        value = float(weights @ point.rates)
        if np.all(point.rates >= _MET * demands) and improves(value, most):
            best, most = point.beams, value
        if must_stop():
            break
    return best


def _runs(
    channels: Array, weights: Array, demands: Array, start: Point, iterations: int
) -> Iterator[Point]:
    """Yield ``start``, and every point of the runs from it.

    A silent layer stays silent, and at a high SNR a woken one is slow to fade. So a feasible start
    gets one run as it is, and another with its silent layers woken. Any other start is woken and
    repaired for a single run.
    """
    yield (point := start)
    woken = _woken(channels, start.beams, weights + demands > 0)
    beginnings = [start.beams] if woken is None else [start.beams, woken]
    if not np.all(start.rates >= _MET * demands):
        first = Point.of(channels, whole_budget(beginnings[-1]))
        for point in _repairs(channels, demands, first):
            yield point
        beginnings = [point.beams]

    worth = first_worth(weights, demands, point.powers, point.elasticity)
    for beams in beginnings:
        prices = DemandPrices(weights, demands, worth)
        for point in islice(_steps(channels, beams, prices), iterations + 1):
            yield point
        yield from _repairs(channels, demands, point)


def _woken(channels: Array, beams: Array, wanted: Array) -> Array | None:
    """With faint beams on the silent layers of the ``wanted`` users. None if there are none.

    They take the directions that the user hears best, among those that its other layers leave.
    """
    K, N, L, _ = beams.shape
    channels, silent = channels.swapaxes(0, 1), ~beams.any(axis=3)
    signal = channels @ beams.swapaxes(2, 3)
    unused = channels - signal @ (np.linalg.pinv(signal) @ channels)
    _, singular, right = np.linalg.svd(unused, full_matrices=False)
    audible = singular > 1e-7 * np.linalg.norm(channels, axis=(2, 3))[..., None]

    turn = np.cumsum(silent, axis=2) - 1  # the first silent layer takes the strongest direction
    direction = *np.ogrid[:K, :N, :1][:2], turn.clip(0, singular.shape[2] - 1)
    wakes = silent & (turn < singular.shape[2]) & audible[direction] & wanted[:, None, None]
    if not wakes.any():
        return None
    faint = right[direction].conj() * np.sqrt(_FAINT / (K * N * L))
    return whole_budget(np.where(wakes[..., None], faint, beams))


def _steps(channels: Array, beams: Array, prices: DemandPrices) -> Iterator[Point]:
    """Yield points until the rates settle, with no user paid for more than its demand.

    At a high SNR a plain step hardly moves, so each goes on in the direction of the last. That
    momentum starts afresh whenever it loses.
    """
    point, recent = Point.of(channels, whole_budget(beams)), deque[Array](maxlen=_PATIENCE)
    plain, streak = point.beams, 0
    while True:
        yield point
        moved = np.abs(point.rates - recent[0]).sum() if len(recent) == _PATIENCE else np.inf
        recent.append(point.rates)
        settled = moved <= TOLERANCE * point.rates.sum() and not prices.overpay(point.rates)
        worth = prices.adjust(point.rates)
        if settled or not worth @ point.rates > 0:
            return

        before, plain = plain, transmit(point, worth / worth.max(), _LEAST_PRICE)
        ahead = Point.of(channels, whole_budget(plain + streak / (streak + 3) * (plain - before)))
        if streak and worth @ ahead.rates < worth @ point.rates:
            ahead, streak = Point.of(channels, plain), -1
        point, streak = ahead, streak + 1


def _repairs(channels: Array, demands: Array, point: Point) -> Iterator[Point]:
    return islice(repairs(channels, point, _MET * demands, AIM * demands), _REPAIRS + 1)
