"""The decomposition driver: subgradient steps on the dual, then the master to finish it."""

from collections import deque
from functools import partial
from typing import NamedTuple

from sdmaopt.solvers._backends.master import MasterError
from sdmaopt.solvers._backends.water_filling import allocate
from sdmaopt.solvers._cutting_planes import refine
from sdmaopt.solvers._dual_function import Evaluation
from sdmaopt.solvers._relaxation import Relaxation
from sdmaopt.solvers._rounding import round_mixture
from sdmaopt.solvers._run import Run
from sdmaopt.solvers._subgradient import descend

_STEPS_BEFORE_MASTER = 15
_SEED_CUTS = 3  # the last subgradient steps give the master its first cuts
_MOST_GROUPS = 64
_TOLERANCE = 2e-7


class Dual(NamedTuple):
    best: Evaluation
    relaxation: Relaxation | None  # None if the master never ran
    stop_reason: str


def solve_dual(run: Run, rounding: bool = False) -> Dual:
    """Minimise Φ. With ``rounding``, also look for allocations on the way."""
    use_master = run.config.dual == "master"
    steps = min(run.config.iterations, _STEPS_BEFORE_MASTER if use_master else 2**62)
    recent: deque[Evaluation] = deque(maxlen=_SEED_CUTS)
    best = None
    for evaluation, converged in descend(run, steps):  # noqa: B007 (read after the loop)
        recent.append(evaluation)
        if best is None or evaluation.value < best.value:
            best = evaluation
        if rounding:
            run.offer(allocate(run.problem, evaluation.sets))
        run.log("subgradient", evaluation)
        if _settled(run, evaluation):
            return Dual(best, None, "converged")
    assert best is not None
    if not use_master or run.clock.must_stop() or (converged and best.exact):
        if not best.exact and not run.clock.must_stop():
            best = run.evaluate(best.prices, thorough=True)
            run.log("subgradient", best)
        return Dual(best, None, "converged" if converged else "iteration_limit")

    groups = min(run.problem.subcarriers, _MOST_GROUPS)
    make_master = partial(run.roles.master, run.problem)
    relaxation = Relaxation(run.problem, run.unrestricted, groups, best, make_master)
    for evaluation in recent:
        relaxation.add_violated(evaluation.sets, evaluation.shares, evaluation.prices)
    # Where the search is costly, find the prices with quick searches, and only then prove them.
    dual = _finish(run, relaxation, best, thorough=False, rounding=rounding)
    if not dual.best.exact and not run.clock.must_stop() and not _settled(run, dual.best):
        best = run.evaluate(dual.best.prices, thorough=True)
        run.log("master", best)
        dual = dual._replace(best=best)
        if not run.clock.must_stop() and run.bound >= run.cutoff:
            dual = _finish(run, relaxation, best, thorough=True, rounding=rounding)
    return dual


def _settled(run: Run, evaluation: Evaluation) -> bool:
    """Whether the run has no use for a better Φ.

    Cheap, exact evaluations go on past the requested gap, so that ``dual_bound`` is the dual
    optimum and the duality gap can be read from a result.
    """
    return run.bound < 0 or (run.bound < run.cutoff and (run.any_will_do or not evaluation.exact))


def _finish(
    run: Run, relaxation: Relaxation, best: Evaluation, thorough: bool, rounding: bool
) -> Dual:
    reason = "iteration_limit"
    try:
        for step in refine(relaxation, best, partial(run.evaluate, thorough=thorough)):
            best = step.best
            run.log("master", step.latest)
            enough = run.bound < run.cutoff if thorough else _settled(run, step.latest)
            if enough or best.value - step.floor <= min(_TOLERANCE, run.gap / 10) * abs(best.value):
                reason = "converged"
                break
            if run.clock.must_stop():
                break
    except MasterError as error:
        run.warn(f"{error}; the dual bound is true but may not be the least")
        reason = "solver_failure"
    if rounding and run.bound >= 0:
        run.offer(round_mixture(run.problem, *relaxation.mixture(), best.prices))
        run.log("rounding")
    return Dual(best, relaxation, reason)


def grade(run: Run) -> None:
    """Give a heuristic's answer the dual bound, without counting that in its time or iterations."""
    run.seconds = run.clock.seconds
    judge = run.aside(run.problem)
    solve_dual(judge)
    run.bound = min(run.bound, judge.bound)
    run.dual = min(filter(None, [run.dual, judge.dual]), key=lambda e: e.bound, default=None)
