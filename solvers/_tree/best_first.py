"""Branch and price: the dual at the root, then a best-first tree with the dual at every node."""

import math
from functools import partial

import numpy as np

from sdmaopt.models._ties import ranks
from sdmaopt.models._zero_forcing import independent, pad, zero_force
from sdmaopt.solvers._backends.power.water_filling import Allocation, best_power
from sdmaopt.solvers._decomposition.columns import Columns
from sdmaopt.solvers._decomposition.cutting_planes import Step
from sdmaopt.solvers._decomposition.driver import Dual, round_off, solve_dual
from sdmaopt.solvers._decomposition.dual_function import DualFunction, Evaluation, Prices
from sdmaopt.solvers._decomposition.restriction import Restriction
from sdmaopt.solvers._decomposition.rounding.mixture import regrets
from sdmaopt.solvers._linear.fallback import before_long_search
from sdmaopt.solvers._runtime.findings import Findings, Scope
from sdmaopt.solvers._runtime.run import Run
from sdmaopt.solvers._tree import branching, many_counts
from sdmaopt.solvers._tree.fixing import settle_seats
from sdmaopt.solvers._tree.nodes import Solved, solve_node
from sdmaopt.solvers._tree.open_nodes import Node, OpenNodes
from sdmaopt.solvers._tree.pool import Pool

_NODE_ITERATIONS = 40
_SMALL_TREE, _FEW_BLOCKS = 200, 32
_ROUNDING_PERIOD = 8  # nodes; a mixture with fractional counts seldom rounds well
_SPARE_COLUMNS = 100  # handed from the root's master to the tree's, besides those in its mixture


def search(run: Run, found: Findings) -> str:
    """Close the gap, or prove infeasibility, with the built-in power allocation throughout."""
    phi, log = DualFunction(run, found), run.log
    dual = solve_dual(phi, rounding=True, before_proof=before_long_search)
    log.count(nodes=1)
    run.roles.solver("power")
    if found.bound < found.cutoff:
        return "gap"
    if reason := run.limit_reached():
        return reason
    root, pool, prices = _prepare(phi, dual)

    waiting = OpenNodes(Node(found.bound, (), prices))
    closed = -np.inf  # the largest bound of any node set aside
    logged = None
    while waiting and waiting.bound >= found.cutoff:
        if reason := run.limit_reached():
            return reason
        node = waiting.pop(newest=_in_a_hurry(phi))
        if node.bound < found.cutoff:
            closed = max(closed, node.bound)
            continue
        bound, children = _explore(phi, pool, root, node)
        log.count(nodes=bool(node.decisions))
        closed = max(closed, bound)
        for child in children:
            waiting.push(child)
        found.prove(max(closed, waiting.bound), Scope.ZERO_FORCING)
        state = found.objective, int(20 * np.log(log.nodes))
        if state != logged:  # each new incumbent, and ever fewer of the other nodes
            logged = state
            phi.log("tree")
    if logged:
        phi.log("tree")
    return "gap"


def _in_a_hurry(phi: DualFunction) -> bool:
    """A small tree with an incumbent ends soonest depth first, its inner nodes left rough.

    One that grows, or that may be cut short, needs good bounds and takes the best first.
    """
    run = phi.run
    small = min(_SMALL_TREE, (run.config.node_limit or math.inf) / 4)
    return phi.found.cutoff > 0 and run.log.nodes < small and run.problem.blocks <= _FEW_BLOCKS


def _prepare(phi: DualFunction, dual: Dual) -> tuple[Restriction, Pool, Prices]:
    """The root's restriction, the tree's master, and prices to start from."""
    problem, best = phi.run.problem, dual.best
    columns, weights = Columns.of(problem, best), np.ones(problem.blocks)
    if dual.relaxation:
        columns, weights = dual.relaxation.mixture()
    root = branching.evident(problem)
    counts = branching.usage(problem, columns, weights).sum(axis=0)
    away = branching.fractions(problem, root.types, counts)
    if np.count_nonzero(away) >= many_counts.MANY and branching.restrict(problem, root, ()):
        start = Solved(best.bound, best, columns, weights)
        root, pool, node = many_counts.split_counts(phi, root, start, counts, away)
        if isinstance(node, Solved):
            many_counts.dive(phi, pool, root, node)
            return root, pool, node.best.prices
        return root, pool, best.prices.for_types(root.types)
    pool = Pool(phi.run, root.types, best)
    regret, size = regrets(problem, columns, best.prices)
    order = np.lexsort(
        (-np.arange(len(regret)), ranks(np.where(weights > 1e-9, -size, regret), size))
    )
    pool.add(columns.take(order[: np.sum(weights > 1e-9) + _SPARE_COLUMNS]))
    return root, pool, best.prices


def _explore(
    phi: DualFunction, pool: Pool, root: Restriction, node: Node
) -> tuple[float, list[Node]]:
    """A node's children, and a bound on the part of it that they leave out."""
    problem, found = phi.run.problem, phi.found
    if not (restriction := branching.restrict(problem, root, node.decisions)):
        return -np.inf, []
    bound = node.bound
    if restriction.fixed.all():
        bound = min(bound, _leaf(phi, restriction))
        if bound < found.cutoff or bound == 0 or not problem.curve.stepped:
            return bound, []
    ripe = partial(_ripe, phi)
    solved = solve_node(phi, pool, restriction, node.start, _NODE_ITERATIONS, ripe)
    if not isinstance(solved, Solved):
        return min(bound, solved), []
    bound, prices = min(bound, solved.bound), solved.best.prices
    worth = (problem.weights + prices.rates[root.types.table] + restriction.types.absent).max(
        axis=0
    )
    children = branching.split(problem, restriction, solved.columns, solved.weights, worth)
    on_count = bool(children) and isinstance(children[0][0], branching.Count)
    if not on_count or found.objective is None or phi.run.log.nodes % _ROUNDING_PERIOD == 0:
        round_off(phi, solved.columns, solved.weights, prices)
    if bound < found.cutoff or not children:
        return bound, []
    decisions, excluded = node.decisions, -np.inf
    if not on_count:
        seats, excluded = settle_seats(phi, restriction, solved.best)
        decisions += seats
        if seats and (restriction := branching.restrict(problem, root, decisions)):
            children = branching.split(problem, restriction, solved.columns, solved.weights, worth)
            children = [()] if restriction.fixed.all() else children
    start = solved.best if on_count and len(root.types.table) == 1 else prices
    return excluded, [Node(bound, decisions + new, start) for new in children]


def _ripe(phi: DualFunction, step: Step[Evaluation]) -> bool:
    """Whether to branch now: more cuts could not lower the bound much, nor below the cutoff."""
    if step.floor > phi.found.cutoff and _in_a_hurry(phi):
        return True
    value = step.best.value
    slack = max(phi.run.gap / 10 * value, min(0.2 * (step.floor - phi.found.cutoff), 1e-3 * value))
    return value - step.floor <= slack


def _leaf(phi: DualFunction, restriction: Restriction) -> float:
    """A bound on a node whose sets are all decided. Only a large knapsack leaves it inexact."""
    problem = phi.run.problem
    members = pad(problem, map(np.flatnonzero, restriction.fixed[problem.block_of] > 0))
    sets = zero_force(problem, members)[1]
    if not independent(problem, sets).all():
        return -np.inf
    shares, merit, _, bound = best_power(problem, sets, must_stop=phi.run.clock.must_stop)
    if merit >= 0:
        phi.found.offer(Allocation(sets, shares, merit))
    return bound if bound >= 0 else -np.inf
