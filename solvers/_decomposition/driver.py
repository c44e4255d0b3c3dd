"""The decomposition driver: subgradient steps on the dual, then the master to finish it."""

from collections import deque
from functools import partial
from typing import NamedTuple

from sdmaopt.models._rates.water_filling import allocate
from sdmaopt.solvers._backends.master import MasterError
from sdmaopt.solvers._decomposition.cutting_planes import refine
from sdmaopt.solvers._decomposition.dual_function import Evaluation
from sdmaopt.solvers._decomposition.relaxation import Columns, Relaxation
from sdmaopt.solvers._decomposition.rounding import mix_assignments, round_mixture
from sdmaopt.solvers._decomposition.subgradient import descend
from sdmaopt.solvers._runtime.run import Run

_STEPS_BEFORE_MASTER = 15
_SEED_CUTS = 3  # the last subgradient steps give the master its first cuts
_MOST_GROUPS = 64
_TOLERANCE = 2e-7


class Dual(NamedTuple):
    best: Evaluation
    relaxation: Relaxation | None  # None if the master never ran
    stop_reason: str


def solve_dual(run: Run, rounding: bool = False) -> Dual:
    """Minimise Φ. With ``rounding``, also look for allocations on the way.

    Where the set search is costly, quick searches find the prices and thorough ones prove them.
    """
    dual, recent = _by_subgradient(run, rounding)
    converged = dual.stop_reason == "converged" and dual.best.exact
    if run.config.dual == "master" and not converged and not _over(run):
        groups = min(run.problem.subcarriers, _MOST_GROUPS)
        make_master = partial(run.roles.master, run.problem)
        relaxation = Relaxation(run.problem, run.unrestricted, groups, dual.best, make_master)
        for evaluation in recent:
            relaxation.add_violated(evaluation.sets, evaluation.shares, evaluation.prices)
        dual = _by_master(run, relaxation, dual.best, rounding, thorough=False)
    if not dual.best.exact and not _over(run) and run.bound >= run.cutoff:
        dual = dual._replace(best=run.evaluate(dual.best.prices, thorough=True))
        run.log("proof", dual.best)
        if dual.relaxation and not _over(run):
            dual = _by_master(run, dual.relaxation, dual.best, rounding, thorough=True)
    return dual


def grade(run: Run) -> None:
    """Give a heuristic's answer the dual bound, without counting that in its time or iterations."""
    run.seconds = run.clock.seconds
    judge = run.aside(run.problem)
    solve_dual(judge)
    run.bound = min(run.bound, judge.bound)
    run.dual = min(filter(None, [run.dual, judge.dual]), key=lambda e: e.bound, default=None)


def _over(run: Run) -> bool:
    """Whether the run has no use for a better Φ, however cheap.

    Meeting the requested gap is not enough. Quick evaluations go on past it, so that
    ``dual_bound`` is the dual optimum and the duality gap can be read from a result.
    """
    return run.bound < 0 or run.cutoff == float("inf") or run.clock.must_stop()


def _by_subgradient(run: Run, rounding: bool) -> tuple[Dual, deque[Evaluation]]:
    steps = run.config.iterations
    if run.config.dual == "master":
        steps = min(steps, _STEPS_BEFORE_MASTER)
    recent: deque[Evaluation] = deque(maxlen=_SEED_CUTS)
    best, reason = None, "iteration_limit"
    for evaluation, converged in descend(run, steps):
        recent.append(evaluation)
        if best is None or evaluation.value < best.value:
            best = evaluation
        if rounding:
            run.offer(allocate(run.problem, evaluation.sets))
        run.log("subgradient", evaluation)
        if converged or _over(run):
            reason = "converged"
            break
    assert best is not None
    if rounding and run.clock.must_stop():  # the master will not run, so mix what there is
        seen = [Columns.of(each.sets, each.shares) for each in (best, *recent)]
        run.offer(mix_assignments(run.problem, seen, best.prices))
    return Dual(best, None, reason), recent


def _by_master(
    run: Run, relaxation: Relaxation, best: Evaluation, rounding: bool, thorough: bool
) -> Dual:
    def round_off() -> None:
        if rounding and run.bound >= 0:
            run.offer(round_mixture(run.problem, *relaxation.mixture(), best.prices))
            run.log("rounding")

    reason, tolerance = "iteration_limit", min(_TOLERANCE, run.gap / 10)
    try:
        for step in refine(relaxation, best, partial(run.evaluate, thorough=thorough)):
            best = step.best
            run.log("master", step.latest)
            if thorough:  # each step is costly, so see whether the gap is met already
                round_off()
            enough = thorough and run.bound < run.cutoff
            if enough or _over(run) or best.value - step.floor <= tolerance * abs(best.value):
                reason = "converged"
                break
    except MasterError as error:
        run.warn(f"{error}; the dual bound is true but may not be the least")
        reason = "solver_failure"
    round_off()
    return Dual(best, relaxation, reason)
