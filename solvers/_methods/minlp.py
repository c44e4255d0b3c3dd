"""Hand the set model or a big-M model to a general MINLP solver."""

from functools import partial

import numpy as np

from sdmaopt.models import big_m, set_model
from sdmaopt.models._beams.zero_forcing import independent, pad, zero_force
from sdmaopt.solvers._backends.pyomo_solvers.endings import LIMITS
from sdmaopt.solvers._branch_and_price.search import search
from sdmaopt.solvers._runtime.findings import Findings, Outcome, Scope
from sdmaopt.solvers._runtime.run import Run

_ENDINGS = {"optimal": "gap"} | {same: same for same in ("infeasible", "interrupted", *LIMITS)}


def solve(run: Run, found: Findings) -> Outcome:
    """Let the solver choose the assignment, and allocate its powers again to be feasible.

    A solver's bound is only as good as its tolerances. So branch and price, outside the reported
    time, proves a bound of its own, and the result carries the weaker of the two, or the dual bound
    if that is less.
    """
    problem, form = run.problem, run.config.minlp_model
    solver = run.roles.solver("minlp")
    audit = run.aside(gap=run.gap / 10, node_limit=run.config.node_limit or 2000)
    search(audit, judge := audit.findings())
    if run.clock.stop_reason == "interrupted":
        found.take_bounds(judge)
        return Outcome(found, "interrupted")
    run.clock.restart()

    scale = float(problem.weights.max())
    unit = problem.changed(weights=problem.weights / scale)
    formulation = set_model if form == "set" else big_m
    try:
        if form == "set":
            model = set_model.declare(unit, partial(_keep_time, run))
        else:
            model = big_m.build(unit, form == "big-m")
    except TimeoutError:
        run.log.warn(f"the run ended before the model was built, so {solver.name} did not start")
        found.take_bounds(judge)
        return Outcome(found, "time_limit")
    outcome = solver.solve(model, seconds=run.clock.remaining, gap=run.gap / 2)
    if outcome.loaded:
        sets = zero_force(problem, pad(problem, formulation.assignment(model)))[1]
        if independent(problem, sets).all() and sets.members.shape[1] == problem.width:
            found.offer(run.allocate(sets))
        if found.incumbent is None:
            run.log.warn(f"{solver.name}'s assignment is feasible only within its tolerances")

    claim = outcome.upper_bound * scale
    if judge.incumbent and claim < judge.incumbent.objective * (1 - 1e-6):
        run.log.warn(f"{solver.name}'s bound is false: an allocation exists that beats it")
    found.prove(max(claim, judge.bound), Scope.ZERO_FORCING)
    if judge.dual:
        found.prove(judge.dual, Scope.ZERO_FORCING)
    run.log.step("minlp", found, solver_bound=claim if np.isfinite(claim) else None)
    if outcome.ending in LIMITS:
        cause = "ran out of time" if outcome.ending == "time_limit" else "reached a limit"
        run.log.warn(f"{solver.name} {cause} with its own bound at {claim:.8g}")
    if outcome.ending == "optimal" and found.incumbent is None:
        return Outcome(found, "solver_failure")
    if outcome.ending not in _ENDINGS:
        run.log.warn(f"{solver.name} ended with: {outcome.ending}")
    return Outcome(found, _ENDINGS.get(outcome.ending, "solver_failure"))


def _keep_time(run: Run) -> None:
    if run.clock.must_stop():
        raise TimeoutError
