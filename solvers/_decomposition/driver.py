"""The decomposition driver: subgradient steps on the dual, then the master to finish it."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from sdmaopt.solvers._backends.power.water_filling import shadow_prices
from sdmaopt.solvers._decomposition.column_generation import FIRST_RADIUS, ITERATIONS, Step
from sdmaopt.solvers._decomposition.columns import Solution
from sdmaopt.solvers._decomposition.incumbents import offer, round_off
from sdmaopt.solvers._decomposition.master import Master
from sdmaopt.solvers._decomposition.node import Stop, solve_node
from sdmaopt.solvers._decomposition.prices import Evaluation
from sdmaopt.solvers._decomposition.row_prices import starting_prices
from sdmaopt.solvers._decomposition.state import NodeBound, SearchState
from sdmaopt.solvers._decomposition.subgradient import descend
from sdmaopt.solvers._runtime.findings import Findings
from sdmaopt.solvers._runtime.run import Run
from sdmaopt.solvers._ties import improves

_STEPS_BEFORE_MASTER = 15
_STEPS_BEFORE_SHORTCUT, _SHADOW_STEPS = 4, 5
_SEED_CUTS = 3  # the last subgradient steps give the master its first cuts
_MOST_GROUPS = 64
_MANY_PRICES = 32
_TOLERANCE = 2e-7


class Dual(NamedTuple):
    solution: Solution  # with the least evaluation
    stop_reason: str


def first_evaluation(state: SearchState) -> Evaluation:
    """Φ at a first guess of the prices, after the bound that needs none."""
    problem = state.problem
    prices = starting_prices(problem)
    state.prove(NodeBound(-math.inf if problem.limits.tightest is None else problem.goal.best))
    return state.evaluate(prices)


def solve_dual(
    state: SearchState,
    first: Evaluation | None = None,
    rounding: bool = False,
    before_proof: Callable[[Run, Findings, float], None] | None = None,
    shortcut: bool = True,
) -> Dual:
    """Minimise Φ on the whole problem. With ``rounding``, also look for allocations on the way.

    Where the set search is costly, quick searches find the prices and thorough ones prove them.
    ``before_proof`` may then supply another bound. It is told the value of the quick ones.
    The ``shortcut`` leaves the subgradient steps early, for the shadow prices of an assignment.
    """
    run, found = state.run, state.found
    dual, recent = _before_master(state, first or first_evaluation(state), rounding, shortcut)
    converged = dual.stop_reason == "converged" and dual.solution.best.exact
    if uses_master := run.config.dual == "master" and not converged and not _finished(state):
        groups = min(state.problem.blocks, max(_MOST_GROUPS, 3 * state.relaxation.layout.rows.stop))
        make_lp = partial(run.roles.master, must_stop=run.clock.must_stop)
        state.master = Master(state.relaxation, dual.solution.best, make_lp, groups)
        for evaluation in recent:
            state.master.learn(evaluation)
        dual = _by_master(state, dual.solution.best, rounding, thorough=False)

    best = dual.solution.best
    if before_proof and not best.exact and _gap_is_open(state):
        before_proof(run, found, best.value)
    if not best.exact and _gap_is_open(state):
        best = state.evaluate(best.prices, thorough=True)
        dual = dual._replace(solution=dual.solution._replace(best=best))
        state.log("proof", best)
        if rounding:
            offer(state, best.sets)
        if uses_master and _gap_is_open(state):
            dual = _by_master(state, best, rounding, thorough=True)
    if uses_master or not run.clock.must_stop():
        found.row_prices = dual.solution.best.prices.rows, dual.solution.best.value
    return dual


def _tolerance(state: SearchState) -> float:
    return min(_TOLERANCE, state.run.gap / 10)


def _finished(state: SearchState) -> bool:
    """Whether the run has no use for a better Φ, however cheap.

    Meeting the requested gap is not enough. Quick evaluations go on past it, so that
    ``dual_bound`` is the dual optimum and the duality gap can be read from a result.
    """
    found = state.found
    least = found.dual.value if found.dual else state.root_bound.value
    # Φ is nowhere under an allocation, so it is least where it reaches one. With power to spare,
    # many prices do. Otherwise it must come nearer, as its error is that of the prices squared.
    near = _tolerance(state) if state.problem.saturates else min(_tolerance(state), 1e-9)
    value = found.objective if state.root_bound.prices else None
    if value is not None and least - value <= near * found.size(value):
        return True
    return found.infeasible or found.cutoff == math.inf or state.run.clock.must_stop()


def _gap_is_open(state: SearchState) -> bool:
    return not _finished(state) and state.found.bound >= state.found.cutoff


def _before_master(
    state: SearchState, first: Evaluation, rounding: bool, shortcut: bool
) -> tuple[Dual, deque[Evaluation]]:
    """The dual after the steps that need no LP, and the last few of them.

    These move the prices of the budget, the demands and the queues, which are all that a sum of
    rates needs unless a row binds. Any other objective goes to the master at once.
    """
    run, problem = state.run, state.problem
    steps = _subgradient_steps(state, first, shortcut and run.config.dual == "master")
    if not problem.coupling.is_sum_rate:
        steps = iter([("first prices", first, False)])
    recent: deque[Evaluation] = deque(maxlen=_SEED_CUTS)
    best, reason = first, "iteration_limit"
    for stage, evaluation, is_least in steps:
        recent.append(evaluation)
        best = evaluation if improves(-evaluation.value, -best.value) else best
        if rounding and problem.coupling.is_sum_rate:
            offer(state, evaluation.sets)
        state.log(stage, evaluation)
        if _finished(state) or (is_least and not len(best.prices.rows)):
            reason = "converged"
            break
    solution = Solution.of(problem, best, *recent)
    # The master will not run, or will take a while, so round what there is.
    is_slow = len(problem.real_time) + problem.queued.sum() > _MANY_PRICES
    if rounding and problem.coupling.is_sum_rate and (run.clock.must_stop() or is_slow):
        round_off(state, solution, chains=True)
    return Dual(solution, reason), recent


def _subgradient_steps(
    state: SearchState, first: Evaluation, shortcut: bool
) -> Iterator[tuple[str, Evaluation, bool]]:
    """Each step's stage and evaluation, and whether Φ is least there.

    With the ``shortcut``, they end at the first assignment that meets the demands. Its shadow
    prices are then a better step, and are followed while Φ falls.
    """
    problem, config, value = state.problem, state.run.config, 0.0
    total = problem.weights @ np.where(problem.queued, problem.max_rates, 0.0)
    if total and np.all(problem.queued | (problem.weights == 0)):  # with no worth, Φ is that total
        state.evaluate(first.prices._replace(power=1e-10 * total, rates=-problem.weights))
    steps = config.iterations
    if config.dual == "master":
        steps = min(steps, _STEPS_BEFORE_SHORTCUT if shortcut else _STEPS_BEFORE_MASTER)
    for evaluation, is_stationary in descend(state, first, steps):
        yield "subgradient", evaluation, is_stationary
        if shortcut:
            value, price, worth = shadow_prices(problem, evaluation.sets)
        if value > 0:
            break
    for _ in range(_SHADOW_STEPS if value > 0 else 0):
        prices = first.prices._replace(power=price, rates=worth - problem.weights)
        before, evaluation = evaluation, state.evaluate(prices.rounded())
        # With any powers, those sets are a solution of the master. So Φ is nowhere under it.
        yield "shadow prices", evaluation, evaluation.value - value <= _tolerance(state) * value
        value, price, worth = shadow_prices(problem, evaluation.sets)
        if value <= 0 or not improves(-evaluation.value, -before.value):
            break


def _by_master(state: SearchState, start: Evaluation, rounding: bool, thorough: bool) -> Dual:
    """The dual after column generation from ``start``."""
    found, reason = state.found, "iteration_limit"

    def find_allocation(solution: Solution) -> None:
        if rounding and not found.infeasible:
            round_off(state, solution, chains=not thorough)
            state.log("rounding")

    def enough(step: Step) -> bool:
        nonlocal reason
        state.log("master", step.latest)
        if thorough:  # each step is costly, so see whether the gap is met already
            find_allocation(state.master.solution(step.best))
        close = step.best.value - step.floor <= _tolerance(state) * found.size(step.best.value)
        if close or _finished(state) or (thorough and found.bound < found.cutoff):
            reason = "converged"
        return reason == "converged"

    stop = Stop(enough, ITERATIONS, prunes=False, thorough=thorough, radius=FIRST_RADIUS)
    _, solution, failed = solve_node(state, state.whole, start, stop)
    assert solution
    if not thorough:
        find_allocation(solution)
    if failed and len(start.prices.rows):  # a row's price may have run off
        solution = Solution.of(state.problem, start)
    return Dual(solution, "solver_failure" if failed else reason)
