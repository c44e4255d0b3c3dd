"""Split many fractional counts at once, for the bound.

With so many, branching on one at each node gets nowhere.
"""

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.solvers._branch_and_price.node_bound import Solved
from sdmaopt.solvers._decomposition.column_pool import ColumnPool
from sdmaopt.solvers._decomposition.columns import Columns
from sdmaopt.solvers._decomposition.extended_pool import new_pool
from sdmaopt.solvers._decomposition.restriction import Restriction
from sdmaopt.solvers._runtime.run import Run
from sdmaopt.solvers._ties import ranked

MANY = 10  # fractional counts
_MOST_SPLIT = 200  # users; each adds two rows to the master


def split(
    run: Run, root: Restriction, node: Solved, counts: Array, away: Array
) -> tuple[Restriction, ColumnPool]:
    """Give each user with a fractional count two count ranges, in a new master."""
    users = np.sort(ranked(-away, 1e3)[: min(np.count_nonzero(away), _MOST_SPLIT)])
    root = root._replace(ranges=root.ranges.split(users, counts[users].astype(int)))

    pool = new_pool(run, root.ranges, node.best)
    used = node.columns.take(np.flatnonzero(node.weights > 1e-9))
    upper = np.append(root.ranges.table.max(axis=0), -1)[run.problem.user_of(used.members)]
    pool.add(Columns.join([used, used._replace(ranges=upper)]))
    return root, pool
