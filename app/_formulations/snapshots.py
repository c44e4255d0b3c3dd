"""The data that some formulations need besides the problem: prices, an allocation, or cuts."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sdmaopt.models import master
from sdmaopt.models._problem import Array, Problem
from sdmaopt.models._scaled import scaled
from sdmaopt.solvers._backends.cutting_planes import refine
from sdmaopt.solvers._backends.highs_master import HighsMaster
from sdmaopt.solvers._backends.pyomo_master import add_cuts
from sdmaopt.solvers._backends.roles import Roles
from sdmaopt.solvers._config import Config
from sdmaopt.solvers._decomposition.driver import solve_dual
from sdmaopt.solvers._decomposition.dual_function import DualFunction
from sdmaopt.solvers._decomposition.relaxation import Relaxation
from sdmaopt.solvers._runtime.clock import Clock
from sdmaopt.solvers._runtime.log import Log
from sdmaopt.solvers._runtime.run import Run
from sdmaopt.solvers._solve import solve

_QUICK = Config(master_solver="highspy", node_limit=50, time_limit=30, diagnose=False)


def some_allocation(problem: Problem) -> Array:
    """Good beamformers; for an infeasible problem, those that ignore the demands."""
    for candidate in (problem, replace(problem, min_rates=np.zeros(problem.users))):
        if (beamformers := solve(candidate, config=_QUICK).beamformers) is not None:
            return beamformers
    return np.zeros(problem.channel.shape, complex)


def some_multipliers(problem: Problem) -> dict[str, Any]:
    """The multipliers with the least Φ found."""
    phi = _dual_function(problem)
    return solve_dual(phi).best.prices.multipliers(phi.run.problem)


def master_at_optimum(problem: Problem) -> pyo.ConcreteModel:
    """The master with enough cuts that its optimum is the least Φ, or unbounded if that is."""
    phi = _dual_function(problem)
    run, start = phi.run, solve_dual(phi).best
    relaxation = Relaxation(
        run.problem, phi.unrestricted.types, run.problem.blocks, start, HighsMaster
    )
    for step in refine(relaxation, start, lambda prices: phi(prices, thorough=True)):
        if step.best.value - step.floor <= 1e-8 * step.best.value:
            break
        if phi.found.bound < 0 or run.clock.must_stop():
            break
    model = master.build(problem)
    add_cuts(model, relaxation.cuts._replace(utility=relaxation.cuts.utility * relaxation.unit))
    return model


def _dual_function(problem: Problem) -> DualFunction:
    view, clock = scaled(problem), Clock(_QUICK.time_limit)
    run = Run(view, Roles(_QUICK, view), clock, Log(clock))
    return DualFunction(run, run.findings())
