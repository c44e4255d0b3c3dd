"""The decomposition driver: subgradient steps on the dual, then the master to finish it."""

import math
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from sdmaopt.solvers._backends.master import MasterError
from sdmaopt.solvers._decomposition.column_generation import generate_columns
from sdmaopt.solvers._decomposition.columns import Columns
from sdmaopt.solvers._decomposition.dual_function import DualFunction
from sdmaopt.solvers._decomposition.extended_pool import ExtendedPool
from sdmaopt.solvers._decomposition.extension_terms import first_extended_prices
from sdmaopt.solvers._decomposition.incumbents import construct, leaves_many_out, offer, round_off
from sdmaopt.solvers._decomposition.prices import Evaluation, Prices
from sdmaopt.solvers._decomposition.primal_heuristics.rounding import evenly_weighted
from sdmaopt.solvers._decomposition.restricted_master import RestrictedMaster
from sdmaopt.solvers._decomposition.subgradient import descend
from sdmaopt.solvers._runtime.findings import Findings, Scope
from sdmaopt.solvers._runtime.run import Run
from sdmaopt.solvers._ties import improves

_STEPS_BEFORE_MASTER = 15
_SEED_CUTS = 3  # the last subgradient steps give the master its first cuts
_MOST_GROUPS = 64
_MANY_PRICES = 32
_LARGE = 2000  # memberships
_TOLERANCE = 2e-7


class Dual(NamedTuple):
    best: Evaluation
    master: RestrictedMaster | None  # None if the master never ran
    stop_reason: str


def solve_dual(
    phi: DualFunction,
    rounding: bool = False,
    before_proof: Callable[[Run, Findings, float], None] | None = None,
) -> Dual:
    """Minimise Φ. With ``rounding``, also look for allocations on the way.

    Where the set search is costly, quick searches find the prices and thorough ones prove them.
    ``before_proof`` may then supply another bound. It is told the value of the quick ones.
    """
    run, found = phi.run, phi.found
    if run.problem.extension:
        dual, recent = _first_step(phi, rounding), deque[Evaluation]()
    else:
        _bound_by_queues(phi)
        dual, recent = _by_subgradient(phi, rounding)

    converged = dual.stop_reason == "converged" and dual.best.exact
    if run.config.dual == "master" and not converged and not _finished(phi):
        master = _new_master(phi, dual.best)
        for evaluation in recent:
            master.learn(evaluation)
        first, dual = dual, _by_master(phi, master, dual.best, rounding, thorough=False)
        if run.problem.extension and dual.stop_reason == "solver_failure":
            dual = first  # a row's price may have run off, and the tree must not start from there

    if before_proof and not dual.best.exact and _gap_is_open(phi):
        before_proof(run, found, dual.best.value)
    if not dual.best.exact and _gap_is_open(phi):
        dual = dual._replace(best=phi(dual.best.prices, thorough=True))
        phi.log("proof", dual.best)
        if rounding:
            offer(phi, dual.best.sets)
        if dual.master and _gap_is_open(phi):
            dual = _by_master(phi, dual.master, dual.best, rounding, thorough=True)
    if dual.master and dual.best.prices.rows is not None:
        found.row_prices = dual.best.prices.rows, dual.best.value
    return dual


def _new_master(phi: DualFunction, start: Evaluation) -> RestrictedMaster:
    """The root's master, on the configured back end."""
    run, problem, ranges = phi.run, phi.run.problem, phi.unrestricted.ranges
    make_master = partial(run.roles.master, problem, must_stop=run.clock.must_stop)
    if problem.extension:
        master = ExtendedPool(run, ranges, start, make_master)
        master.add(Columns.of(problem, start))
        master.enter(phi.unrestricted)
        return master
    groups = min(problem.blocks, max(_MOST_GROUPS, 3 * len(problem.priced)))
    return RestrictedMaster(problem, ranges, groups, start, make_master)


def _first_step(phi: DualFunction, rounding: bool) -> Dual:
    """Φ at a first guess. An extension's prices are too many for subgradient steps."""
    problem = phi.run.problem
    phi.found.prove(
        problem.goal.best if problem.limits.tightest is not None else -math.inf, Scope.ZERO_FORCING
    )
    first = phi(first_extended_prices(problem), thorough=False)
    if rounding and problem.blocks * problem.users > _LARGE:  # the master will take a while
        round_off(phi, Columns.of(problem, first), np.ones(problem.blocks), first.prices, True)
    phi.log("first prices")
    return Dual(first, None, "iteration_limit")


def _tolerance(phi: DualFunction) -> float:
    return min(_TOLERANCE, phi.run.gap / 10)


def _finished(phi: DualFunction) -> bool:
    """Whether the run has no use for a better Φ, however cheap.

    Meeting the requested gap is not enough. Quick evaluations go on past it, so that
    ``dual_bound`` is the dual optimum and the duality gap can be read from a result.
    """
    found = phi.found
    # Φ is nowhere under an allocation. With power to spare, many prices reach that value, and the
    # master would wander among them.
    reached = found.dual and found.dual.value <= (found.objective or 0.0) * (1 + _tolerance(phi))
    if reached and phi.run.problem.saturates:
        return True
    return found.infeasible or found.cutoff == math.inf or phi.run.clock.must_stop()


def _gap_is_open(phi: DualFunction) -> bool:
    return not _finished(phi) and phi.found.bound >= phi.found.cutoff


def _bound_by_queues(phi: DualFunction) -> None:
    """Prove the sum of the queues, if all can run out. It is Φ when no rate is worth anything."""
    problem = phi.run.problem
    if np.all(problem.queued | (problem.weights == 0)):
        total = problem.weights @ np.where(problem.queued, problem.max_rates, 0.0)
        phi(Prices.of(1e-10 * total, -problem.weights), thorough=False)


def _by_subgradient(phi: DualFunction, rounding: bool) -> tuple[Dual, deque[Evaluation]]:
    """The dual after the subgradient steps, and the last few of them."""
    run = phi.run
    steps = run.config.iterations
    if run.config.dual == "master":
        steps = min(steps, _STEPS_BEFORE_MASTER)
    recent: deque[Evaluation] = deque(maxlen=_SEED_CUTS)
    best, reason = None, "iteration_limit"
    for evaluation, converged in descend(phi, steps):
        recent.append(evaluation)
        if best is None or improves(-evaluation.value, -best.value):
            best = evaluation
        if rounding:
            offer(phi, evaluation.sets)
        phi.log("subgradient", evaluation)
        if rounding and len(recent) == 1 and leaves_many_out(run.problem, evaluation.sets):
            construct(phi, evaluation.prices)
        if converged or _finished(phi):
            reason = "converged"
            break
    assert best is not None
    # The master will not run, or will take a while, so round what there is.
    if rounding and (run.clock.must_stop() or len(run.problem.priced) > _MANY_PRICES):
        seen = [Columns.of(run.problem, each) for each in (best, *recent)]
        round_off(phi, *evenly_weighted(seen), best.prices, chains=True)
    return Dual(best, None, reason), recent


def _by_master(
    phi: DualFunction,
    master: RestrictedMaster,
    best: Evaluation,
    rounding: bool,
    thorough: bool,
) -> Dual:
    """The dual after column generation from ``best``."""
    run, found = phi.run, phi.found

    def find_allocation() -> None:
        if rounding and not found.infeasible:
            round_off(phi, *master.solution(), best.prices, chains=not thorough)
            phi.log("rounding")

    reason, tolerance = "iteration_limit", _tolerance(phi)
    try:
        for step in generate_columns(master, best, partial(phi, thorough=thorough)):
            best = step.best
            phi.log("master", step.latest)
            if thorough:  # each step is costly, so see whether the gap is met already
                find_allocation()
            enough = thorough and found.bound < found.cutoff
            close = best.value - step.floor <= tolerance * found.size(best.value)
            if enough or close or _finished(phi):
                reason = "converged"
                break
    except MasterError as error:
        if not run.clock.must_stop():
            run.log.warn(f"{error}; the dual bound is true but may not be the least")
        reason = "solver_failure"
    if not thorough:
        find_allocation()
    return Dual(best, master, reason)
