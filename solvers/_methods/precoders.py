"""Two published precoders whose beams interfere, each followed by a repair step for demands.

``rzf`` is regularised zero-forcing. ``wmmse`` goes on from there with the weighted MMSE iteration
of Shi, Razaviyayn, Luo and He (2011), under one budget for all subcarriers.
Beams here have shape (N, J, M), in units where the budget is 1. With several receive antennas,
``rzf`` takes each layer as a user.
"""

import numpy as np

from sdmaopt.models._beams.zero_forcing import DEAD_SNR
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.rate_curve import LN2
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._grading.feasibility import measure
from sdmaopt.solvers._grading.given_beams import linear_advice
from sdmaopt.solvers._methods.baselines import choose_sets
from sdmaopt.solvers._methods.multi_antenna import improve_by_wmmse
from sdmaopt.solvers._methods.selection import greedy
from sdmaopt.solvers._runtime.findings import Beams, Findings, Outcome
from sdmaopt.solvers._runtime.run import Run

_TOLERANCE = 1e-6
_REPAIRS = 300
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
        improve_by_wmmse(run, found, _repaired(run, beams).swapaxes(0, 1) * np.sqrt(problem.power))
        return Outcome(found, "heuristic")
    if name == "wmmse":  # a beam that starts at zero stays there
        faint = _FAINT * regularised(problem, wanted)
        beams = _wmmse(run, _whole_budget(np.where(served[..., None], beams, faint)))
    beamformers = _repaired(run, beams).swapaxes(0, 1) * np.sqrt(problem.power)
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
    return np.asarray(beams / np.where(length > 0, length, 1.0))


def _heard(problem: ScaledProblem, beams: Array) -> tuple[Array, Array]:
    """Each stream's complex gain and its noise plus interference, without a K × K array."""
    gain = np.einsum("nkm,nkm->nk", problem.channels, beams)
    triangle = np.asarray(np.linalg.qr(beams, "r"))
    total = np.sum(np.abs(problem.channels @ triangle.swapaxes(1, 2)) ** 2, axis=2)
    return gain, 1 + np.maximum(total - np.abs(gain) ** 2, 0.0)


def _wmmse(run: Run, beams: Array) -> Array:
    """Iterate until the rates settle. The weight of a user who misses a demand rises meanwhile."""
    problem, users = run.problem, run.problem.real_time
    weights, first = problem.weights / problem.weights.max(), beams
    worth, before = np.where(problem.min_rates > 0, np.maximum(weights, 0.1), weights), np.inf
    for step in range(run.config.iterations):
        gain, disturbance = _heard(problem, beams)
        sinr = np.abs(gain) ** 2 / disturbance
        rates = problem.curve.rate(sinr).sum(axis=0)
        if run.clock.must_stop() or np.abs(rates - before).sum() <= _TOLERANCE * rates.sum():
            break
        short = np.clip(_AIM - rates[users] / problem.min_rates[users], -0.5, 1.0)
        worth[users] = np.clip(worth[users] * np.exp(short / (1 + step / 50)), weights[users], 1e50)
        before = rates
        curvature = worth * sinr / ((1 + sinr) * disturbance)
        beams = _transmit(problem, curvature, worth * gain / disturbance)
        run.log.count(iterations=1)
    lost = users[np.sum(np.abs(beams[:, users]) ** 2, axis=(0, 2)) < 1e-30]
    beams[:, lost] = 1e-3 * first[:, lost]  # the repair needs a beam to scale up
    return _whole_budget(beams)


def _transmit(problem: ScaledProblem, curvature: Array, pull: Array) -> Array:
    """The beams pull_k (Σ_j curvature_j h_jᴴ h_j + λ I)⁻¹ h_kᴴ, with the least λ that fits."""
    weighted = problem.channels * np.sqrt(curvature)[..., None]
    _, singular, right = np.linalg.svd(weighted, full_matrices=False)
    rotated = pull[..., None] * (problem.channels @ right.conj().swapaxes(1, 2)).conj()
    energy = np.sum(np.abs(rotated) ** 2, axis=1)
    high = max(float(np.sqrt(energy.sum())), 1e-100)
    low = 1e-14 * high
    for _ in range(45):
        price = np.sqrt(low) * np.sqrt(high)
        low, high = (
            (price, high) if np.sum(energy / (singular**2 + price) ** 2) > 1 else (low, price)
        )
    return _whole_budget(rotated / (singular**2 + high)[:, None] @ right.conj())


def _repaired(run: Run, beams: Array) -> Array:
    """Scale up the beams of users who fall short, at everyone's expense, until none does."""
    problem, users = run.problem, run.problem.real_time
    demands = problem.min_rates[users] * LN2
    for _ in range(_REPAIRS):
        gain, disturbance = _heard(problem, beams)
        sinr = np.abs(gain) ** 2 / disturbance
        nats = problem.by_user(np.log1p(sinr).sum(axis=0))[users]
        if np.all(nats >= demands * _MET) or not np.all(nats > 1e-100) or run.clock.must_stop():
            break
        # One Newton step on the logarithm of each user's power.
        rise = np.zeros(problem.users)
        rise[users] = (_AIM * demands - nats) / problem.by_user(np.sum(sinr / (1 + sinr), axis=0))[
            users
        ]
        beams *= problem.by_candidate(np.exp(np.log1p(rise.clip(0, 100)) / 2))[:, None]
        beams = _whole_budget(beams)
    return beams


def _whole_budget(beams: Array) -> Array:
    """Scaled to the budget, without the beams that have all but died out."""
    power = np.sum(np.abs(beams) ** 2, axis=2, keepdims=True)
    return np.asarray(beams * (power > 1e-40 * power.max()) / (np.sqrt(power.sum()) or 1.0))
