"""Cutting a huge budget down to the power that is needed.

Solvers count power in shares of the budget, and their tolerances are parts of it. That suits an
objective that spends the budget. But ``min-power`` with a budget of 1e20, which is how one says
"no budget", would be lost in those tolerances. Once any feasible allocation is known, its value
limits the power of every better one, and a budget just over that limit has the same optimum.
"""

from collections.abc import Callable, Iterator

import numpy as np

from sdmaopt.models._beams.zero_forcing import DEAD_SNR, Sets
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.power.water_filling import water_fill
from sdmaopt.solvers._ties import coarse

_STEP = 100.0  # from one trial budget to the next; one so near the whole budget is not tried


def with_needed_budget(
    problem: ScaledProblem, any_value: Callable[[ScaledProblem], float | None]
) -> ScaledProblem:
    """The problem with a far smaller budget that has the same optimum, or else as it is.

    ``any_value`` gives the value of some feasible allocation of a problem, or None.
    """
    extension = problem.extension
    if extension is None or extension.nonlinear or problem.limits.tightest is None:
        return problem
    if _most_share(problem, problem.goal.best) * _STEP >= 1:  # nothing holds the power down
        return problem
    for smaller in rising_budgets(problem, least := _least_share(problem)):
        if (value := any_value(smaller)) is not None:
            share = max(_most_share(problem, value), least)
            return _with_share(problem, 2 * share) if share * _STEP < 1 else problem
    return problem


def rising_budgets(problem: ScaledProblem, share: float) -> Iterator[ScaledProblem]:
    """The problem with budgets from ten times this share, while they are far under its own."""
    share *= 10
    while share * _STEP < 1:
        yield _with_share(problem, share)
        share *= _STEP


def _with_share(problem: ScaledProblem, share: float) -> ScaledProblem:
    return problem.with_budget(float(coarse(np.array([share * problem.power]), 4)[0]))


def _least_share(problem: ScaledProblem) -> float:
    """About what the demands would need if users never got in each other's way."""
    assert problem.limits.tightest is not None
    users = problem.by_candidate(np.arange(problem.users))
    cost = np.where(problem.snr > DEAD_SNR, 1 / np.maximum(problem.snr, DEAD_SNR), np.inf)
    alone = Sets(np.tile(users, (problem.subcarriers, 1)), cost)
    demands = problem.limits.tightest[0, : problem.users]
    return float(water_fill(alone, 0 * demands, demands)[0].sum()) or problem.unit_snr_share


def _most_share(problem: ScaledProblem, value: float) -> float:
    """At least the power that any allocation worth this value, or more, sets aside."""
    extension, limits, most = problem.extension, problem.limits, 1.0
    assert extension
    assert limits.tightest is not None
    if not np.isfinite(problem.goal.best):
        return most
    value -= 1e-6 * abs(value)
    if extension.objective.power_cost:
        most = (problem.goal.best - value) / extension.objective.power_cost
    if len(extension.streams[0]) == problem.subcarriers * problem.users:
        bounds = limits.propagator.tighten(limits.tightest, value)
        most = min(most, 0.0 if bounds is None else bounds[1, extension.power].sum())
    return float(most)
