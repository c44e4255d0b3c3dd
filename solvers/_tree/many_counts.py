"""Where many users have a fractional number of blocks, one branch at a time gets nowhere.

So split all their counts at once into types, for the bound, and dive for an allocation.
"""

from functools import partial

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._ties import ranked
from sdmaopt.solvers._decomposition.columns import Columns
from sdmaopt.solvers._decomposition.cutting_planes import Step
from sdmaopt.solvers._decomposition.driver import round_off
from sdmaopt.solvers._decomposition.dual_function import DualFunction, Evaluation
from sdmaopt.solvers._decomposition.restriction import Restriction
from sdmaopt.solvers._runtime.findings import Scope
from sdmaopt.solvers._tree.branching import FRACTIONAL, Count, fractions, restrict, usage
from sdmaopt.solvers._tree.nodes import Solved, solve_node
from sdmaopt.solvers._tree.pool import Pool

MANY = 10  # fractional counts
_MOST_SPLIT = 200  # users; each adds two rows to the master
_SPLIT_ITERATIONS, _DIVE_ITERATIONS = 60, 10


def split_counts(
    phi: DualFunction, root: Restriction, node: Solved, counts: Array, away: Array
) -> tuple[Restriction, Pool, Solved | float]:
    """Give each user with a fractional count two types, and solve the root again."""
    users = np.sort(ranked(-away, 1e3)[: min(np.count_nonzero(away), _MOST_SPLIT)])
    root = root._replace(types=root.types.split(users, counts[users].astype(int)))
    prices = node.best.prices.for_types(root.types)

    pool = Pool(phi.run, root.types, node.best)
    used = node.columns.take(np.flatnonzero(node.weights > 1e-9))
    upper = np.append(root.types.table.max(axis=0), -1)[used.members]
    pool.add(Columns.join([used, used._replace(types=upper)]))
    solved = solve_node(phi, pool, root, prices, _SPLIT_ITERATIONS, partial(_settled, phi, 0.02))
    phi.found.prove(solved.bound if isinstance(solved, Solved) else solved, Scope.ZERO_FORCING)
    phi.log("split")
    return root, pool, solved


def dive(phi: DualFunction, pool: Pool, root: Restriction, node: Solved) -> None:
    """Fix the half of the fractional counts that are nearest to whole numbers, again and again."""
    problem, found = phi.run.problem, phi.found
    decisions: tuple[Count, ...] = ()
    restriction: Restriction | None = root
    while restriction:
        round_off(phi, node.columns, node.weights, node.best.prices, chains=True)
        phi.log("dive")
        counts = usage(problem, node.columns, node.weights).sum(axis=0)
        away = fractions(problem, restriction.types, counts)
        if not away.any() or node.bound < found.cutoff or phi.run.clock.must_stop():
            return
        users = np.flatnonzero(away)
        users = users[ranked(away[users], 1e3)[: (len(users) + 1) // 2]]
        whole = np.floor(counts + 0.5 + FRACTIONAL).astype(int).tolist()
        decisions += tuple(Count(k, whole[k], whole[k]) for k in users.tolist())
        if restriction := restrict(problem, root, decisions):
            ripe = partial(_settled, phi, 0.1)
            solved = solve_node(phi, pool, restriction, node.best.prices, _DIVE_ITERATIONS, ripe)
            if not isinstance(solved, Solved):
                return
            node = solved


def _settled(phi: DualFunction, part: float, step: Step[Evaluation]) -> bool:
    """Whether more cuts could close no more than this part of the gap that is left."""
    value = step.best.value
    left = min(value - phi.found.cutoff, 0.01 * value)
    return value - step.floor <= max(part * left, phi.run.gap / 10 * value)
