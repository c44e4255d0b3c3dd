"""The bound of one node, by column generation."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.solvers._backends.master import MasterError
from sdmaopt.solvers._branch_and_price.column_pool import ColumnPool
from sdmaopt.solvers._decomposition.column_generation import Step, generate_columns
from sdmaopt.solvers._decomposition.columns import Columns
from sdmaopt.solvers._decomposition.dual_function import DualFunction
from sdmaopt.solvers._decomposition.prices import Evaluation, Prices
from sdmaopt.solvers._decomposition.restriction import Restriction

_RADIUS = 0.5  # wider than at the root, since the pool knows the dual function far around


class Solved(NamedTuple):
    """A node that is still open."""

    bound: float
    best: Evaluation
    columns: Columns
    weights: Array  # of the columns, in the master's solution


def solve_node(
    phi: DualFunction,
    pool: ColumnPool,
    restriction: Restriction,
    start: Prices | Evaluation,
    iterations: int,
    enough: Callable[[Step], bool],
) -> Solved | float:
    """Lower a node's bound until it has had ``enough``. One under the cutoff is returned alone.

    An evaluation to ``start`` from is the parent's, and its sets must be allowed here too.
    """
    run, found = phi.run, phi.found
    evaluate = partial(phi, thorough=True, restriction=restriction)
    best = evaluate(start) if isinstance(start, Prices) else start
    if (bound := best.bound) < found.cutoff:
        return bound
    try:
        pool.enter(restriction)
        learnt = best is start and pool.covers_every_block()
        for step in itertools.islice(
            generate_columns(pool, best, evaluate, _RADIUS, learnt), iterations
        ):
            best, bound = step.best, min(bound, step.latest.bound)
            if bound < found.cutoff:
                return bound
            if enough(step) or run.clock.must_stop():
                break
        return Solved(bound, best, *pool.solution())
    except MasterError as error:
        if not run.clock.must_stop():
            run.log.warn(f"{error}; that node was split with the bound it had")
        return Solved(bound, best, Columns.of(run.problem, best), np.ones(run.problem.blocks))
