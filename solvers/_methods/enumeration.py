"""The paper's Algorithm 2: allocate power for every assignment, and keep the best."""

import itertools
import math

import numpy as np

from sdmaopt.models._beams.zero_forcing import all_sets, independent
from sdmaopt.solvers._backends.power.water_filling import best_power
from sdmaopt.solvers._backends.pricing.table import MAX_ENTRIES, picked
from sdmaopt.solvers._decomposition.driver import solve_dual
from sdmaopt.solvers._decomposition.dual_function import DualFunction
from sdmaopt.solvers._runtime.findings import Findings, Outcome, Scope
from sdmaopt.solvers._runtime.run import Run
from sdmaopt.solvers._ties import improves


def solve(run: Run, found: Findings) -> Outcome:
    problem = run.problem
    # For the duality gap, and so that an unfinished run has a bound.
    solve_dual(DualFunction(run, found))
    table = all_sets(problem, MAX_ENTRIES, "enumerate")
    # A member may get no power, so the empty set matters only where there is no other.
    choices = [np.flatnonzero(row)[1:].tolist() or [0] for row in independent(problem, table)]
    optimum = -math.inf  # from the closed form: a solver's point may fall short of it
    best, value = None, -math.inf
    modelled = run.config.power_solver != "water-filling"
    for count, picks in enumerate(itertools.product(*choices), 1):
        sets = picked(problem, table, np.array(picks))
        _, merit, _, most = best_power(
            problem, sets, max(value, -1.0), must_stop=run.clock.must_stop
        )
        if merit >= 0:
            allocation = run.allocate(sets) if modelled or improves(merit, value) else None
            if improves(merit, value):  # a solver's noise must not settle a tie
                best, value = allocation, merit
        optimum = max(optimum, most) if most >= 0 else optimum
        run.log.count(iterations=1)
        if count % 500 == 0:
            run.log.step("enumeration", found, objective=best and best.objective)
        if run.clock.must_stop():
            found.offer(best)
            return Outcome(found, "time_limit")
    found.offer(best)
    found.prove(optimum, Scope.ZERO_FORCING)
    run.log.step("enumeration", found)
    return Outcome(found, "exhausted")
