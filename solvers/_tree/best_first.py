"""Branch and price: the dual at the root, then a best-first tree with the dual at every node."""

import heapq
import itertools
from functools import partial
from typing import NamedTuple

import numpy as np

from sdmaopt.models._rates.water_filling import allocate
from sdmaopt.models._zero_forcing import independent, pad, zero_force
from sdmaopt.solvers._backends.master import MasterError
from sdmaopt.solvers._decomposition.cutting_planes import Step, refine
from sdmaopt.solvers._decomposition.driver import solve_dual
from sdmaopt.solvers._decomposition.dual_function import DualFunction, Prices, Restriction
from sdmaopt.solvers._decomposition.relaxation import Columns, Relaxation
from sdmaopt.solvers._decomposition.rounding import regrets, round_mixture
from sdmaopt.solvers._runtime.findings import Findings, Scope
from sdmaopt.solvers._runtime.run import Run
from sdmaopt.solvers._tree.branching import Decision, allowed, restrict, split

_NODE_ITERATIONS = 40
_SPARE_COLUMNS = 100  # handed down to a node's children, besides those in its mixture


class _Node(NamedTuple):
    bound: float
    decisions: tuple[Decision, ...]
    prices: Prices
    columns: Columns


def search(run: Run, found: Findings) -> str:
    """Close the gap, or prove infeasibility, with closed-form power throughout."""
    phi, log = DualFunction(run, found), run.log
    root = solve_dual(phi, rounding=True)
    log.count(nodes=1)
    run.roles.solver("power")
    if root.relaxation:
        columns = _inheritance(run, *root.relaxation.mixture(), root.best.prices)
    else:
        columns = Columns.of(root.best.sets, root.best.shares)
    ticket = itertools.count(0, -1)  # among equal bounds the newest goes first
    queue = [(-found.bound, next(ticket), _Node(found.bound, (), root.best.prices, columns))]
    closed = -np.inf  # the largest bound of any node set aside
    logged = None
    while queue and queue[0][2].bound >= found.cutoff:
        if run.clock.must_stop() or log.nodes >= (run.config.node_limit or np.inf):
            return run.clock.stop_reason or "node_limit"
        node = heapq.heappop(queue)[2]
        bound, children = _explore(phi, node)
        log.count(nodes=bool(node.decisions))
        if not children:
            closed = max(closed, bound)
        for child in children:
            heapq.heappush(queue, (-child.bound, next(ticket), child))
        found.prove(max(closed, queue[0][2].bound if queue else -np.inf), Scope.ZERO_FORCING)
        state = found.objective, int(20 * np.log(log.nodes))
        if state != logged:  # each new incumbent, and ever fewer of the other nodes
            logged = state
            phi.log("tree")
    if logged:
        phi.log("tree")
    return "gap"


def _explore(phi: DualFunction, node: _Node) -> tuple[float, list[_Node]]:
    """A node's bound, and its children unless it is settled."""
    run, found, problem = phi.run, phi.found, phi.run.problem
    restriction = restrict(problem, node.decisions)
    if restriction.fixed.all():
        return _leaf(phi, restriction), []
    evaluate = partial(phi, thorough=True, restriction=restriction)
    best = evaluate(node.prices)
    bound = min(node.bound, best.bound)
    if bound < found.cutoff:
        return bound, []

    columns, weights = Columns.of(best.sets, best.shares), np.ones(problem.subcarriers)
    relaxation = Relaxation(problem, restriction, len(weights), best, run.roles.tree_master)
    try:
        relaxation.add(node.columns.take(allowed(node.columns, restriction)))
        for step in itertools.islice(refine(relaxation, best, evaluate), _NODE_ITERATIONS):
            best, bound = step.best, min(bound, step.latest.bound)
            if bound < found.cutoff:
                return bound, []
            if _ripe(phi, step) or run.clock.must_stop():
                break
        columns, weights = relaxation.mixture()
    except MasterError as error:
        run.log.warn(f"{error}; that node was split with the bound it had")
    found.offer(round_mixture(problem, columns, weights, best.prices))
    if bound < found.cutoff:
        return bound, []
    inherited = _inheritance(run, columns, weights, best.prices)
    children = split(problem, restriction, columns, weights, best.prices.rates)
    return bound, [_Node(bound, node.decisions + new, best.prices, inherited) for new in children]


def _ripe(phi: DualFunction, step: Step) -> bool:
    """Whether to branch now: more cuts could not lower the bound much, nor below the cutoff."""
    value = step.best.value
    slack = max(phi.run.gap / 10 * value, min(0.2 * (step.floor - phi.found.cutoff), 1e-3 * value))
    return value - step.floor <= slack


def _leaf(phi: DualFunction, restriction: Restriction) -> float:
    """The exact value of a node with nothing left to decide."""
    run, found = phi.run, phi.found
    members = pad(run.problem, map(np.flatnonzero, restriction.fixed > 0))
    sets = zero_force(run.problem, members)[1]
    allocation = allocate(run.problem, sets) if independent(run.problem, sets).all() else None
    found.offer(allocation)
    return allocation.objective if allocation else -np.inf


def _inheritance(run: Run, columns: Columns, weights: np.ndarray, prices: Prices) -> Columns:
    """The mixture's columns, and the newest of those with the least regret."""
    regret = np.where(weights > 0, -1.0, regrets(run.problem, columns, prices))
    order = np.lexsort((-np.arange(len(regret)), regret))
    return columns.take(order[: np.sum(weights > 0) + _SPARE_COLUMNS])
