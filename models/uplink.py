"""The general problem, with any linear beamformers, as a non-convex NLP in Pyomo.

Under one power limit, the downlink reaches exactly the SINRs of an uplink with powers q of the
same sum and MMSE receivers. There 1 + SINR is a ratio of determinants, with and without a user::

    maximise    Σ_kn c_k r_kn                                      weighted_sum_rate
    subject to  D_n = Σ_S g_nS Π_{j∈S} q_jn                        with_everyone
                D_kn = the same sum over the sets without k        without_user
                r_kn ≤ log2 D_n − log2 D_kn                        rate_limit
                Σ_kn q_kn ≤ 1                                      power_budget
                Σ_n r_kn ≥ d_k                                     minimum_rate

D_n is det(I + Σ_j q_jn h_jnᴴ h_jn), expanded over the sets S of at most M users. g_nS is the Gram
determinant of their channels, and 1 for the empty set.
"""

import itertools
import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sdmaopt.models._beams import uplink_duality
from sdmaopt.models._beams.zero_forcing import count_sets, scientific
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array, Problem
from sdmaopt.models._problem.combiners import refuse_receivers
from sdmaopt.models._problem.rate_curve import LN2
from sdmaopt.models._problem.rules import refuse_rules
from sdmaopt.models._problem.scaled import ScaledProblem, scaled

__all__ = ["beamformers", "build"]

_MAX_TERMS = 250_000


def build(problem: Problem | ScaledProblem) -> pyo.ConcreteModel:
    """The unsolved model."""
    problem = scaled(problem)
    refuse_rules(problem.rules, "the uplink model")
    refuse_receivers(problem, "the uplink model")
    gram = _gram_determinants(problem)
    model = pyo.ConcreteModel("uplink")
    model.subcarriers = pyo.RangeSet(0, problem.subcarriers - 1)
    model.users = pyo.RangeSet(0, problem.users - 1)
    model.real_time_users = pyo.Set(initialize=problem.real_time.tolist())
    streams = model.subcarriers * model.users

    def determinant(q: Any, n: int, without: int | None = None) -> Any:
        terms = (
            float(g[n]) * math.prod(q[n, j] for j in users)
            for users, g in gram.items()
            if g[n] and without not in users
        )
        return 1 + sum(terms)

    full = np.ones(problem.snr.shape)
    model.share = pyo.Var(streams, bounds=(0, 1))
    model.rate = pyo.Var(streams, bounds=lambda _, n, k: (0, math.log1p(problem.snr[n, k]) / LN2))
    model.heard = pyo.Var(model.subcarriers, bounds=lambda _, n: (1, float(determinant(full, n))))
    model.others = pyo.Var(streams, bounds=lambda _, n, k: (1, float(determinant(full, n, k))))

    @model.Constraint(model.subcarriers)
    def with_everyone(m: Any, n: int) -> Any:
        return m.heard[n] == determinant(m.share, n)

    @model.Constraint(streams)
    def without_user(m: Any, n: int, k: int) -> Any:
        return m.others[n, k] == determinant(m.share, n, without=k)

    @model.Constraint(streams)
    def rate_limit(m: Any, n: int, k: int) -> Any:
        return LN2 * m.rate[n, k] <= pyo.log(m.heard[n]) - pyo.log(m.others[n, k])

    @model.Constraint(model.real_time_users)
    def minimum_rate(m: Any, k: int) -> Any:
        return sum(m.rate[:, k]) >= float(problem.min_rates[k])

    model.power_budget = pyo.Constraint(expr=sum(model.share.values()) <= 1)
    model.weighted_sum_rate = pyo.Objective(
        expr=sum(float(problem.weights[k]) * model.rate[n, k] for n, k in streams),
        sense=pyo.maximize,
    )
    return model


def beamformers(model: pyo.ConcreteModel, problem: Problem | ScaledProblem) -> Array:
    """The downlink beamformers (K, N, M) of a solved model, feasible to its solver's tolerance."""
    problem = scaled(problem)
    q = np.reshape([max(pyo.value(each), 0.0) for each in model.share.values()], problem.snr.shape)
    return uplink_duality.beamformers(problem, q / max(q.sum(), 1.0))


def _gram_determinants(problem: ScaledProblem) -> dict[tuple[int, ...], Array]:
    """g for each set of users, shape (N,)."""
    sizes = range(1, min(problem.users, problem.antennas) + 1)
    terms = problem.snr.size * count_sets(problem.changed(width=sizes[-1]))
    if terms > _MAX_TERMS:
        raise InputError(
            f"the uplink model has {scientific(terms)} terms, over its limit of {_MAX_TERMS:,}; "
            'branch-and-price with precoding="linear" needs no such list'
        )
    return {
        users: np.linalg.svd(problem.channels[:, users], compute_uv=False).prod(axis=1) ** 2
        for size in sizes
        for users in itertools.combinations(range(problem.users), size)
    }
