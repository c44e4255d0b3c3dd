"""Split many fractional counts at once, for the bound, and dive for an allocation.

With so many, branching on one at each node gets nowhere.
"""

from functools import partial

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.solvers._branch_and_price.branching import (
    FRACTIONAL,
    Count,
    fractions,
    memberships,
    restrict,
)
from sdmaopt.solvers._branch_and_price.column_pool import ColumnPool
from sdmaopt.solvers._branch_and_price.node_bound import Solved, solve_node
from sdmaopt.solvers._decomposition.column_generation import Step
from sdmaopt.solvers._decomposition.columns import Columns
from sdmaopt.solvers._decomposition.driver import round_off
from sdmaopt.solvers._decomposition.dual_function import DualFunction
from sdmaopt.solvers._decomposition.restriction import Restriction
from sdmaopt.solvers._runtime.findings import Scope
from sdmaopt.solvers._ties import ranked

MANY = 10  # fractional counts
_MOST_SPLIT = 200  # users; each adds two rows to the master
_SPLIT_ITERATIONS, _DIVE_ITERATIONS = 60, 10


def split(
    phi: DualFunction, root: Restriction, node: Solved, counts: Array, away: Array
) -> tuple[Restriction, ColumnPool, Solved | float]:
    """Give each user with a fractional count two count ranges, and solve the root again."""
    users = np.sort(ranked(-away, 1e3)[: min(np.count_nonzero(away), _MOST_SPLIT)])
    root = root._replace(ranges=root.ranges.split(users, counts[users].astype(int)))
    prices = node.best.prices.for_ranges(root.ranges)

    pool = ColumnPool(phi.run, root.ranges, node.best)
    used = node.columns.take(np.flatnonzero(node.weights > 1e-9))
    upper = np.append(root.ranges.table.max(axis=0), -1)[used.members]
    pool.add(Columns.join([used, used._replace(ranges=upper)]))
    solved = solve_node(
        phi, pool, root, prices, _SPLIT_ITERATIONS, partial(_tailing_off, phi, 0.02)
    )
    phi.found.prove(solved.bound if isinstance(solved, Solved) else solved, Scope.ZERO_FORCING)
    phi.log("split")
    return root, pool, solved


def dive(phi: DualFunction, pool: ColumnPool, root: Restriction, node: Solved) -> None:
    """Fix the half of the fractional counts that are nearest to whole numbers, again and again."""
    problem, found = phi.run.problem, phi.found
    decisions: tuple[Count, ...] = ()
    restriction: Restriction | None = root
    while restriction:
        round_off(phi, node.columns, node.weights, node.best.prices, chains=True)
        phi.log("dive")
        counts = memberships(problem, node.columns, node.weights).sum(axis=0)
        away = fractions(problem, restriction.ranges, counts)
        if not away.any() or node.bound < found.cutoff or phi.run.clock.must_stop():
            return
        users = np.flatnonzero(away)
        users = users[ranked(away[users], 1e3)[: (len(users) + 1) // 2]]
        whole = np.floor(counts + 0.5 + FRACTIONAL).astype(int).tolist()
        decisions += tuple(Count(k, whole[k], whole[k]) for k in users.tolist())
        if restriction := restrict(problem, root, decisions):
            enough = partial(_tailing_off, phi, 0.1)
            solved = solve_node(phi, pool, restriction, node.best.prices, _DIVE_ITERATIONS, enough)
            if not isinstance(solved, Solved):
                return
            node = solved


def _tailing_off(phi: DualFunction, part: float, step: Step) -> bool:
    """Whether more columns could close no more than this part of the gap that is left."""
    value = step.best.value
    left = min(value - phi.found.cutoff, 0.01 * value)
    return value - step.floor <= max(part * left, phi.run.gap / 10 * value)
