"""Power allocation for a fixed assignment: a convex problem or a knapsack, in cvxpy.

With one share x_i of the budget for each stream i, of user k(i) and cost b_i::

    maximise    Σ_i c_k(i) r_i
    subject to  r_i ≤ log2(b_i + x_i) − log2(b_i)         rate_limit
                Σ_i x_i ≤ 1                               power_budget
                Σ_{i: k(i) = k} r_i ≥ d_k                 minimum_rate
                x ≥ 0

The rate limit is log2(1 + x / b), written so that solvers stay accurate at high SNR. The data
are parameters: the problem compiles once and serves every assignment.

**Rules.** Blocks and a largest set size restrict the assignment, and an SNR gap multiplies every
cost. A cap C and queues Q add::

                r_i ≤ C                                   rate_cap
                Σ_{i: k(i) = k} r_i ≤ Q_k                 maximum_rate

A table of thresholds t_l and rates ρ_l makes it a MILP, with a binary z for each level::

                Σ_l z_il ≤ 1                              one_level_per_stream
                x_i = Σ_l b_i t_l z_il                    power_for_level
                r_i ≤ Σ_l ρ_l z_il                        rate_limit

**With an extension** the demands, the queues and the objective are on each user's
``credited_rate``, which ``rate_over_subcarriers`` keeps at or under what its streams carry. The
user's rows follow under their own names, with ``serves`` fixed. The objective is always maximised:
a minimum is negated, and the geometric mean gives way to its logarithm.
"""

from collections.abc import Iterable

import cvxpy as cp
import numpy as np

from sdmaopt.models._beams.zero_forcing import Sets, allowed_sets, as_candidates, pad, zero_force
from sdmaopt.models._errors import InputError
from sdmaopt.models._extending.cvxpy_rows import with_extension
from sdmaopt.models._problem import Problem
from sdmaopt.models._problem.additions import refuse_nonlinear
from sdmaopt.models._problem.rate_curve import under_shannon_split
from sdmaopt.models._problem.scaled import ScaledProblem, scaled
from sdmaopt.models._program import NamedProgram, maximise, set_parameters

__all__ = ["build"]

_OUT_OF_REACH = 2.0  # a share that stands for any over the budget, to keep the MILP well scaled


def build(problem: Problem, assignment: Iterable[Iterable[int]]) -> NamedProgram:
    """The unsolved problem for ``assignment``, one list of users per subcarrier or block.

    Entry ``n * S + j`` of ``share`` and ``rate`` is the j-th user on subcarrier n. S is the least
    of K, M and ``max_set_size``. With layers, a member is a pair (user, layer), and K is K·L.
    """
    view = scaled(problem)
    refuse_nonlinear(view.extension, "the power model")
    members = pad(view, as_candidates(view, assignment))
    if "max_set_size" in view.rules and members.shape[1] > view.width:
        raise InputError(f"max_set_size: a set of {members.shape[1]} users is over {view.width}")
    ordered = np.sort(members)
    for n in np.flatnonzero((ordered != ordered[view.block_starts[view.block_of]]).any(axis=1)):
        raise InputError(f"block_size: subcarrier {n} has other users than the first of its block")
    _, sets = zero_force(view, members)
    for n in view.block_starts[~allowed_sets(view, sets)]:
        raise InputError(f"the users on subcarrier {n} are dependent")
    return PowerProgram(view).for_sets(sets, view.weights)


class PowerProgram:
    """The problem declared once, for a solver that meets many assignments.

    An extension's rows are declared anew for each, since their entries depend on it.
    """

    def __init__(self, problem: ScaledProblem) -> None:
        self._problem, self._model = problem, None if problem.extension else _declare(problem)

    def for_sets(
        self, sets: Sets, weights: np.ndarray, whole: np.ndarray | None = None
    ) -> NamedProgram:
        """Set the parameters. An unused entry is a stream of weight 0 that serves nobody.

        An extension's own integers are fixed at their values in the vector ``whole``, if given.
        """
        problem = self._problem
        model = self._model or _declare_extended(problem, sets, whole)
        users = np.where(sets.cost < np.inf, problem.user_of(sets.members), -1).ravel()
        cost = np.where(users >= 0, sets.cost.ravel(), 1.0)
        needed = np.outer(sets.cost, problem.curve.thresholds[1:])
        set_parameters(
            model,
            cost=cost,
            log_cost=np.log(cost),
            weight=np.where(users >= 0, weights[users], 0.0),
            serves=(problem.real_time[:, None] == users).astype(float),
            drains=(_queued(problem)[:, None] == users).astype(float),
            level_share=np.minimum(needed, _OUT_OF_REACH),
        )
        return model


def _declare(problem: ScaledProblem) -> NamedProgram:
    share, rate, constraints = _streams(problem)
    real_time, queued = problem.real_time, _queued(problem)
    weight = cp.Parameter(share.size, nonneg=True, name="weight")

    constraints["power_budget"] = cp.sum(share) <= 1
    if len(real_time):
        serves = cp.Parameter((len(real_time), share.size), nonneg=True, name="serves")
        constraints["minimum_rate"] = serves @ rate >= problem.min_rates[real_time]
    if len(queued):
        drains = cp.Parameter((len(queued), share.size), nonneg=True, name="drains")
        constraints["maximum_rate"] = drains @ rate <= problem.max_rates[queued]
    return maximise(weight @ rate, constraints)


def _declare_extended(problem: ScaledProblem, sets: Sets, whole: np.ndarray | None) -> NamedProgram:
    share, rate, constraints = _streams(problem)
    objective = with_extension(problem, sets, (share, rate), constraints, whole)
    return maximise(objective, constraints)


def _streams(problem: ScaledProblem) -> tuple[cp.Variable, cp.Variable, dict[str, cp.Constraint]]:
    """Each stream's share and rate, and the constraints between the two."""
    streams, curve = problem.subcarriers * problem.width, problem.curve
    share = cp.Variable(streams, nonneg=True, name="share")
    rate = cp.Variable(streams, name="rate")

    if curve.stepped:
        shape = streams, len(curve.rates) - 1
        level_share = cp.Parameter(shape, nonneg=True, name="level_share")
        at_level = cp.Variable(shape, boolean=True, name="at_level")
        constraints = {
            "one_level_per_stream": cp.sum(at_level, axis=1) <= 1,
            "power_for_level": share == cp.sum(cp.multiply(level_share, at_level), axis=1),
            "rate_limit": rate <= at_level @ curve.rates[1:],
        }
    else:
        cost = cp.Parameter(streams, nonneg=True, name="cost")
        log_cost = cp.Parameter(streams, name="log_cost")
        constraints = {"rate_limit": under_shannon_split(rate, cost + share, log_cost, cp.log)}
    if "rate_cap" in problem.rules and curve.most < np.inf:
        constraints["rate_cap"] = rate <= curve.most
    return share, rate, constraints


def _queued(problem: ScaledProblem) -> np.ndarray:
    return np.flatnonzero(problem.max_rates < np.inf)
