"""The paper's Algorithm 3: an allocation from the assignment at the dual optimum."""

import numpy as np

from sdmaopt.solvers._driver import solve_dual
from sdmaopt.solvers._run import Run

_FIRST_RAISE, _GROWTH = 0.002, 1.1


def solve(run: Run) -> str:
    """Allocate power on that assignment; while it fails, raise μ for the users who fall short.

    The raise is the paper's δ if ``step`` is set. Otherwise it is a growing fraction of c + μ.
    """
    problem = run.problem
    evaluation, _, reason = solve_dual(run)
    tried = None
    for attempt in range(run.config.iterations + 1):
        if run.bound < 0:
            return reason
        members = np.sort(evaluation.sets.members, axis=1)
        if tried is None or not np.array_equal(members, tried):
            tried = members
            run.offer(run.allocate(evaluation.sets))
        run.log("recovery", evaluation)
        if run.incumbent:
            return reason
        if run.clock.must_stop():
            break
        prices, fraction = evaluation.prices, min(_FIRST_RAISE * _GROWTH**min(attempt, 50), 0.1)
        short = evaluation.rates < problem.min_rates
        if short.any():
            raised = run.config.step or fraction * (problem.weights + prices.rates)
            prices = prices._replace(rates=prices.rates + short * raised)
        else:  # every demand is met, but with more than the budget
            prices = prices._replace(power=prices.power * (1 + fraction))
        evaluation = run.evaluate(prices, thorough=False)
    return "iteration_limit"
