"""Two published precoders whose beams interfere, each followed by a repair step for demands.

``rzf`` is regularised zero-forcing. ``wmmse`` goes on from there with the weighted MMSE iteration
of Shi, Razaviyayn, Luo and He (2011), under one budget for all subcarriers.
Beams here have shape (J, N, 1, M), in units where the budget is 1: each layer is taken as a user.
"""

from itertools import islice

import numpy as np

from sdmaopt.models._beams.zero_forcing import DEAD_SNR
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._grading.feasibility import measure
from sdmaopt.solvers._grading.given_beams import linear_advice
from sdmaopt.solvers._linear.multi_stream import improve_by_wmmse
from sdmaopt.solvers._linear.wmmse import TOLERANCE, Point, repairs, transmit, whole_budget
from sdmaopt.solvers._methods.baselines import choose_sets
from sdmaopt.solvers._methods.selection import greedy
from sdmaopt.solvers._runtime.findings import Beams, Findings, Outcome
from sdmaopt.solvers._runtime.run import Run

_REPAIRS = 300
_LEAST_PRICE = 1e-14  # with another, stored studies of ``wmmse`` would not replay
_FAINT = 0.01
_AIM, _MET = 1.001, 1.0002  # times each demand, so that it is met before the steps settle


def solve(run: Run, found: Findings) -> Outcome:
    problem, name = run.problem, run.config.method
    served = wanted = (problem.snr > DEAD_SNR) & problem.by_candidate(
        problem.weights + problem.min_rates > 0
    )
    if wanted.sum(axis=1).max() > problem.antennas:
        members = choose_sets(run, greedy).members
        served = wanted & (members[:, :, None] == np.arange(problem.candidates)).any(axis=1)
    beams = regularised(problem, served)
    if name == "wmmse" and problem.receivers > 1:
        improve_by_wmmse(run, found, _repaired(run, beams))
        return Outcome(found, "heuristic")
    if name == "wmmse":  # a beam that starts at zero stays there
        faint = _FAINT * regularised(problem, wanted)
        beams = _wmmse(run, whole_budget(np.where(served.T[..., None, None], beams, faint)))
    beamformers = _repaired(run, beams)
    measured = measure(problem, beamformers)
    for violation in measured.violations:
        run.log.warn(f"{name}: {violation.message}")
    if not measured.violations:
        found.offer(Beams(beamformers, measured.objective))
    run.log.step("heuristic", found)
    if not problem.linear:
        run.log.warn(
            f"{name}'s beams are not zero-forcing, so they get no bound; {linear_advice(problem)}"
        )
    return Outcome(found, "heuristic")


def regularised(problem: ScaledProblem, served: Array) -> Array:
    """Hᴴ (H Hᴴ + α I)⁻¹ for the users ``served`` (N, K), scaled to equal parts of the budget.

    α is their number over that part.
    """
    used = int(served.any(axis=1).sum()) or 1
    left, singular, right = np.linalg.svd(problem.channels * served[..., None], full_matrices=False)
    alpha = np.maximum(served.sum(axis=1, keepdims=True), 1) * used
    beams = (left * (singular / (singular**2 + alpha))[:, None] @ right).conj() * served[..., None]
    length = np.linalg.norm(beams, axis=(1, 2), keepdims=True) * np.sqrt(used)
    return np.asarray(beams / np.where(length > 0, length, 1.0)).swapaxes(0, 1)[:, :, None]


def _wmmse(run: Run, beams: Array) -> Array:
    """Take plain steps until the rates settle. A missed demand raises its user's worth."""
    problem, users = run.problem, run.problem.real_time
    weights, first = problem.weights / problem.weights.max(), beams
    worth = np.where(problem.min_rates > 0, np.maximum(weights, 0.1), weights)
    before = np.full(problem.users, np.inf)
    for step in range(run.config.iterations):
        rates = (point := Point.of(problem.channels[:, :, None], beams)).rates
        if run.clock.must_stop() or np.abs(rates - before).sum() <= TOLERANCE * rates.sum():
            break
        short = np.clip(_AIM - rates[users] / problem.min_rates[users], -0.5, 1.0)
        worth[users] = np.clip(worth[users] * np.exp(short / (1 + step / 50)), weights[users], 1e50)
        beams, before = transmit(point, worth, _LEAST_PRICE), rates
        run.log.count(iterations=1)
    lost = users[np.sum(np.abs(beams[users]) ** 2, axis=(1, 2, 3)) < 1e-30]
    beams[lost] = 1e-3 * first[lost]  # the repair needs a beam to scale up
    return whole_budget(beams)


def _repaired(run: Run, beams: Array) -> Array:
    """Beamformers (J, N, M) in the user's units, scaled up for those who miss their demands."""
    channels, demands = run.problem.channels[:, :, None], run.problem.min_rates
    points = repairs(channels, Point.of(channels, beams), _MET * demands, _AIM * demands)
    for point in islice(points, _REPAIRS + 1):
        beams = point.beams
        if run.clock.must_stop():
            break
    return np.asarray(beams[:, :, 0] * np.sqrt(run.problem.power))
