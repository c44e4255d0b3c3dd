"""The search for a first allocation, before the master runs.

Only a bound under the worst possible value proves infeasibility. An objective with no worst value,
or with no choice to make, gives way to the sum rate until an allocation is found.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from sdmaopt.models._beams.zero_forcing import Sets
from sdmaopt.models._problem.goal import UNKNOWN_WORST
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._branch_and_price.fix_and_propagate import breaks_rows, fix_and_propagate
from sdmaopt.solvers._decomposition.columns import Solution
from sdmaopt.solvers._decomposition.incumbents import construct, leaves_many_out, offer, round_off
from sdmaopt.solvers._decomposition.prices import Evaluation
from sdmaopt.solvers._decomposition.state import SearchState
from sdmaopt.solvers._runtime.findings import Findings
from sdmaopt.solvers._runtime.run import Run
from sdmaopt.solvers._tree_search import NOTHING

_NO_BUDGET = 1e-9
_LARGE = 2000  # memberships
# A trial runs on the fast back ends whatever the configuration, since there may be dozens.
FAST_BACK_ENDS: dict[str, Any] = {
    "master_solver": "highspy",
    "master_options": {},
    "subproblem_solver": "search",
    "subproblem_options": {},
}


def find_first(
    state: SearchState, first: Evaluation, search: Callable[[Run, Findings], str]
) -> str:
    """Try the sets of the first prices, and what can replace them. Returns any stop reason."""
    problem, found = state.problem, state.found
    if problem.limits.tightest is None:
        return "infeasible"
    if problem.coupling.is_sum_rate:
        offer(state, first.sets)
    elif problem.blocks * problem.users > _LARGE:  # the master will take a while
        round_off(state, Solution.of(problem, first), chains=True)
    if found.objective is None and leaves_many_out(problem, first.sets):
        construct(state, first.prices)
    if found.objective is None and breaks_rows(state, first.sets):
        fix_and_propagate(state, first.prices)
    is_settled = found.objective is not None or not len(first.prices.rows)
    if problem.coupling.is_sum_rate and is_settled and not _gives_way(problem):
        return ""

    from sdmaopt.solvers._backends.power.with_rows.best_power import credited  # loads SciPy

    shape = problem.subcarriers, problem.width
    nobody = Sets(np.full(shape, -1), np.full(shape, np.inf))
    found.offer(credited(problem, nobody, np.zeros(shape)))
    if found.objective is None and _gives_way(problem) and not state.run.feasibility_only:
        trial = state.run.trial(problem.with_sum_rate(), feasibility_only=True, **FAST_BACK_ENDS)
        reason = search(trial, any_one := trial.findings())
        if any_one.infeasible:
            state.prove(NOTHING)
        if not (best := any_one.incumbent):
            return reason
        found.offer(credited(problem, best.sets, best.shares))
        offer(state, best.sets)
    return "gap" if found.bound < found.cutoff else ""


def _gives_way(problem: ScaledProblem) -> bool:
    """Whether the objective is no help in finding an allocation, or proving that none exists."""
    goal = problem.goal
    is_flat = goal.best - goal.worst <= 1e-5 * abs(goal.best) + 2 * goal.noise
    # To prove that no power is enough, prices would have to run up to that of the whole budget.
    is_far = problem.coupling.objective.power_cost > 0 and problem.unit_snr_share < _NO_BUDGET
    return goal.worst == UNKNOWN_WORST or (is_flat and goal.best < np.inf) or is_far
