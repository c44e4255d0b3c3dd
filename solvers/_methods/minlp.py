"""Hand the set model or a big-M model to a general MINLP solver."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pyomo.environ as pyo

from sdmaopt.models import big_m, set_model
from sdmaopt.models._beams.streams import by_layer
from sdmaopt.models._beams.zero_forcing import allowed_sets, as_candidates, pad, zero_force
from sdmaopt.models._extending.portable import make_portable
from sdmaopt.models._problem.extension import LOG_OF_ZERO
from sdmaopt.models._problem.scaled import ScaledProblem, without_nonlinear_rows
from sdmaopt.solvers._backends.pyomo_solvers.endings import LIMITS
from sdmaopt.solvers._branch_and_price.search import search
from sdmaopt.solvers._grading.feasibility import measure
from sdmaopt.solvers._runtime.clock import Clock
from sdmaopt.solvers._runtime.findings import Beams, Findings, Outcome, Scope
from sdmaopt.solvers._runtime.run import Run

_ENDINGS = {"optimal": "gap"} | {same: same for same in ("infeasible", "interrupted", *LIMITS)}
_SPARE_RATE = 1e-5
_LEAST_SECONDS = 2.0  # for the powers of the solver's assignment, if it has used up the time


def solve(run: Run, found: Findings) -> Outcome:
    """Let the solver choose the assignment, and allocate its powers again to be feasible.

    A solver's bound is only as good as its tolerances. So branch and price, outside the reported
    time, proves a bound of its own, and the result carries the weaker of the two, or the dual bound
    if that is less.
    """
    problem, form = run.problem, run.config.minlp_model
    solver = run.roles.solver("minlp")
    judge = _audit(run)
    if run.clock.stop_reason == "interrupted":
        found.take_bounds(judge)
        return Outcome(found, "interrupted")
    run.clock.restart()

    extension, goal = problem.extension, found.goal
    scale = 1.0 if extension else float(problem.weights.max())
    unit = _with_spare_rate(problem) if extension and extension.nonlinear else problem
    unit = unit.changed(weights=problem.weights / scale)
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
    for suffix in list(model.component_objects(pyo.Suffix)):
        if suffix.import_enabled():  # such as a user's ``dual``, which no such solver can fill
            suffix.direction = pyo.Suffix.LOCAL
    make_portable(model)
    if goal.sign < 0:  # a solver's claim is read as a maximum
        minimised = next(model.component_data_objects(pyo.Objective, active=True))
        minimised.expr, minimised.sense = -minimised.expr, pyo.maximize
    outcome = solver.solve(model, seconds=run.clock.remaining, gap=run.gap / 2)
    if outcome.loaded:
        sets = zero_force(
            problem, pad(problem, as_candidates(problem, formulation.assignment(model)))
        )[1]
        if allowed_sets(problem, sets).all() and sets.members.shape[1] == problem.width:
            if not (extension and extension.nonlinear):
                left = run.clock.remaining
                late = run.clock.must_stop() or (left is not None and left < _LEAST_SECONDS)
                timed = replace(run, clock=Clock(_LEAST_SECONDS)) if late else run
                found.offer(timed.allocate(sets))
            if extension and (extension.nonlinear or run.clock.must_stop()):
                found.offer(_solvers_own_point(problem, model))
        if found.objective is None:
            run.log.warn(f"{solver.name}'s assignment is feasible only within its tolerances")

    claim = outcome.upper_bound * scale
    if goal.logarithmic and np.isfinite(claim):
        claim = math.log(claim) if claim > 0 else LOG_OF_ZERO
    if judge.objective is not None and goal.raised(claim, 1e-6) < judge.objective:
        run.log.warn(f"{solver.name}'s bound is false: an allocation exists that beats it")
    found.prove(max(claim, judge.bound), Scope.ZERO_FORCING)
    if judge.dual:
        found.prove(judge.dual, Scope.ZERO_FORCING)
    found.row_prices, claim = judge.row_prices, goal.shown(claim)
    run.log.step("minlp", found, solver_bound=claim if np.isfinite(claim) else None)
    if outcome.ending in LIMITS:
        cause = "ran out of time" if outcome.ending == "time_limit" else "reached a limit"
        run.log.warn(f"{solver.name} {cause} with its own bound at {claim:.8g}")
    if outcome.ending == "optimal" and found.objective is None:
        return Outcome(found, "solver_failure")
    if outcome.ending not in _ENDINGS:
        run.log.warn(f"{solver.name} ended with: {outcome.ending}")
    return Outcome(found, _ENDINGS.get(outcome.ending, "solver_failure"))


def _audit(run: Run) -> Findings:
    """What branch and price finds and proves. With nonlinear rows, only its bound without them."""
    audit = run.aside(gap=run.gap / 10, node_limit=run.config.node_limit or 2000)
    judge, extension = audit.findings(), run.problem.extension
    if not (extension and extension.nonlinear):
        search(audit, judge)
    elif relaxed := without_nonlinear_rows(run.problem):
        audit = replace(audit, problem=relaxed)
        search(audit, loose := audit.findings())
        judge.prove(loose.bound, Scope.ZERO_FORCING)
    return judge


def _with_spare_rate(problem: ScaledProblem) -> ScaledProblem:
    """The problem with demands that a solver can miss by its tolerance, and still meet."""
    spare = problem.min_rates * (1 + (0.0 if problem.curve.stepped else _SPARE_RATE))
    return problem.changed(min_rates=np.minimum(spare, problem.max_rates))


def _solvers_own_point(problem: ScaledProblem, model: pyo.ConcreteModel) -> Beams | None:
    """The solver's powers and variables, if they are feasible.

    No model of ours could mend them for nonlinear rows, and ours may be cut short by the clock.
    """
    beamformers = by_layer(set_model.beamformers(model, problem))
    measured = measure(problem, beamformers, set_model.extension_values(model, problem))
    return None if measured.violations else Beams(beamformers, measured.value, measured.variables)


def _keep_time(run: Run) -> None:
    if run.clock.must_stop():
        raise TimeoutError
