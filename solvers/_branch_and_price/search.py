"""Branch and price: the dual at the root, then the tree search with the dual at every node."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from sdmaopt.models._beams.zero_forcing import allowed_sets, pad, zero_force
from sdmaopt.solvers._backends.power.allocation import allocate_and_bound
from sdmaopt.solvers._branch_and_price import branching
from sdmaopt.solvers._branch_and_price.first_allocation import find_first
from sdmaopt.solvers._branch_and_price.fix_and_propagate import fix_and_propagate
from sdmaopt.solvers._branch_and_price.reduced_cost_fixing import fix_by_reduced_cost
from sdmaopt.solvers._branch_and_price.restricting import Count, Own, presolve, restrict
from sdmaopt.solvers._branch_and_price.root import strengthen_root, take_up
from sdmaopt.solvers._capacity.fallback import before_long_search
from sdmaopt.solvers._decomposition.column_generation import Step
from sdmaopt.solvers._decomposition.columns import Solution
from sdmaopt.solvers._decomposition.driver import first_evaluation, solve_dual
from sdmaopt.solvers._decomposition.incumbents import round_off
from sdmaopt.solvers._decomposition.node import Stop, solve_node
from sdmaopt.solvers._decomposition.prices import Evaluation
from sdmaopt.solvers._decomposition.restriction import Restriction
from sdmaopt.solvers._decomposition.state import NodeBound, SearchState
from sdmaopt.solvers._runtime.findings import Findings
from sdmaopt.solvers._runtime.run import Run
from sdmaopt.solvers._tree_search import NOTHING, Explored, Node, TreeSearch

_NODE_ITERATIONS = 40
_SMALL_TREE, _FEW_BLOCKS = 200, 32
_NEAR = 0.015  # a gap that a small tree can close
_FAR = 0.05  # a gap that calls for a better incumbent first
_ROUNDING_PERIOD = 8  # nodes; a solution with fractional counts seldom rounds well

# From the state and the root's best evaluation, to a function that branches or else returns None.
Listing = Callable[[SearchState, Evaluation], Callable[[Node], Explored | None]]


def search(run: Run, found: Findings, listing: Listing | None = None) -> str:
    """Close the gap or prove infeasibility, and return the stop reason. Power is built in.

    A ``listing`` replaces the heuristics and the branching rule at the top of the tree.
    """
    state = SearchState(run, found)
    first = first_evaluation(state)
    if reason := find_first(state, first, search):
        return reason
    solution = solve_dual(state, first, rounding=True, before_proof=before_long_search).solution
    run.log.count(nodes=1)
    run.roles.solver("power")
    if found.bound < found.cutoff:
        return "gap"
    if reason := run.limit_reached():
        return reason

    if run.problem.names_sets and solution.best.prices.rows.any() and not found.is_within(_FAR):
        fix_and_propagate(state, solution.best.prices)
    relaxation = state.relaxation.within(presolve(run.problem))
    tree, explore = TreeSearch(run, found, state.prove, "tree"), partial(_explore, state)
    if listing:
        expand = listing(state, solution.best)
        take_up(state, relaxation, solution)
        root = Node(state.root_bound, (), solution.best.prices)
        return tree.search(root, lambda node: expand(node) or explore(node))
    prices = strengthen_root(state, relaxation, solution)
    return tree.search(Node(state.root_bound, (), prices), explore, partial(_depth_first, state))


def _depth_first(state: SearchState) -> bool:
    """Whether the tree is still small, and has an incumbent near its bound.

    Such a tree ends soonest depth first, with early branching. One that grows, or that may be cut
    short, needs good bounds and takes the best first.
    """
    run = state.run
    small = min(_SMALL_TREE, (run.config.node_limit or math.inf) / 4)
    near = state.found.is_within(_NEAR)
    return near and run.log.nodes < small and run.problem.blocks <= _FEW_BLOCKS


def _explore(state: SearchState, waiting: Node) -> Explored:
    """Bound a node by column generation, and branch unless that prunes it."""
    found, bound = state.found, waiting.bound
    state.run.log.count(nodes=bool(waiting.decisions))
    if not (node := restrict(state, waiting.decisions)):
        return Explored()
    if node.fixed.all() and state.problem.coupling.water_fills:
        bound = bound.least(_leaf(state, node))
        if bound.value < found.cutoff or bound.value == found.objective:
            return Explored(bound)

    stop = Stop(partial(_should_branch, state), _NODE_ITERATIONS, known_bound=bound.value)
    solved, solution, _ = solve_node(state, node, waiting.start, stop)
    bound = bound.least(solved)
    if not solution:
        return Explored(bound)
    branches = branching.split(state.problem, node, solution)
    on_count = bool(branches) and isinstance(branches[0][0], Count | Own)
    before = found.floor
    if not on_count or found.objective is None or state.run.log.nodes % _ROUNDING_PERIOD == 0:
        round_off(state, solution)
    if bound.value < found.cutoff:
        return Explored(bound)

    # A solution that mixes nothing leaves no choice that a branch would rule out. Only more
    # columns can close its node, so it is solved again while that gains.
    lowered = waiting.bound.value - bound.value > 1e-3 * (waiting.bound.value - found.cutoff)
    gains = not on_count and (lowered or found.floor > before)
    if gains and branching.is_whole(state.problem, node, solution):
        return Explored(children=(Node(bound, node.decisions, solution.best.prices),))
    if not branches:  # rounding cuts a MILP for the power short, and nothing else is left to try
        return Explored(bound.least(_leaf(state, node)))
    return _branch(state, node, bound, solution, branches, on_count)


def _branch(
    state: SearchState,
    node: Restriction,
    bound: NodeBound,
    solution: Solution,
    branches: branching.Branches,
    on_count: bool,
) -> Explored:
    """Fix what reduced costs allow, and make a node's children."""
    decisions, excluded = node.decisions, NOTHING
    if not on_count and solution.best.exact:
        fixings, excluded = fix_by_reduced_cost(state, node, solution.best)
        decisions += fixings
        if fixings and (narrower := restrict(state, fixings, node)):
            is_leaf = narrower.fixed.all()
            branches = [()] if is_leaf else branching.split(state.problem, narrower, solution)

    # A branch on a count seldom excludes a column, and the parent's evaluation then still holds.
    start = solution.best if on_count else solution.best.prices
    return Explored(excluded, tuple(Node(bound, decisions + new, start) for new in branches))


def _should_branch(state: SearchState, step: Step) -> bool:
    """Whether more columns could neither lower a node's bound much, nor prune the node."""
    found, value = state.found, step.best.value
    if step.floor > found.cutoff and _depth_first(state):
        return True
    size = found.size(value)
    slack = max(state.run.gap / 10 * size, min(0.2 * (step.floor - found.cutoff), 1e-3 * size))
    return value - step.floor <= slack


def _leaf(state: SearchState, node: Restriction) -> NodeBound:
    """Offer the best power for a node whose sets are all decided, and bound it without prices."""
    problem, must_stop = state.problem, state.run.clock.must_stop
    members = pad(problem, map(np.flatnonzero, node.fixed[problem.block_of] > 0))
    sets = zero_force(problem, members)[1]
    if not allowed_sets(problem, sets).all():
        return NOTHING
    above = -math.inf if problem.coupling.water_fills else state.found.floor
    allocation, bound = allocate_and_bound(problem, sets, above, True, must_stop)
    state.found.offer(allocation)
    if not problem.coupling.is_sum_rate:
        from sdmaopt.solvers._backends.power.with_rows.best_power import plain_bound  # loads SciPy

        bound = plain_bound(problem, sets, above)
    return NodeBound(bound, node.decisions)
