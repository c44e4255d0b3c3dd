"""The bound of one node, by column generation."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.solvers._backends.master import MasterError
from sdmaopt.solvers._decomposition.column_generation import Step, generate_columns
from sdmaopt.solvers._decomposition.column_pool import ColumnPool
from sdmaopt.solvers._decomposition.columns import Columns
from sdmaopt.solvers._decomposition.dual_function import DualFunction
from sdmaopt.solvers._decomposition.prices import Evaluation, Prices
from sdmaopt.solvers._decomposition.restriction import Restriction

_RADIUS = 0.5  # wider than at the root, since the pool knows the dual function far around
_WORTH_PROVING = 0.25


class Solved(NamedTuple):
    """A node that is still open."""

    bound: float
    best: Evaluation
    columns: Columns
    weights: Array  # of the columns, in the master's solution
    own: Array | None = None  # the own variables of any extension, in that solution


def solve_node(
    phi: DualFunction,
    pool: ColumnPool,
    restriction: Restriction,
    start: Prices | Evaluation,
    iterations: int,
    enough: Callable[[Step], bool],
    known_bound: float | None,
) -> Solved | float:
    """Lower a node's bound until it has had ``enough``. One under the cutoff is returned alone.

    Quick searches find the columns. Where they do not finish, a thorough one at their best prices
    gives the bound. That can take long, so it must promise enough on the ``known_bound``; a caller
    that needs no bound gives none.

    An evaluation to ``start`` from is the parent's, and its sets must be allowed here too.
    """
    run, found = phi.run, phi.found
    quick = partial(phi, thorough=False, restriction=restriction)
    best = quick(start) if isinstance(start, Prices) else start
    if (bound := best.bound) < found.cutoff:
        return bound
    try:
        pool.enter(restriction)
        learnt = best is start and pool.covers_every_block()
        while iterations:
            for step in generate_columns(pool, best, quick, _RADIUS, learnt):
                best, bound = step.best, min(bound, step.latest.bound)
                iterations -= 1
                if bound < found.cutoff:
                    return bound
                settled = enough(step) or (not best.exact and best.value < found.cutoff)
                if settled or not iterations or run.clock.must_stop():
                    break
            if known_bound is None or not worth_proving(phi, best, min(bound, known_bound)):
                break
            best, learnt = phi(best.prices, True, restriction), False
            if (bound := min(bound, best.bound)) < found.cutoff:
                return bound
            if enough(step._replace(best=best)):
                break
        return Solved(bound, best, *pool.solution(), pool.own_values())
    except MasterError as error:
        if not run.clock.must_stop():
            run.log.warn(f"{error}; that node was split with the bound it had")
        return Solved(bound, best, Columns.of(run.problem, best), np.ones(run.problem.blocks))


def worth_proving(phi: DualFunction, best: Evaluation, bound: float) -> bool:
    """Whether a thorough search at these prices could take a fair part of the gap off the bound."""
    promising = bound - best.value > _WORTH_PROVING * (bound - phi.found.cutoff)
    return promising and not best.exact and not phi.run.clock.must_stop()


def tailing_off(phi: DualFunction, part: float, step: Step) -> bool:
    """Whether more columns could close no more than this part of the gap that is left."""
    value = step.best.value
    size = phi.found.size(value)
    left = min(value - phi.found.cutoff, 0.01 * size)
    return value - step.floor <= max(part * left, phi.run.gap / 10 * size)
