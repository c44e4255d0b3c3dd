"""The data that some formulations need besides the problem: prices, an allocation, or cuts."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from sdmaopt.models import extended_master, master, split_master, tight_master
from sdmaopt.models._beams.streams import by_layer, served
from sdmaopt.models._beams.zero_forcing import as_listed
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array, Problem
from sdmaopt.models._problem.scaled import ScaledProblem, scaled
from sdmaopt.solvers._backends.master import Cuts, MasterError
from sdmaopt.solvers._backends.master.highs import HighsMaster
from sdmaopt.solvers._backends.master.pyomo import add_cuts
from sdmaopt.solvers._backends.roles import Roles
from sdmaopt.solvers._branch_and_price.branching import fractions, user_counts
from sdmaopt.solvers._config import Config
from sdmaopt.solvers._decomposition.column_generation import generate_columns
from sdmaopt.solvers._decomposition.column_pool import ColumnPool
from sdmaopt.solvers._decomposition.columns import Columns
from sdmaopt.solvers._decomposition.driver import solve_dual
from sdmaopt.solvers._decomposition.dual_function import DualFunction
from sdmaopt.solvers._decomposition.extended_pool import ExtendedPool
from sdmaopt.solvers._decomposition.prices import Evaluation, Prices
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
    view = scaled(problem)
    return view.shaped(np.zeros(view.beam_shape, complex))


def some_sets(problem: Problem) -> list[list[Any]]:
    """Each subcarrier's members in that allocation: users, or pairs (user, layer)."""
    members = served(by_layer(some_allocation(problem)), problem.block_size)
    return [as_listed(problem.layers, each) for each in members]


def some_multipliers(problem: Problem) -> dict[str, Any]:
    """The multipliers with the least Φ found."""
    phi = _dual_function(problem)
    return solve_dual(phi).best.prices.multipliers(phi.run.problem)


def master_at_optimum(problem: Problem) -> pyo.ConcreteModel:
    """The master with enough cuts that its optimum is the least Φ, or unbounded if that is."""
    restricted, _ = _root(_dual_function(problem))
    model = master.build(problem)
    group, utility, slope = restricted.cuts
    add_cuts(model, Cuts(group, utility * restricted.unit, sparse.csr_array(slope).toarray()))
    return model


def split_master_at_optimum(problem: Problem) -> pyo.ConcreteModel:
    """The master at its optimum, with each count split that the plain master leaves fractional."""
    phi = _dual_function(problem)
    view, (restricted, best) = phi.run.problem, _root(phi)
    splits, pool = _split(phi, restricted, best.prices)
    model = split_master.build(problem, splits)
    for block, share, rates in _columns(view, pool):
        utility = float(sum(view.weights[k] * sum(rate) for (k, _), rate in rates.items()))
        earning = {(k, t): rate for (k, t), rate in rates.items() if k in model.users}
        split_master.add_cut(model, block, utility, share, earning)
    return model


def tight_master_at_optimum(problem: Problem) -> pyo.ConcreteModel:
    """The tightened master at its optimum, with one count range for each user."""
    phi = _dual_function(problem)
    pool = _solved_pool(phi, phi.unrestricted, solve_dual(phi).best.prices.tightened())
    model = tight_master.build(problem)
    for column in _columns(phi.run.problem, pool):
        tight_master.add_cut(model, *column)
    return model


def extended_master_at_optimum(problem: Problem) -> pyo.ConcreteModel:
    """The extended master with enough cuts that its optimum gives the root's bound."""
    model, phi = extended_master.build(problem), _dual_function(problem)
    start, root = solve_dual(phi).best, phi.unrestricted
    pool = ExtendedPool(phi.run, root.ranges, start, HighsMaster)
    pool.add(Columns.of(phi.run.problem, start))
    pool.enter(root)
    try:
        _minimise(phi, pool, start, root)
    except MasterError as error:
        raise InputError(
            "the model extended-master has no optimum, as when the rows and demands cannot hold "
            f"together ({error}); the model set can be written, and solve names any conflict"
        ) from None
    parts, utilities, slopes = pool.cuts
    for i in np.flatnonzero(pool.on):
        slope = sparse.csr_array(slopes[[i]]).toarray()[0].tolist()
        extended_master.add_cut(model, int(parts[i]), float(utilities[i] * pool.unit), slope)
    return model


def _split(
    phi: DualFunction, restricted: RestrictedMaster, prices: Prices
) -> tuple[dict[int, int], ColumnPool]:
    """Where a master's solution has fractional counts, and the master solved with those split."""
    view, whole = phi.run.problem, phi.unrestricted.ranges
    counts = user_counts(view, *restricted.solution())
    users = np.flatnonzero(fractions(view, whole, counts))
    part = phi.unrestricted._replace(ranges=whole.split(users, counts[users].astype(int)))
    pool = _solved_pool(phi, part, prices.for_ranges(part.ranges))
    return {k: int(counts[k]) for k in users.tolist()}, pool


def _solved_pool(phi: DualFunction, part: Restriction, prices: Prices) -> ColumnPool:
    start = phi(prices, True, part)
    pool = ColumnPool(phi.run, part.ranges, start)
    pool.learn(start)
    pool.enter(part)
    _minimise(phi, pool, start, part)
    return pool


def _columns(
    view: ScaledProblem, pool: ColumnPool
) -> Iterator[tuple[int, float, dict[tuple[int, int], list[float]]]]:
    """Each column's block and share, and its members' rates by user k and count range t."""
    columns = pool.solution()[0]
    rates = view.curve.rate(columns.shares / columns.cost).sum(axis=1).tolist()
    shares, upper = columns.shares.sum(axis=(1, 2)).tolist(), columns.ranges >= view.users
    for i, block in enumerate(columns.block.tolist()):
        users, by_range = view.user_of(columns.members[i]).tolist(), defaultdict(list)
        for k, t, rate in zip(users, upper[i].tolist(), rates[i], strict=True):
            by_range[k, int(t)].append(rate)
        yield block, shares[i], {(k, t): each for (k, t), each in by_range.items() if k >= 0}


def _root(phi: DualFunction) -> tuple[RestrictedMaster, Evaluation]:
    view, start = phi.run.problem, solve_dual(phi).best
    restricted = RestrictedMaster(view, phi.unrestricted.ranges, view.blocks, start, HighsMaster)
    return restricted, _minimise(phi, restricted, start, phi.unrestricted)


def _minimise(
    phi: DualFunction, model: RestrictedMaster, best: Evaluation, part: Restriction
) -> Evaluation:
    for step in generate_columns(model, best, lambda prices: phi(prices, True, part)):
        best = step.best
        converged = best.value - step.floor <= 1e-8 * phi.found.size(best.value)
        if converged or best.bound < phi.found.goal.worst or phi.run.clock.must_stop():
            break
    return best


def _dual_function(problem: Problem) -> DualFunction:
    view, clock = scaled(problem), Clock(_QUICK.time_limit)
    run = Run(view, Roles(_QUICK, view), clock, Log(clock))
    return DualFunction(run, run.findings())
