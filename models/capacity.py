"""The capacity: what any transmit scheme can reach, as a convex problem in cvxpy.

The downlink has the rate region of an uplink with the same total power. There, no group T of
users can together carry more than the base station hears of them::

    maximise    Σ_k c_k r_k
    subject to  Σ_{k∈T} r_k ≤ Σ_n log2 det(I + Σ_{k∈T} q_kn h_knᴴ h_kn)     group_rate
                Σ_kn q_kn ≤ 1                                              power_budget
                r_k ≥ d_k                                                  minimum_rate
                q, r ≥ 0

Only the groups of all users above some worth can bind, and a worth is a weight raised by the
price of a demand. So the model lists the users above each weight, joined by any users with demands.

A user with R antennas has an R × R ``covariance`` Q ⪰ 0 in place of q. Its term in the determinant
is then Hᴴ Q H, and its power tr Q.
"""

import cvxpy as cp
import numpy as np

from sdmaopt.models import _covariances
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array, Problem
from sdmaopt.models._problem.rate_curve import LN2
from sdmaopt.models._problem.rules import refuse_rules
from sdmaopt.models._problem.scaled import ScaledProblem, scaled
from sdmaopt.models._program import NamedProgram, maximise

__all__ = ["build"]

_MAX_ENTRIES = 20_000  # in all the determinants


def build(problem: Problem | ScaledProblem) -> NamedProgram:
    """The unsolved problem. ``share`` has shape (N, K), and ``rate`` shape (K,)."""
    problem = scaled(problem)
    refuse_rules(problem.rules, "the capacity model")
    if problem.received is not None and problem.receivers > 1:
        return _covariances.declare(problem.received, problem.weights, problem.min_rates)
    groups, real_time = _groups(problem), problem.real_time

    share = cp.Variable(problem.snr.shape, nonneg=True, name="share")
    rate = cp.Variable(problem.users, nonneg=True, name="rate")

    heard = [
        sum(_log_det(channel[group], share[n, group]) for n, channel in enumerate(problem.channels))
        for group in groups
    ]
    carried = [cp.sum(rate[group]) for group in groups]
    constraints = {
        "group_rate": LN2 * cp.hstack(carried) <= cp.hstack(heard),
        "power_budget": cp.sum(share) <= 1,
    }
    if len(real_time):
        constraints["minimum_rate"] = rate[real_time] >= problem.min_rates[real_time]
    return maximise(problem.weights @ rate, constraints)


def _groups(problem: ScaledProblem) -> list[list[int]]:
    weights, real_time = problem.weights, problem.real_time.tolist()
    levels = np.unique(weights)
    entries = problem.subcarriers * (2 * problem.antennas) ** 2 * len(levels)
    if entries << len(real_time) > _MAX_ENTRIES:
        raise InputError(
            f"the capacity model has a determinant for each subcarrier, weight and group of users "
            f'with demands: over its limit of {_MAX_ENTRIES:,} entries; precoding="linear" '
            "computes the same bound at any size"
        )
    return _covariances.binding_groups(weights, real_time)


def _log_det(channels: Array, share: cp.Expression) -> cp.Expression:
    """ln det(I + Σ_k share_k h_kᴴ h_k), in real numbers.

    It is written in a basis where equal shares give the identity, to keep solvers accurate.
    """
    _, singular, right = np.linalg.svd(channels)
    spectrum = np.ones(len(right))
    spectrum[: len(singular)] += singular**2 / len(channels)
    whitened = channels @ right.conj().T / np.sqrt(spectrum)
    outer = whitened.conj()[:, :, None] * whitened[:, None, :]
    real = np.block([[outer.real, -outer.imag], [outer.imag, outer.real]])
    signal = cp.reshape(share @ real.reshape(len(real), -1), real.shape[1:], order="C")
    return cp.log_det(np.diag(np.tile(1 / spectrum, 2)) + signal) / 2 + np.log(spectrum).sum()
