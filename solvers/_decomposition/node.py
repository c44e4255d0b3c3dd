"""Solving one node by column generation. The root is a node too."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from sdmaopt.solvers._backends.master import MasterError
from sdmaopt.solvers._decomposition.column_generation import Step, generate_columns
from sdmaopt.solvers._decomposition.columns import Solution
from sdmaopt.solvers._decomposition.prices import Evaluation, Prices
from sdmaopt.solvers._decomposition.restriction import Restriction
from sdmaopt.solvers._decomposition.state import NodeBound, SearchState

_WORTH_PROVING = 0.25


class Stop(NamedTuple):
    """When column generation at a node ends, and how it searches until then."""

    enough: Callable[[Step], bool]  # asked after each step
    iterations: int
    prunes: bool = True  # whether it also ends once the node cannot beat the incumbent
    # Where quick searches do not finish, only a thorough one gives a good bound. That can take
    # long, so it must promise enough on the bound that is known. None asks for no such search.
    known_bound: float | None = None
    thorough: bool = False  # whether every search is
    radius: float = 0.5  # of the first trust region; wide, for a master that has many columns


class Solved(NamedTuple):
    bound: NodeBound
    solution: Solution | None  # None if the node is pruned
    failed: bool = False  # whether the master did. The solution is then the best evaluation's sets


def solve_node(
    state: SearchState, node: Restriction, start: Prices | Evaluation, stop: Stop
) -> Solved:
    """Lower a node's bound from some prices, or from an evaluation such as its parent's."""
    run, found, master = state.run, state.found, state.master
    evaluate = partial(state.evaluate, node=node, thorough=stop.thorough)
    if isinstance(start, Evaluation) and not (start.node and node.has_columns_of(start.node)):
        start = start.prices
    best = evaluate(start) if isinstance(start, Prices) else start
    bound, iterations = state.bound_of(best), stop.iterations

    def is_pruned(value: float) -> bool:
        return stop.prunes and value < found.cutoff

    if is_pruned(bound.value):
        return Solved(bound, None)
    try:
        master.enter(node)
        learnt = best is start and best.node is not node and master.covers_every_block()
        while iterations:
            for step in generate_columns(master, best, evaluate, stop.radius, learnt):
                best, bound = step.best, bound.least(state.bound_of(step.latest))
                iterations -= 1
                if is_pruned(bound.value):
                    return Solved(bound, None)
                settled = stop.enough(step) or (not best.exact and is_pruned(best.value))
                if settled or not iterations or run.clock.must_stop():
                    break
            known = stop.known_bound
            if known is None or not worth_proving(state, best, min(bound.value, known)):
                break
            best, learnt = state.evaluate(best.prices, node, thorough=True), False
            if is_pruned((bound := bound.least(state.bound_of(best))).value):
                return Solved(bound, None)
            if stop.enough(step._replace(best=best)):
                break
        return Solved(bound, master.solution(best))
    except MasterError as error:
        if not run.clock.must_stop():
            run.log.warn(f"{error}; the bound is true but may not be the least")
        return Solved(bound, Solution.of(state.problem, best), failed=True)


def worth_proving(state: SearchState, best: Evaluation, bound: float) -> bool:
    """Whether a thorough search at these prices could take a fair part of the gap off the bound."""
    promising = bound - best.value > _WORTH_PROVING * (bound - state.found.cutoff)
    return promising and not best.exact and not state.run.clock.must_stop()


def tailing_off(state: SearchState, part: float, step: Step) -> bool:
    """Whether more columns could close no more than this part of the gap that is left."""
    value = step.best.value
    size = state.found.size(value)
    left = min(value - state.found.cutoff, 0.01 * size)
    return value - step.floor <= max(part * left, state.run.gap / 10 * size)
