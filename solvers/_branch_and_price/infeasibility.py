"""Questions that short searches answer: what conflicts, how much can be met, on what power."""

from dataclasses import replace
from typing import Any

import numpy as np

from sdmaopt.models._beams.zero_forcing import beamformers, pad, zero_force
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.power.allocation import allocate
from sdmaopt.solvers._backends.power.water_filling import Allocation
from sdmaopt.solvers._branch_and_price.first_allocation import FAST_BACK_ENDS
from sdmaopt.solvers._branch_and_price.search import search
from sdmaopt.solvers._grading.feasibility import measure
from sdmaopt.solvers._runtime.findings import DualBound, Findings
from sdmaopt.solvers._runtime.run import Run

_TRIAL = FAST_BACK_ENDS | {"node_limit": 50}
_HALVINGS = 20
_PRECISION = 0.005
_NEGLIGIBLE = 1e-9


def diagnose(run: Run, found: Findings) -> dict[str, Any]:
    """The ``diagnosis`` of a result, as far as the remaining time allows."""
    problem = run.problem
    has_rows = len(problem.coupling.rows.rhs) > 0
    if has_rows or not problem.coupling.is_sum_rate:  # the objective has no part in a conflict
        run = replace(run, problem=problem.with_sum_rate())
    in_conflict, minimal = _fewest_rows(run)
    rows = in_conflict.problem.coupling.rows
    conflict, fewest = _conflict(in_conflict, found.dual)
    diagnosis: dict[str, Any] = {
        "conflict": conflict,
        "rows": list(dict.fromkeys(rows.names[rows.stated])),
    }
    diagnosis["minimal"] = minimal and fewest

    fraction, allocation = _fraction(run) if conflict else (0.0, None)
    if allocation is None:
        return diagnosis | {"fraction": 0.0, "rates": None, "beamformers": None}
    beams = beamformers(problem, allocation.sets.members, allocation.shares)
    met = run.problem.changed(min_rates=problem.min_rates * fraction)
    rates, users = measure(met, beams).rates, problem.real_time
    return diagnosis | {
        "fraction": min(fraction, float(np.min(rates[users] / problem.min_rates[users])) + 1e-14),
        "rates": rates,
        "beamformers": problem.shaped(beams),
    }


def on_needed_budget(run: Run) -> Run:
    """The run with its budget cut down to the power that is needed, if that is far less."""
    if run.problem.coupling.water_fills:  # then power is spent for as long as it earns anything
        return run
    from sdmaopt.solvers._backends.power.with_rows.needed_budget import with_needed_budget

    def any_value(problem: ScaledProblem) -> float | None:
        return _trial(replace(run, problem=problem), problem.min_rates).objective

    return replace(run, problem=with_needed_budget(run.problem, any_value))


def _fewest_rows(run: Run) -> tuple[Run, bool]:
    """The run without the rows that it is proved infeasible without. Also: is none left to drop?

    Rows go in halves, and in smaller parts only where a half is needed.
    """
    coupling, minimal = run.problem.coupling, True
    names, kept = coupling.rows.names, np.ones(len(coupling.rows.rhs), bool)

    def with_rows(chosen: Array) -> Run:
        return run if chosen.all() else replace(run, problem=run.problem.with_rows(chosen))

    parts = [list(dict.fromkeys(names[coupling.rows.stated]))]
    while parts and (part := set(listed := parts.pop())):
        if run.clock.must_stop():
            return with_rows(kept), False
        rest = kept & np.array([name not in part for name in names])
        trial = _trial(with_rows(rest), run.problem.min_rates)
        if trial.infeasible:
            kept = rest
        elif len(listed) > 1:
            parts += [listed[: len(listed) // 2], listed[len(listed) // 2 :]]
        elif not trial.incumbent:
            minimal = False
    return with_rows(kept), minimal


def _trial(run: Run, demands: Array, feasibility_only: bool = True) -> Findings:
    """What a short search finds with these demands. A failure only weakens the advice."""
    trial = run.trial(run.problem.changed(min_rates=demands), feasibility_only, **_TRIAL)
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
        if not rest.any() and not len(run.problem.coupling.rows.rhs):
            continue
        trial = None if run.clock.must_stop() else _trial(run, rest)
        if trial and trial.infeasible:
            demands = rest
        elif not (trial and trial.incumbent):
            minimal = False
    return np.flatnonzero(demands).tolist(), minimal


def _fraction(run: Run) -> tuple[float, Allocation | None]:
    """Bisect on a common factor of the demands. Each assignment found is stretched to its limit."""
    problem = run.problem
    low, high = 0.0, 1.0
    sets = zero_force(problem, pad(problem, [[]] * problem.subcarriers))[1]
    has_rows = len(problem.coupling.rows.rhs)
    best = None if has_rows else Allocation(sets, np.zeros(sets.cost.shape), 0.0)
    for _ in range(_HALVINGS):
        if run.clock.must_stop() or high - low <= _PRECISION * high or high < _NEGLIGIBLE:
            break
        middle = (low * high) ** 0.5 if low else min(0.5, high**2)
        if found := _trial(run, problem.min_rates * middle).incumbent:
            low, best = _stretch(run, found, middle)
        else:
            high = middle
    if not low and not run.clock.must_stop():
        best = _trial(run, np.zeros(problem.users), feasibility_only=False).incumbent or best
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
