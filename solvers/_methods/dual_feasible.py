"""The paper's Algorithm 3: an allocation from the assignment at the dual optimum."""

import numpy as np

from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.power.allocation import allocate
from sdmaopt.solvers._capacity.fallback import before_long_search
from sdmaopt.solvers._decomposition.columns import Solution
from sdmaopt.solvers._decomposition.driver import solve_dual
from sdmaopt.solvers._decomposition.prices import Evaluation, Prices
from sdmaopt.solvers._decomposition.primal_heuristics.rounding import round_solution
from sdmaopt.solvers._decomposition.state import SearchState
from sdmaopt.solvers._runtime.findings import Findings, Outcome
from sdmaopt.solvers._runtime.run import Run
from sdmaopt.solvers._ties import first_best

_NUDGE = 1e-4  # well above the error of the prices, and under the first raise
_FIRST_RAISE, _LAST_RAISE = 1e-3, 0.05


def solve(run: Run, found: Findings) -> Outcome:
    """Allocate power on that assignment; while it fails, raise μ for the users who fall short.

    Subcarriers that tie all change sets at once, so the raises can jump over every feasible
    assignment. The paper then gives up. As a last step, we mix the assignments that were tried.
    """
    state = SearchState(run, found)
    # The shortcut can end where a full queue is worth nothing, and such prices choose no sets.
    (best, *_), reason = solve_dual(state, before_proof=before_long_search, shortcut=False)
    evaluation, tried = best, {}
    if found.bound >= 0 and not run.clock.must_stop():
        evaluation = _settle_tie(state, best.prices)
    for fraction in np.geomspace(_FIRST_RAISE, _LAST_RAISE, run.config.iterations):
        if found.bound < 0:
            return Outcome(found, reason)
        key = np.sort(evaluation.sets.members, axis=1).tobytes()
        if key not in tried:
            tried[key] = evaluation
            found.offer(run.allocate(evaluation.sets))
        state.log("recovery", evaluation)
        if found.incumbent:
            return Outcome(found, reason)
        if run.clock.must_stop():
            break
        prices = _raised(run.problem, evaluation, run.config.step, fraction)
        evaluation = state.evaluate(prices)
    mix = Solution.of(run.problem, *tried.values())._replace(best=best)
    _, sets = round_solution(state.relaxation, mix, run.clock.must_stop)
    if mixed := run.allocate(sets):
        found.offer(mixed)
        state.log("rounding")
    return Outcome(found, "mixed_assignments" if mixed else "iteration_limit")


def _settle_tie(state: SearchState, prices: Prices) -> Evaluation:
    """Choose among the sets that tie at the dual optimum, which the paper leaves open.

    Prices a little to either side give the tied assignment that serves the demands most, and the
    one that serves them least. We take the first, unless the second is worth more.
    """
    problem = state.problem
    step = _NUDGE * (problem.weights + prices.rates) * (problem.min_rates > 0)
    sides = [
        state.evaluate(
            prices._replace(
                power=prices.power * (1 + sign * _NUDGE / 10),
                rates=np.maximum(prices.rates + sign * step, np.minimum(prices.rates, 0.0)),
            ),
        )
        for sign in (1, -1)
    ]
    allocations = [allocate(problem, s.sets, must_stop=state.run.clock.must_stop) for s in sides]
    worth = [each.objective if each else -1.0 for each in allocations]
    return sides[first_best(np.array(worth))]


def _raised(
    problem: ScaledProblem, evaluation: Evaluation, step: float | None, fraction: float
) -> Prices:
    """Raise μ by the paper's δ if there is one, and otherwise by a fraction of c + μ."""
    prices, short = evaluation.prices, evaluation.rates < problem.min_rates
    if not short.any():  # every demand is met, but with more than the budget
        return prices._replace(power=prices.power * (1 + fraction))
    raised = step or fraction * (problem.weights + prices.rates)
    return prices._replace(rates=prices.rates + short * raised)
