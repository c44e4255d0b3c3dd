"""Settling seats without branching: one whose change alone would cost more than the gap stays."""

import numpy as np

from sdmaopt.solvers._decomposition.dual_function import DualFunction, Evaluation
from sdmaopt.solvers._decomposition.restriction import Restriction
from sdmaopt.solvers._tree.branching import Seat


def settle_seats(
    phi: DualFunction, restriction: Restriction, best: Evaluation
) -> tuple[tuple[Seat, ...], float]:
    """The seats that every allocation over the cutoff keeps, and a bound on all the others.

    Blocks are independent at fixed prices, so one evaluation tries a seat of every block.
    """
    problem = phi.run.problem
    blocks, seats, excluded = np.arange(problem.blocks), [], -np.inf
    for users in best.sets.members[:: problem.block_size].T:
        free = (users >= 0) & (restriction.fixed[blocks, users] == 0)
        if not free.any():
            continue
        fixed = restriction.fixed.copy()
        fixed[blocks[free], users[free]] = -1
        without = phi(best.prices, True, restriction._replace(fixed=fixed)).by_block
        bounds = best.bound - (best.by_block - without)
        for block in np.flatnonzero(free & (bounds < phi.found.cutoff)).tolist():
            seats.append(Seat(int(users[block]), block, True))
            excluded = max(excluded, float(bounds[block]))
    return tuple(seats), excluded
