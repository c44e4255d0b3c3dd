"""Branch and price: the dual at the root, then the tree search with the dual at every node."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from sdmaopt.models._beams.zero_forcing import Sets, allowed_sets, pad, zero_force
from sdmaopt.solvers._backends.power.water_filling import Allocation, allocate, best_power
from sdmaopt.solvers._branch_and_price import branching
from sdmaopt.solvers._branch_and_price.diving import PeriodicDives
from sdmaopt.solvers._branch_and_price.first_allocation import find_first
from sdmaopt.solvers._branch_and_price.node_bound import Solved, solve_node
from sdmaopt.solvers._branch_and_price.reduced_cost_fixing import fix_by_reduced_cost
from sdmaopt.solvers._branch_and_price.root import plain_root, prepare_root
from sdmaopt.solvers._capacity.fallback import before_long_search
from sdmaopt.solvers._decomposition.column_generation import Step
from sdmaopt.solvers._decomposition.column_pool import ColumnPool
from sdmaopt.solvers._decomposition.driver import solve_dual
from sdmaopt.solvers._decomposition.dual_function import DualFunction
from sdmaopt.solvers._decomposition.incumbents import round_off
from sdmaopt.solvers._decomposition.prices import Evaluation
from sdmaopt.solvers._decomposition.restriction import Restriction
from sdmaopt.solvers._runtime.findings import Findings, Scope
from sdmaopt.solvers._runtime.run import Run
from sdmaopt.solvers._tree_search import Explored, Node, TreeSearch

_NODE_ITERATIONS = 40
_SMALL_TREE, _FEW_BLOCKS = 200, 32
_NEAR = 0.015  # a gap that a small tree can close
_ROUNDING_PERIOD = 8  # nodes; a solution with fractional counts seldom rounds well

# From Φ, the root and its best evaluation, to a function that branches or else returns None.
Listing = Callable[[DualFunction, Restriction, Evaluation], Callable[[Node], Explored | None]]


def search(run: Run, found: Findings, listing: Listing | None = None) -> str:
    """Close the gap or prove infeasibility, and return the stop reason. Power is built in.

    A ``listing`` replaces the heuristics and the branching rule at the top of the tree.
    """
    phi = DualFunction(run, found)
    if run.problem.extension and (reason := find_first(phi, search)):
        return reason
    dual = solve_dual(phi, rounding=True, before_proof=before_long_search)
    run.log.count(nodes=1)
    run.roles.solver("power")
    if found.bound < found.cutoff:
        return "gap"
    if reason := run.limit_reached():
        return reason

    tree = TreeSearch(run, found, Scope.ZERO_FORCING, "tree")
    if listing:
        root, pool = plain_root(phi, dual)
        expand, explore = listing(phi, root, dual.best), partial(_explore, phi, pool, root, None)
        return tree.search(dual.best.prices, lambda node: expand(node) or explore(node))
    root, pool, prices = prepare_root(phi, dual)
    explore = partial(_explore, phi, pool, root, PeriodicDives(phi, pool, root))
    return tree.search(prices, explore, partial(_depth_first, phi))


def _depth_first(phi: DualFunction) -> bool:
    """Whether the tree is still small, and has an incumbent near its bound.

    Such a tree ends soonest depth first, with early branching. One that grows, or that may be cut
    short, needs good bounds and takes the best first.
    """
    run = phi.run
    small = min(_SMALL_TREE, (run.config.node_limit or math.inf) / 4)
    near = phi.found.is_within(_NEAR)
    return near and run.log.nodes < small and run.problem.blocks <= _FEW_BLOCKS


def _explore(
    phi: DualFunction, pool: ColumnPool, root: Restriction, dives: PeriodicDives | None, node: Node
) -> Explored:
    """Bound a node by column generation, and branch unless that prunes it."""
    problem, bound = phi.run.problem, node.bound
    phi.run.log.count(nodes=bool(node.decisions))
    if not (restriction := branching.restrict(problem, root, node.decisions, phi.found.floor)):
        return Explored(-np.inf)

    if restriction.fixed.all() and not problem.extension:
        bound = min(bound, _leaf(phi, restriction))
        if bound < phi.found.cutoff or bound == 0 or not problem.curve.stepped:
            return Explored(bound)

    enough = partial(_should_branch, phi)
    solved = solve_node(phi, pool, restriction, node.start, _NODE_ITERATIONS, enough, bound)
    if not isinstance(solved, Solved):
        return Explored(min(bound, solved))
    if dives and not _depth_first(phi):
        dives.consider(node.decisions, solved)
    if problem.extension and _deserves_more_columns(phi, restriction, node, solved):
        return Explored(
            -np.inf, (Node(min(bound, solved.bound), node.decisions, solved.best.prices),)
        )
    return _branch(phi, root, restriction, node._replace(bound=min(bound, solved.bound)), solved)


def _deserves_more_columns(
    phi: DualFunction, restriction: Restriction, node: Node, solved: Solved
) -> bool:
    """Offer a whole solution, and say whether more columns could then close its node.

    Under an extension no closed form settles a leaf, so it is solved again while that gains.
    """
    found, before = phi.found, phi.found.floor
    if not branching.is_whole(
        phi.run.problem, solved.columns, solved.weights, restriction, solved.own
    ):
        return False
    round_off(phi, solved.columns, solved.weights, solved.best.prices)
    lowered = node.bound - solved.bound > 1e-3 * (node.bound - found.cutoff)
    return solved.bound >= found.cutoff and (lowered or found.floor > before)


def _branch(
    phi: DualFunction, root: Restriction, restriction: Restriction, node: Node, solved: Solved
) -> Explored:
    """Round a node's solution, fix what reduced costs allow, and make its children."""
    problem, found, prices = phi.run.problem, phi.found, solved.best.prices
    split = partial(
        branching.split, problem, solved.columns, solved.weights, prices, own=solved.own
    )
    branches = split(restriction)
    on_count = bool(branches) and isinstance(branches[0][0], branching.Count | branching.Own)

    if not on_count or found.objective is None or phi.run.log.nodes % _ROUNDING_PERIOD == 0:
        round_off(phi, solved.columns, solved.weights, prices)
    if not branches and node.bound >= found.cutoff and problem.extension:
        # Rounding cuts a MILP for the power short, and this leaf has nothing else to try.
        sets = _decided_sets(phi, restriction)
        found.offer(allocate(problem, sets, found.floor, must_stop=phi.run.clock.must_stop))
    if node.bound < found.cutoff or not branches:
        return Explored(node.bound)

    decisions, excluded = node.decisions, -np.inf
    if not on_count and solved.best.exact:
        fixings, excluded = fix_by_reduced_cost(phi, restriction, solved.best)
        decisions += fixings
        if fixings and (narrower := branching.restrict(problem, root, decisions, found.floor)):
            branches = [()] if narrower.fixed.all() else split(narrower)

    # A branch on a count excludes no column, so the parent's evaluation still holds.
    holds = on_count and len(root.ranges.table) == 1 and not problem.extension
    start = solved.best if holds else prices
    return Explored(excluded, tuple(Node(node.bound, decisions + new, start) for new in branches))


def _should_branch(phi: DualFunction, step: Step) -> bool:
    """Whether more columns could neither lower a node's bound much, nor prune the node."""
    if step.floor > phi.found.cutoff and _depth_first(phi):
        return True
    value, size = step.best.value, phi.found.size(step.best.value)
    slack = max(phi.run.gap / 10 * size, min(0.2 * (step.floor - phi.found.cutoff), 1e-3 * size))
    return value - step.floor <= slack


def _leaf(phi: DualFunction, restriction: Restriction) -> float:
    """A bound on a node whose sets are all decided. Only a large knapsack leaves it inexact."""
    problem, sets = phi.run.problem, _decided_sets(phi, restriction)
    if not allowed_sets(problem, sets).all():
        return -np.inf
    shares, merit, _, bound = best_power(problem, sets, must_stop=phi.run.clock.must_stop)
    if merit >= 0:
        phi.found.offer(Allocation(sets, shares, merit))
    return bound if bound >= 0 else -np.inf


def _decided_sets(phi: DualFunction, restriction: Restriction) -> Sets:
    problem = phi.run.problem
    members = pad(problem, map(np.flatnonzero, restriction.fixed[problem.block_of] > 0))
    return zero_force(problem, members)[1]
