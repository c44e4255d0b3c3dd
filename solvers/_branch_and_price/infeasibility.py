"""What to do about an infeasible problem: which demands conflict, and how much can be met."""

from typing import Any

import numpy as np

from sdmaopt.models._beams.zero_forcing import beamformers, pad, zero_force
from sdmaopt.models._problem import Array
from sdmaopt.solvers._backends.power.water_filling import Allocation, allocate
from sdmaopt.solvers._branch_and_price.search import search
from sdmaopt.solvers._grading.feasibility import measure
from sdmaopt.solvers._runtime.findings import DualBound, Findings
from sdmaopt.solvers._runtime.run import Run

# There are dozens of trials, so they run on the fast back ends whatever the configuration.
_TRIAL: dict[str, Any] = {
    "node_limit": 50,
    "master_solver": "highspy",
    "master_options": {},
    "subproblem_solver": "search",
    "subproblem_options": {},
}
_HALVINGS = 20
_PRECISION = 0.005
_NEGLIGIBLE = 1e-9


def diagnose(run: Run, found: Findings) -> dict[str, Any]:
    """The ``diagnosis`` of a result, as far as the remaining time allows."""
    problem = run.problem
    conflict, minimal = _conflict(run, found.dual)
    fraction, allocation = _fraction(run)
    beams = beamformers(problem, allocation.sets.members, allocation.shares)
    rates, users = measure(problem, beams).rates, problem.real_time
    return {
        "conflict": conflict,
        "minimal": minimal,
        "fraction": min(fraction, float(np.min(rates[users] / problem.min_rates[users])) + 1e-14),
        "rates": rates,
        "beamformers": beams,
    }


def _trial(run: Run, demands: Array, any_will_do: bool = True) -> Findings:
    """What a short search finds with these demands. A failure only weakens the advice."""
    trial = run.trial(run.problem.changed(min_rates=demands), any_will_do, **_TRIAL)
    search(trial, found := trial.findings())
    return found


def _conflict(run: Run, dual: DualBound | None) -> tuple[list[int], bool]:
    """Drop each demand that the rest are proved infeasible without. Also: is none left to drop?"""
    demands, minimal = run.problem.min_rates.copy(), True
    users = run.problem.real_time
    if dual:  # the cheapest demands are the likeliest to be innocent
        users = users[np.argsort((dual.multipliers["rates"] * demands)[users], kind="stable")]
    for user in users:
        rest = np.where(np.arange(len(demands)) == user, 0.0, demands)
        if not rest.any():
            continue
        trial = None if run.clock.must_stop() else _trial(run, rest)
        if trial and trial.bound < 0:
            demands = rest
        elif not (trial and trial.incumbent):
            minimal = False
    return np.flatnonzero(demands).tolist(), minimal


def _fraction(run: Run) -> tuple[float, Allocation]:
    """Bisect on a common factor of the demands. Each assignment found is stretched to its limit."""
    problem = run.problem
    low, high = 0.0, 1.0
    sets = zero_force(problem, pad(problem, [[]] * problem.subcarriers))[1]
    best = Allocation(sets, np.zeros(sets.cost.shape), 0.0)
    for _ in range(_HALVINGS):
        if run.clock.must_stop() or high - low <= _PRECISION * high or high < _NEGLIGIBLE:
            break
        middle = (low * high) ** 0.5 if low else min(0.5, high**2)
        if found := _trial(run, problem.min_rates * middle).incumbent:
            low, best = _stretch(run, found, middle)
        else:
            high = middle
    if not low and not run.clock.must_stop():
        best = _trial(run, np.zeros(problem.users), any_will_do=False).incumbent or best
    return low, best


def _stretch(run: Run, best: Allocation, low: float) -> tuple[float, Allocation]:
    """The largest fraction of the demands that an assignment meets, with its allocation."""
    high = 1.0
    for _ in range(_HALVINGS):
        if run.clock.must_stop():
            break
        middle = (low * high) ** 0.5
        reduced = run.problem.changed(min_rates=run.problem.min_rates * middle)
        if found := allocate(reduced, best.sets, thorough=False, must_stop=run.clock.must_stop):
            low, best = middle, found
        else:
            high = middle
    return low, best
