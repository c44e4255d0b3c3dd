"""The data that some formulations need besides the problem: prices, an allocation, or cuts."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sdmaopt.models import master, split_master
from sdmaopt.models._problem import Array, Problem
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.solvers._backends.master.highs import HighsMaster
from sdmaopt.solvers._backends.master.pyomo import add_cuts
from sdmaopt.solvers._backends.roles import Roles
from sdmaopt.solvers._branch_and_price.branching import fractions, memberships
from sdmaopt.solvers._branch_and_price.column_pool import ColumnPool
from sdmaopt.solvers._config import Config
from sdmaopt.solvers._decomposition.column_generation import generate_columns
from sdmaopt.solvers._decomposition.driver import solve_dual
from sdmaopt.solvers._decomposition.dual_function import DualFunction
from sdmaopt.solvers._decomposition.prices import Evaluation
from sdmaopt.solvers._decomposition.restricted_master import RestrictedMaster
from sdmaopt.solvers._decomposition.restriction import Restriction
from sdmaopt.solvers._runtime.clock import Clock
from sdmaopt.solvers._runtime.log import Log
from sdmaopt.solvers._runtime.run import Run
from sdmaopt.solvers._solve import solve

_QUICK = Config(master_solver="highspy", node_limit=50, time_limit=30, diagnose=False)


def some_allocation(problem: Problem) -> Array:
    """Good zero-forcing beamformers; for an infeasible problem, those that ignore the demands."""
    problem = replace(problem, precoding="zero-forcing")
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
    restricted, _ = _root(_dual_function(problem))
    model = master.build(problem)
    add_cuts(model, restricted.cuts._replace(utility=restricted.cuts.utility * restricted.unit))
    return model


def split_master_at_optimum(problem: Problem) -> pyo.ConcreteModel:
    """The master at its optimum, with each count split that the plain master leaves fractional."""
    phi = _dual_function(problem)
    view, whole = phi.run.problem, phi.unrestricted.ranges
    restricted, best = _root(phi)
    counts = memberships(view, *restricted.solution()).sum(axis=0)
    users = np.flatnonzero(fractions(view, whole, counts))
    part = phi.unrestricted._replace(ranges=whole.split(users, counts[users].astype(int)))
    start = phi(best.prices.for_ranges(part.ranges), True, part)
    pool = ColumnPool(phi.run, part.ranges, start)
    pool.learn(start)
    pool.enter(part)
    _minimise(phi, pool, start, part)

    model = split_master.build(problem, {k: int(counts[k]) for k in users.tolist()})
    columns = pool.solution()[0]
    rates = view.curve.rate(columns.shares / columns.cost).sum(axis=1)
    for block, members, ranges, shares, rate in zip(
        *columns[:3], columns.shares, rates, strict=True
    ):
        streams = zip(members.tolist(), (ranges >= view.users).tolist(), rate.tolist(), strict=True)
        by_range = {(k, int(upper)): r for k, upper, r in streams if k in model.users}
        utility = float(view.weights[members] @ rate)
        split_master.add_cut(model, int(block), utility, float(shares.sum()), by_range)
    return model


def _root(phi: DualFunction) -> tuple[RestrictedMaster, Evaluation]:
    view, start = phi.run.problem, solve_dual(phi).best
    restricted = RestrictedMaster(view, phi.unrestricted.ranges, view.blocks, start, HighsMaster)
    return restricted, _minimise(phi, restricted, start, phi.unrestricted)


def _minimise(
    phi: DualFunction, model: RestrictedMaster, best: Evaluation, part: Restriction
) -> Evaluation:
    for step in generate_columns(model, best, lambda prices: phi(prices, True, part)):
        best = step.best
        converged = best.value - step.floor <= 1e-8 * best.value
        if converged or best.bound < 0 or phi.run.clock.must_stop():
            break
    return best


def _dual_function(problem: Problem) -> DualFunction:
    view, clock = scaled(problem), Clock(_QUICK.time_limit)
    run = Run(view, Roles(_QUICK, view), clock, Log(clock))
    return DualFunction(run, run.findings())
