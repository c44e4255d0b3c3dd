"""The capacity: what any transmit scheme can reach, as a convex problem in cvxpy.

The downlink has the rate region of an uplink with the same total power, in which a user with R
antennas sends with an R × R covariance Q_kn. There, no group T of users can together carry more
than the base station hears of them::

    maximise    Σ_k c_k r_k
    subject to  Σ_{k∈T} r_k ≤ Σ_n log2 det(I + Σ_{k∈T} H_knᴴ Q_kn H_kn)     group_rate
                Σ_kn tr Q_kn ≤ 1                                           power_budget
                r_k ≥ d_k                                                  minimum_rate
                Q_kn Hermitian and positive semidefinite                   semidefinite[n,k]
                r ≥ 0

Only the groups of all users above some worth can bind, and a worth is a weight raised by the
price of a demand. So the model lists the users above each weight, joined by any users with demands.

The variable ``covariance`` holds the real matrices Re Q + Im Q, whose symmetric part is Re Q. With
one antenna, Q is a ``share`` of the budget: the variable has that name, and is simply non-negative.
"""

import itertools

import cvxpy as cp
import numpy as np

from sdmaopt.models._beams.log_det import adjoint, channel_matrices
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array, Problem
from sdmaopt.models._problem.rate_curve import LN2
from sdmaopt.models._problem.rules import refuse_rules
from sdmaopt.models._problem.scaled import ScaledProblem, scaled
from sdmaopt.models._program import NamedProgram, maximise

__all__ = ["build"]

_MAX_ENTRIES = 20_000  # in all the determinants and covariances


def build(problem: Problem | ScaledProblem) -> NamedProgram:
    """The unsolved problem.

    ``rate`` has shape (K,). ``share`` or ``covariance`` has shape (N, K R²), with each matrix
    row by row.
    """
    problem = scaled(problem)
    refuse_rules(problem.rules, "the capacity model")
    _refuse_too_large(problem)
    channels, real_time = channel_matrices(problem), problem.real_time
    N, K, R, _ = channels.shape
    groups, entries = _binding_groups(problem), np.arange(K * R * R).reshape(K, -1)

    covariance = cp.Variable((N, K * R * R), nonneg=R == 1, name="covariance" if R > 1 else "share")
    rate = cp.Variable(K, nonneg=True, name="rate")

    heard = [
        sum(_log_det(channels[n, group], covariance[n, entries[group].ravel()]) for n in range(N))
        for group in groups
    ]
    carried = [cp.sum(rate[group]) for group in groups]
    diagonals = covariance[:, entries[:, :: R + 1].ravel()] if R > 1 else covariance
    constraints = {
        "group_rate": LN2 * cp.hstack(carried) <= cp.hstack(heard),
        "power_budget": cp.sum(diagonals) <= 1,
    }
    if len(real_time):
        constraints["minimum_rate"] = rate[real_time] >= problem.min_rates[real_time]
    if R > 1:
        for n, k in np.ndindex(N, K):
            matrix = _real_sum(covariance[n, entries[k]], _hermitian_basis(R))
            constraints[f"semidefinite[{n},{k}]"] = matrix >> 0
    return maximise(problem.weights @ rate, constraints)


def _refuse_too_large(problem: ScaledProblem) -> None:
    N, K, R, M = channel_matrices(problem).shape
    groups = len(np.unique(problem.weights)) << len(problem.real_time)
    covariances = K * (2 * R) ** 2 if R > 1 else 0
    if N * (groups * (2 * M) ** 2 + covariances) > _MAX_ENTRIES:
        also = "a covariance for each subcarrier and user, and " if covariances else ""
        raise InputError(
            f"the capacity model has {also}a determinant for each subcarrier, weight and group of "
            f'users with demands: over its limit of {_MAX_ENTRIES:,} entries; precoding="linear" '
            "computes the same bound at any size"
        )


def _binding_groups(problem: ScaledProblem) -> list[list[int]]:
    """The groups whose rows can bind: all users above a weight, with any that have demands."""
    weights, real_time = problem.weights, problem.real_time.tolist()
    groups = {
        tuple(sorted({*np.flatnonzero(weights >= level).tolist(), *joined}))
        for level in [*np.unique(weights), np.inf]
        for size in range(len(real_time) + 1)
        for joined in itertools.combinations(real_time, size)
    }
    return [list(group) for group in sorted(groups) if group]


def _log_det(channels: Array, covariances: cp.Expression) -> cp.Expression:
    """ln det(I + Σ_k H_kᴴ Q_k H_k), in real numbers.

    It is written in a basis where equal powers give the identity, to keep solvers accurate.
    """
    K, R, M = channels.shape
    _, singular, right = np.linalg.svd(channels.reshape(-1, M))
    spectrum = np.ones(M)
    spectrum[: len(singular)] += singular**2 / (K * R)
    whitened = (channels @ adjoint(right) / np.sqrt(spectrum))[:, None]
    terms = (adjoint(whitened) @ _hermitian_basis(R) @ whitened).reshape(-1, M, M)
    heard = np.diag(np.tile(1 / spectrum, 2)) + _real_sum(covariances, terms)
    return cp.log_det(heard) / 2 + np.log(spectrum).sum()


def _hermitian_basis(size: int) -> Array:
    """What each entry of Re Q + Im Q adds to Q, shape (size², size, size)."""
    entry = np.eye(size * size).reshape(-1, size, size)
    return np.asarray((1 + 1j) * entry + (1 - 1j) * entry.swapaxes(1, 2)) / 2


def _real_sum(factors: cp.Expression, terms: Array) -> cp.Expression:
    """Σ_i factor_i term_i as a real matrix of twice the size, which has each eigenvalue twice."""
    real = np.block([[terms.real, -terms.imag], [terms.imag, terms.real]])
    return cp.reshape(factors @ real.reshape(len(real), -1), real.shape[1:], order="C")
