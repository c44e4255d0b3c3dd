"""Power allocation for a fixed assignment: a convex problem in cvxpy.

With one share x_i of the budget for each stream i, of user k(i) and cost b_i::

    maximise    Σ_i c_k(i) r_i
    subject to  r_i ≤ log2(b_i + x_i) − log2(b_i)         rate_limit
                Σ_i x_i ≤ 1                               power_budget
                Σ_{i: k(i) = k} r_i ≥ d_k                 minimum_rate
                x ≥ 0

The rate limit is log2(1 + x / b), written so that solvers stay accurate at high SNR. The data
are parameters: the problem compiles once and serves every assignment.
"""

from collections.abc import Iterable

import cvxpy as cp
import numpy as np

from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Problem
from sdmaopt.models._program import NamedProgram, maximise, set_parameters
from sdmaopt.models._rates.curve import under_shannon_split
from sdmaopt.models._rules import refuse_rules
from sdmaopt.models._scaled import ScaledProblem, scaled
from sdmaopt.models._zero_forcing import Sets, independent, pad, zero_force

__all__ = ["build"]


def build(problem: Problem, assignment: Iterable[Iterable[int]]) -> NamedProgram:
    """The unsolved problem for ``assignment``, one list of users per subcarrier.

    Entry ``n * min(K, M) + j`` of ``share`` and ``rate`` is the j-th user on subcarrier n.
    """
    view = scaled(problem)
    _, sets = zero_force(view, pad(view, assignment))
    if not independent(view, sets).all():
        raise InputError(
            f"the users on subcarrier {independent(view, sets).argmin()} are dependent"
        )
    return PowerProgram(view).for_sets(sets, view.weights)


class PowerProgram:
    """The problem declared once, for a solver that meets many assignments."""

    def __init__(self, problem: ScaledProblem) -> None:
        self._problem, self._model = problem, _declare(problem)

    def for_sets(self, sets: Sets, weights: np.ndarray) -> NamedProgram:
        """Set the parameters. An unused entry is a stream of weight 0 that serves nobody."""
        users = sets.members.ravel()
        cost = np.where(users >= 0, sets.cost.ravel(), 1.0)
        set_parameters(
            self._model,
            cost=cost,
            log_cost=np.log(cost),
            weight=np.where(users >= 0, weights[users], 0.0),
            serves=(self._problem.real_time[:, None] == users).astype(float),
        )
        return self._model


def _declare(problem: ScaledProblem) -> NamedProgram:
    taken = "block_size", "max_set_size", "snr_gap_db"
    refuse_rules(problem.rules, "the power model", taken)
    streams = problem.subcarriers * problem.width
    real_time = problem.real_time

    cost = cp.Parameter(streams, nonneg=True, name="cost")
    log_cost = cp.Parameter(streams, name="log_cost")
    weight = cp.Parameter(streams, nonneg=True, name="weight")

    share = cp.Variable(streams, nonneg=True, name="share")
    rate = cp.Variable(streams, name="rate")

    constraints = {
        "rate_limit": under_shannon_split(rate, cost + share, log_cost, cp.log),
        "power_budget": cp.sum(share) <= 1,
    }
    if len(real_time):
        serves = cp.Parameter((len(real_time), streams), nonneg=True, name="serves")
        constraints["minimum_rate"] = serves @ rate >= problem.min_rates[real_time]
    return maximise(weight @ rate, constraints)
