"""Reduced-cost fixing: a member stays if its block would lose more than the gap without it."""

import numpy as np

from sdmaopt.solvers._branch_and_price.restricting import Membership
from sdmaopt.solvers._decomposition.prices import Evaluation
from sdmaopt.solvers._decomposition.restriction import Restriction
from sdmaopt.solvers._decomposition.state import NodeBound, SearchState
from sdmaopt.solvers._tree_search import NOTHING


def fix_by_reduced_cost(
    state: SearchState, node: Restriction, best: Evaluation
) -> tuple[tuple[Membership, ...], NodeBound]:
    """The memberships that every allocation over the cutoff keeps, and a bound on all the others.

    Blocks are independent at fixed prices, so one evaluation tries a member of every block.
    """
    problem = state.problem
    blocks, fixings, excluded = np.arange(problem.blocks), [], NOTHING
    for users in best.sets.members[:: problem.block_size].T:
        free = (users >= 0) & (node.fixed[blocks, users] == 0)
        if not free.any():
            continue
        fixed = node.fixed.copy()
        fixed[blocks[free], users[free]] = -1
        without = state.evaluate(best.prices, node._replace(fixed=fixed)).by_block
        bounds = best.bound - (best.by_block - without)
        for block in np.flatnonzero(free & (bounds < state.found.cutoff)).tolist():
            fixings.append(kept := Membership(int(users[block]), block, True))
            if bounds[block] > excluded.value:
                decisions = *node.decisions, kept._replace(taken=False)
                excluded = NodeBound(float(bounds[block]), decisions, best.prices, state.relaxation)
    return tuple(fixings), excluded
