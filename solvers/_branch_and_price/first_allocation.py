"""With an extension, the search for any allocation at all, which some objectives need first.

Only a bound under the worst possible value proves infeasibility. An objective with no worst value,
or with no choice to make, gives way to the sum rate until an allocation is found.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from sdmaopt.models._beams.zero_forcing import Sets
from sdmaopt.models._problem.goal import UNKNOWN_WORST
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.power.with_rows.best_power import credited
from sdmaopt.solvers._decomposition.dual_function import DualFunction
from sdmaopt.solvers._decomposition.extension_terms import first_row_prices
from sdmaopt.solvers._decomposition.incumbents import offer
from sdmaopt.solvers._runtime.findings import Findings, Scope
from sdmaopt.solvers._runtime.run import Run

_NO_BUDGET = 1e-9
# A trial runs on the fast back ends whatever the configuration, since there may be dozens.
FAST_BACK_ENDS: dict[str, Any] = {
    "master_solver": "highspy",
    "master_options": {},
    "subproblem_solver": "search",
    "subproblem_options": {},
}


def with_sum_rate(problem: ScaledProblem) -> ScaledProblem:
    """The same rows under the plain sum of the rates."""
    assert problem.extension
    weights = 1.0 * (problem.max_rates > 0)
    return problem.changed(weights=weights, extension=problem.extension.with_sum_rate())


def find_first(phi: DualFunction, search: Callable[[Run, Findings], str]) -> str:
    """Try the empty allocation, and ``search`` if need be. Returns a stop reason if that is all."""
    run, found, problem = phi.run, phi.found, phi.run.problem
    assert problem.extension
    if problem.limits.tightest is None:
        found.prove(-np.inf, Scope.ZERO_FORCING)
        return "infeasible"
    first_row_prices(problem)  # which refuses an unbounded objective

    shape, goal = (problem.subcarriers, problem.width), found.goal
    found.offer(
        credited(problem, Sets(np.full(shape, -1), np.full(shape, np.inf)), np.zeros(shape))
    )
    found.prove(goal.best, Scope.ZERO_FORCING)
    is_flat = goal.best - goal.worst <= 1e-5 * abs(goal.best) + 2 * goal.noise
    # To prove that no power is enough, prices would have to run up to that of the whole budget.
    is_far = problem.extension.objective.power_cost and problem.unit_snr_share < _NO_BUDGET
    gives_way = goal.worst == UNKNOWN_WORST or is_flat or is_far
    if found.objective is None and gives_way and not run.any_will_do:
        trial = run.trial(with_sum_rate(problem), any_will_do=True, **FAST_BACK_ENDS)
        reason = search(trial, any_one := trial.findings())
        if any_one.infeasible:
            found.prove(-np.inf, Scope.ZERO_FORCING)
        if not (best := any_one.incumbent):
            return reason
        found.offer(credited(problem, best.sets, best.shares))
        offer(phi, best.sets)
    return "gap" if found.bound < found.cutoff else ""
