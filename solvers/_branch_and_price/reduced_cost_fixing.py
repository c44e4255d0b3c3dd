"""Reduced-cost fixing: a member stays if its block would lose more than the gap without it."""

import numpy as np

from sdmaopt.solvers._branch_and_price.branching import Membership
from sdmaopt.solvers._decomposition.dual_function import DualFunction
from sdmaopt.solvers._decomposition.prices import Evaluation
from sdmaopt.solvers._decomposition.restriction import Restriction


def fix_by_reduced_cost(
    phi: DualFunction, restriction: Restriction, best: Evaluation
) -> tuple[tuple[Membership, ...], float]:
    """The memberships that every allocation over the cutoff keeps, and a bound on all the others.

    Blocks are independent at fixed prices, so one evaluation tries a member of every block.
    """
    problem = phi.run.problem
    blocks, fixings, excluded = np.arange(problem.blocks), [], -np.inf
    for users in best.sets.members[:: problem.block_size].T:
        free = (users >= 0) & (restriction.fixed[blocks, users] == 0)
        if not free.any():
            continue
        fixed = restriction.fixed.copy()
        fixed[blocks[free], users[free]] = -1
        without = phi(best.prices, False, restriction._replace(fixed=fixed)).by_block
        bounds = best.bound - (best.by_block - without)
        for block in np.flatnonzero(free & (bounds < phi.found.cutoff)).tolist():
            fixings.append(Membership(int(users[block]), block, True))
            excluded = max(excluded, float(bounds[block]))
    return tuple(fixings), excluded
