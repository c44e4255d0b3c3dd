"""The paper's Algorithm 4: drop the demands, and raise the weights of users who fall short."""

import numpy as np

from sdmaopt.models._beams.streams import user_rates
from sdmaopt.models._problem import Array
from sdmaopt.solvers._backends.power.water_filling import Allocation, best_power
from sdmaopt.solvers._decomposition.prices import Prices, first_prices
from sdmaopt.solvers._decomposition.state import SearchState
from sdmaopt.solvers._methods.graded import graded
from sdmaopt.solvers._runtime.findings import Findings, Outcome
from sdmaopt.solvers._runtime.run import Run
from sdmaopt.solvers._ties import first_best

_PRICE_UPDATES = 10
_AIM = 1.001  # aiming at the demand itself, a rate can creep up to it and never arrive


def solve(run: Run, found: Findings) -> Outcome:
    """Raise weights until the demands are met. ε is in units of the largest weight."""
    problem, state = run.problem, SearchState(run, found)
    power_price, extra = first_prices(problem).power, np.zeros(problem.users)
    reason = "iteration_limit"
    for _ in range(run.config.iterations):
        allocation, power_price = _without_demands(state, extra, power_price)
        rates = user_rates(problem, allocation.sets, allocation.shares)
        short = rates * (1 + 1e-12) < problem.min_rates
        if not short.any():
            found.offer(allocation._replace(objective=float(problem.weights @ rates)))
            reason = "demands_met"
        state.log("weights")
        if found.incumbent or found.bound < 0 or run.clock.must_stop():
            break
        shortfall = short * (_AIM * problem.min_rates - rates)
        extra = extra + run.config.epsilon * problem.weights.max() * shortfall
    return graded(run, found, reason)


def _without_demands(
    state: SearchState, extra: Array, power_price: float
) -> tuple[Allocation, float]:
    """Alternate between the best sets at a price and the price that spends the budget on them."""
    run, zeros = state.run, np.zeros(state.problem.users)
    problem = run.problem.changed(weights=run.problem.weights + extra, min_rates=zeros)
    tried, discount = [], zeros
    for _ in range(_PRICE_UPDATES):
        answer = state.evaluate(Prices.of(power_price, extra - discount * problem.weights))
        shares, objective, price, _ = best_power(
            problem, answer.sets, thorough=False, must_stop=run.clock.must_stop
        )
        tried.append(Allocation(answer.sets, shares, objective))
        previous, power_price = power_price, price or max(power_price / 2, 1e-9 * objective, 1e-100)
        # A user whose queue runs out counts for less in the next choice of sets.
        drained = answer.rates > problem.max_rates
        discount = np.where(drained & problem.queued, (1 + 2 * discount) / 3, discount)
        settled = abs(power_price - previous) <= 1e-9 * previous
        if (settled and not (drained & problem.queued).any()) or run.clock.must_stop():
            break
    return tried[first_best(np.array([each.objective for each in tried]))], power_price
