"""The root of the tree: from the paper's dual to the tightened master, split counts and a dive."""

from functools import partial

import numpy as np

from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.pricing.responses import load_capped_kernels
from sdmaopt.solvers._branch_and_price import branching, split_counts
from sdmaopt.solvers._branch_and_price.diving import dive
from sdmaopt.solvers._branch_and_price.node_bound import (
    Solved,
    solve_node,
    tailing_off,
    worth_proving,
)
from sdmaopt.solvers._decomposition.column_pool import ColumnPool
from sdmaopt.solvers._decomposition.columns import Columns
from sdmaopt.solvers._decomposition.driver import Dual
from sdmaopt.solvers._decomposition.dual_function import DualFunction
from sdmaopt.solvers._decomposition.extended_pool import new_pool
from sdmaopt.solvers._decomposition.incumbents import restart_from_columns, round_off
from sdmaopt.solvers._decomposition.prices import Evaluation, Prices, first_prices
from sdmaopt.solvers._decomposition.restriction import Restriction
from sdmaopt.solvers._runtime.findings import Scope
from sdmaopt.solvers._ties import ranks

_SPARE_COLUMNS = 100  # handed from the root's master to the tree's, besides those in its solution
_ITERATIONS = 60
_FREE = 1e-4  # the price of the budget, as a part of the bound


def prepare_root(phi: DualFunction, dual: Dual) -> tuple[Restriction, ColumnPool, Prices]:
    """The root's restriction, the tree's master, and prices to start from."""
    problem, best = phi.run.problem, dual.best
    node, root, pool = _as_node(problem, dual), branching.presolve(problem), None
    if not branching.restrict(problem, root, (), phi.found.floor):
        return root, _first_pool(phi, root, node), best.prices

    if _counts_too_much(problem, node):
        node = node._replace(best=best._replace(prices=_tightened_prices(phi, best)))
        pool = _first_pool(phi, root, node)
        if not (solved := _solve_again(phi, pool, root, node.best.prices, "tightened")):
            return root, pool, node.best.prices
        node = solved

    tightened = pool is not None
    if problem.extension and not tightened:  # propagation has more to say than the first master
        pool = _first_pool(phi, root, node)
        if not (solved := _solve_again(phi, pool, root, node.best.prices, "propagated")):
            return root, pool, node.best.prices
        node = solved

    counts = branching.user_counts(problem, node.columns, node.weights)
    away = branching.fractions(problem, root.ranges, counts)
    if tightened:  # in the tightened master, a count under 1 is a mix of none and one already
        away[counts < 1] = 0.0
    if many := np.count_nonzero(away) >= split_counts.MANY:
        root, pool = split_counts.split(phi.run, root, node, counts, away)
        prices = node.best.prices.for_ranges(root.ranges)
        if not (solved := _solve_again(phi, pool, root, prices, "split")):
            return root, pool, prices
        node = solved

    pool = pool or _first_pool(phi, root, node)
    # In these cases the tree would take long to find a good allocation.
    if many or problem.extension or (node.best.prices.demands is not None and not node.best.exact):
        dive(phi, pool, root, (), node)
    return root, pool, node.best.prices


def plain_root(phi: DualFunction, dual: Dual) -> tuple[Restriction, ColumnPool]:
    """The root's restriction and the tree's master, with none of that work on the bound."""
    root = branching.presolve(phi.run.problem)
    return root, _first_pool(phi, root, _as_node(phi.run.problem, dual))


def _as_node(problem: ScaledProblem, dual: Dual) -> Solved:
    best = dual.best
    if dual.master:
        return Solved(best.bound, best, *dual.master.solution())
    return Solved(best.bound, best, Columns.of(problem, best), np.ones(problem.blocks))


def _counts_too_much(problem: ScaledProblem, node: Solved) -> bool:
    """Whether a column in the solution carries more than a demand or a queue.

    Otherwise that solution is one of the tightened master too, which then gains nothing.
    """
    used = node.columns.take(np.flatnonzero(node.weights > 1e-9))
    rates = problem.curve.rate(used.shares / used.cost).sum(axis=1)
    caps = problem.block_caps[:, problem.user_of(used.members)]
    return bool(np.any((caps > 0) & (rates > caps * (1 + 1e-6))))


def _tightened_prices(phi: DualFunction, best: Evaluation) -> Prices:
    """Prices from which to solve the tightened master. This loads the kernels that it needs."""
    with phi.run.clock.paused():  # loading kernels is no part of a solve
        load_capped_kernels()
    # Where the paper's bound is the sum of the queues, power is free and its prices say nothing.
    free = best.prices.power < _FREE * best.value and not phi.run.problem.extension
    return (first_prices(phi.run.problem) if free else best.prices).tightened()


def _first_pool(phi: DualFunction, root: Restriction, node: Solved) -> ColumnPool:
    """The tree's master, with the columns in a solution and others of least reduced cost."""
    pool, used = new_pool(phi.run, root.ranges, node.best), node.weights > 1e-9
    reduced_cost, size = node.columns.reduced_costs(phi.run.problem, node.best.prices)
    newest_first = -np.arange(len(used))
    order = np.lexsort((newest_first, ranks(np.where(used, -size, reduced_cost), size)))
    pool.add(node.columns.take(order[: used.sum() + _SPARE_COLUMNS]))
    return pool


def _solve_again(
    phi: DualFunction, pool: ColumnPool, root: Restriction, start: Prices, stage: str
) -> Solved | None:
    """Solve the root with a stronger master, and round its solution. None if that ends the run."""
    found, enough = phi.found, partial(tailing_off, phi, 0.02)
    for proving in (False, True):  # an incumbent first, since a proof can take long
        problem = phi.run.problem
        if not (
            part := branching.restrict(problem, root, (), found.floor)
            if problem.extension
            else root
        ):
            found.prove(-np.inf, Scope.ZERO_FORCING)
            return None
        node = solve_node(
            phi, pool, part, start, _ITERATIONS, enough, found.bound if proving else None
        )
        found.prove(node.bound if isinstance(node, Solved) else node, Scope.ZERO_FORCING)
        if not isinstance(node, Solved):
            break
        round_off(phi, node.columns, node.weights, start := node.best.prices, chains=True)
        restart_from_columns(phi, node.columns, node.weights, start)
        if found.bound < found.cutoff or not worth_proving(phi, node.best, found.bound):
            break
    phi.log(stage)
    is_open = found.bound >= found.cutoff and not phi.run.clock.must_stop()
    return node if is_open and isinstance(node, Solved) else None
