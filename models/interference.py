"""The general problem, with interference: one convex step towards a local optimum, in cvxpy.

The paper's first formulation has rates ``log2(1 + |a|² / I)``, with gain ``a_kn = h_kn w_kn`` and
noise plus interference ``I_kn = 1 + Σ_{j≠k} |h_kn w_jn|²``. It is not convex. But ``|a|² / I`` is
convex in (a, I), so its tangent at given beamformers (gain â, interference Î) lies below it::

    maximise    Σ_kn c_k r_kn − ρ Σ_k s_k
    subject to  r_kn ≤ log2(1 + 2 Re(â* a_kn) / Î − |â|² I_kn / Î²)     rate_limit
                Σ_kn ‖w_kn‖² ≤ 1                                       power_budget
                Σ_n r_kn ≥ d_k (1 − s_k)                               minimum_rate
                s ≥ 0

The true rates of a solution are at least r. Solving again around each solution is successive
convex approximation. The shortfall s, at a high price ρ, lets a start that misses a demand
work its way to one that meets it.
"""

import cvxpy as cp
import numpy as np
from scipy import sparse

from sdmaopt.models._beams.streams import by_layer, received_power
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array, Problem, numeric_array
from sdmaopt.models._problem.combiners import refuse_receivers
from sdmaopt.models._problem.rate_curve import under_shannon_split
from sdmaopt.models._problem.rules import refuse_rules
from sdmaopt.models._problem.scaled import ScaledProblem, scaled
from sdmaopt.models._program import NamedProgram, maximise, set_parameters

__all__ = ["beamformers", "build"]

_MAX_TERMS = 250_000
_SHORTFALL_PRICE = 100.0  # times the objective of the users with the whole budget on each stream


def build(problem: Problem, around: Array) -> NamedProgram:
    """The unsolved convex approximation around the beamformers ``around``, shape (K, N, M).

    The variable ``beam`` holds the real and imaginary parts of w, as a flattened (N, K, M, 2).
    """
    step = ConvexStep(scaled(problem), problem.weights)
    around = numeric_array(around, "beamformers")
    if around.shape != problem.channel.shape:
        raise InputError(f"beamformers must have shape {problem.channel.shape}, not {around.shape}")
    return step.around(by_layer(around))


class ConvexStep:
    """The approximation declared once, for a solver that takes many steps."""

    def __init__(self, problem: ScaledProblem, weights: Array) -> None:
        self._problem, self._model = problem, _declare(problem, weights)

    def around(self, beamformers: Array) -> NamedProgram:
        _linearise(self._model, self._problem, beamformers)
        return self._model


def beamformers(model: NamedProgram, problem: Problem | ScaledProblem) -> Array:
    """The beamformers (K, N, M) of a solved step, scaled to fit the budget."""
    beam = np.ascontiguousarray(model.program.var_dict["beam"].value).view(complex)
    beam = beam * np.sqrt(problem.power) / max(float(np.linalg.norm(beam)), 1.0)
    return beam.reshape(problem.subcarriers, problem.users, -1).transpose(1, 0, 2)


def _check_size(problem: ScaledProblem) -> None:
    terms = problem.users * problem.channels.size
    if terms > _MAX_TERMS:
        raise InputError(
            f"the model with interference has K²NM = {terms:,} terms, over its limit of "
            f"{_MAX_TERMS:,}; use branch-and-price"
        )


def _declare(problem: ScaledProblem, weights: Array) -> NamedProgram:
    refuse_rules(problem.rules, "the model with interference")
    refuse_receivers(problem, "the model with interference")
    _check_size(problem)
    N, K, _ = problem.channels.shape
    real_time = problem.real_time

    # The rate limit is divided by 1 + the SINR at the tangent point, to keep it near 1.
    log_scale = cp.Parameter(N * K, name="log_scale")
    offset = cp.Parameter(N * K, name="offset")
    slope = cp.Parameter((N * K, 2), name="slope")
    curvature = cp.Parameter((N * K, 1), nonneg=True, name="curvature")

    beam = cp.Variable(2 * problem.channels.size, name="beam")
    rate = cp.Variable(N * K, name="rate")

    gain, leak = (
        cp.reshape(matrix @ beam, (N * K, matrix.shape[0] // (N * K)), order="C")
        for matrix in _receivers(problem)
    )
    tangent = (
        offset
        + cp.sum(cp.multiply(slope, gain), axis=1)
        - cp.square(cp.norm(cp.multiply(curvature, leak), axis=1))
    )
    user_rate = cp.sum(cp.reshape(rate, (N, K), order="C"), axis=0)

    constraints = {
        "rate_limit": under_shannon_split(rate, tangent, -log_scale, cp.log),
        "power_budget": cp.norm(beam) <= 1,
    }
    objective = weights @ user_rate
    if len(real_time):
        shortfall = cp.Variable(len(real_time), nonneg=True, name="shortfall")
        demand = problem.min_rates[real_time]
        constraints["minimum_rate"] = user_rate[real_time] >= cp.multiply(demand, 1 - shortfall)
        price = _SHORTFALL_PRICE * max(
            float(problem.curve.rate(problem.snr).sum(axis=0) @ weights), 1.0
        )
        objective = objective - price * cp.sum(shortfall)
    return maximise(objective, constraints)


def _receivers(problem: ScaledProblem) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Maps from ``beam`` to (Re, Im) of h_kn w_jn: for j = k, and for every j with j = k zeroed."""
    N, K, M = problem.channels.shape
    n, k, j, part, antenna, beam_part = np.indices((N, K, K, 2, M, 2)).reshape(6, -1)
    value = (problem.channels[n, k, antenna] * 1j**beam_part * (-1j) ** part).real
    column = ((n * K + j) * M + antenna) * 2 + beam_part

    def matrix(keep: Array, row: Array, rows: int) -> sparse.csr_array:
        return sparse.csr_array((value[keep], (row[keep], column[keep])), (rows, 2 * N * K * M))

    return (
        matrix(j == k, (n * K + k) * 2 + part, 2 * N * K),
        matrix(j != k, ((n * K + k) * K + j) * 2 + part, 2 * N * K * K),
    )


def _linearise(model: NamedProgram, problem: ScaledProblem, around: Array) -> None:
    gain = np.einsum("nkm,knm->nk", problem.channels, around).ravel() / np.sqrt(problem.power)
    disturbance = 1 + received_power(problem, around)[1].ravel()
    sinr = np.abs(gain) ** 2 / disturbance
    slope = 2 * gain / (disturbance * (1 + sinr))
    set_parameters(
        model,
        log_scale=np.log1p(sinr),
        offset=(1 - sinr / disturbance) / (1 + sinr),
        slope=np.column_stack([slope.real, slope.imag]),
        curvature=np.sqrt(sinr / (disturbance * (1 + sinr)))[:, None],
    )
