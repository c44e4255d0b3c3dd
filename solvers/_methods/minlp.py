"""Hand the set model or a big-M model to a general MINLP solver."""

import numpy as np

from sdmaopt.models import big_m, set_model
from sdmaopt.models._zero_forcing import independent, pad, set_size, zero_force
from sdmaopt.solvers._methods import branch_and_price
from sdmaopt.solvers._runtime.run import Run

_ENDINGS = {"optimal": "gap", "infeasible": "infeasible", "maxTimeLimit": "time_limit"}


def solve(run: Run) -> str:
    """The solver chooses the assignment; its powers are allocated again, to be exactly feasible.

    A solver's bound is only as good as its tolerances. So branch and price, outside the reported
    time, proves a bound of its own, and the result carries the weaker of the two, or the dual
    bound if that is less.
    """
    problem, form = run.problem, run.config.minlp_model
    solver = run.roles.solver("minlp")
    judge = run.aside(problem, gap=run.gap / 10, node_limit=run.config.node_limit or 2000)
    branch_and_price.search(judge)
    run.clock.restart()

    scale = float(problem.weights.max())
    scaled = problem._replace(weights=problem.weights / scale)
    formulation = set_model if form == "set" else big_m
    model = set_model.build(scaled) if form == "set" else big_m.build(scaled, form == "big-m")
    outcome = solver.solve(model, seconds=run.clock.remaining, gap=run.gap / 2)
    if outcome.loaded:
        sets = zero_force(problem, pad(problem, formulation.assignment(model)))[1]
        if independent(sets).all() and sets.members.shape[1] == set_size(problem):
            run.offer(run.allocate(sets))
        if run.incumbent is None:
            run.warn(f"{solver.name}'s assignment is feasible only within its tolerances")

    claim = -np.inf if outcome.ending == "infeasible" else outcome.upper_bound * scale
    if judge.incumbent and claim < judge.incumbent.objective * (1 - 1e-6):
        run.warn(f"{solver.name}'s bound is false: an allocation exists that beats it")
    run.bound, run.dual = max(claim, judge.bound), judge.dual
    if judge.dual:
        run.bound = min(run.bound, judge.dual.bound)
    run.log("minlp", solver_bound=claim if np.isfinite(claim) else None)
    if outcome.ending == "maxTimeLimit":
        run.warn(f"{solver.name} ran out of time with its own bound at {claim:.8g}")
    if outcome.ending in ("userInterrupt", "resourceInterrupt"):  # SCIP takes Ctrl-C itself
        return "interrupted"
    if outcome.ending == "optimal" and run.incumbent is None:
        return "solver_failure"
    if outcome.ending not in _ENDINGS:
        run.warn(f"{solver.name} ended with: {outcome.ending}")
    return _ENDINGS.get(outcome.ending, "solver_failure")
