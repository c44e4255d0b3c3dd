"""What one thread knows while it searches one block.

At depth d the current set has d members, and a *frame* with a column for each candidate:

    USER
    CANDIDATE_VALUE the candidate's value beside the members
    SET_VALUE       the set's value with the candidate added
    from RANGES on  a worth and a bonus for each count range
    any caps        the DEMAND and the QUEUE, 2 to the power of each, and DEMAND_PRICES by range
    a *section*     for each subcarrier of the block

A section holds the candidate's COST beside the members, the CEILING past which a cost counts as
infinite, M complex COORDINATES in real and imaginary rows, and any limits on its level. Member i
stays in its column of frame i.
"""

from typing import Any, NamedTuple

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.pricing.block_response import STREAM_ROWS, Streams
from sdmaopt.solvers._backends.pricing.priced_curve import PricedCurve
from sdmaopt.solvers._kernels.jit import kernel
from sdmaopt.solvers._kernels.lanes import LANES
from sdmaopt.solvers._kernels.memory import Grid, Pointer

USER, CANDIDATE_VALUE, SET_VALUE, RANGES = range(4)
COST, CEILING, COORDINATES = range(3)
DEMAND, QUEUE, DEMAND_GROWTH, QUEUE_GROWTH, DEMAND_PRICES = range(5)
BEST, BAR, PRUNED = range(3)
KEY_ROWS = 4  # above the frames, for sorting
# Values this close, relatively, are tied and the first found stays, so rounding chooses no set.
TIE = 1e-14
# For a literal number, numba would compile the kernel that it is passed to again.
ZERO: Any = np.int64(0)
NOBODY: Any = np.int64(-1)


class Work(NamedTuple):
    curve: PricedCurve
    stop: Pointer
    tolerance: float
    width: int
    forced: int  # so many members, the first, are forced
    dependent: bool  # whether a member may be one that cannot be reached
    antennas: int
    ranges: int
    terms: int  # the rows from RANGES to the first section
    streams: Streams | None  # room for one member's, where there are caps
    subcarriers: int
    section: int  # the rows of one
    frames: Grid
    # By depth.
    top: Pointer  # the first row of its frame; depth ``width`` has a spare one
    size: Pointer  # the number of candidates
    place: Pointer  # the column of the one that is the next member
    value: Pointer
    rank: Pointer  # and by subcarrier: the dimension of the members' span
    cost: Pointer  # and by subcarrier and member
    order: Pointer  # room for a list of columns or users
    # The best set so far.
    best_member: Pointer
    best_cost: Pointer  # by subcarrier and member
    score: Pointer  # the BEST value, the BAR for an estimate, and the largest estimate PRUNED


def workspace(problem: ScaledProblem, terms: int, limited: bool) -> tuple[Array, Array, Array]:
    """One thread's frames, and rows of floats and of integers for the pointers of ``Work``."""
    depths, span = problem.width + 1, min(problem.block_size, problem.subcarriers)
    height = RANGES + terms + span * (COORDINATES + 2 * problem.antennas + 2 * limited)
    # Lanes may reach past the last column. An odd number of cache lines to a row spreads the rows
    # over the cache, and they start on a line.
    columns = LANES * ((problem.candidates // LANES + 2) | 1)
    rows = KEY_ROWS + depths * height
    floats = np.zeros(rows * columns + LANES)
    first = -floats.ctypes.data // floats.itemsize % LANES
    frames = floats[first : first + rows * columns].reshape(rows, columns)
    reals = np.zeros((4 + STREAM_ROWS, depths * span * problem.width + 1))
    return frames, reals, np.zeros((6, problem.candidates + depths * span + depths), np.int64)


@kernel(allocates=False, inline=True)
def frame(w: Work, d: int) -> Grid:
    return w.frames + w.top[d]


@kernel(allocates=False, inline=True)
def section_row(w: Work, n: int) -> int:
    return RANGES + w.terms + n * w.section


@kernel(allocates=False, inline=True)
def caps_row(w: Work) -> int:
    return RANGES + 2 * w.ranges


@kernel(allocates=False, inline=True)
def member(w: Work, i: int) -> int:
    return int((w.frames + w.top[i])[USER, w.place[i]])


@kernel(allocates=False, inline=True)
def beats(value: float, other: float) -> bool:
    return value - TIE * abs(value) > other


@kernel(allocates=False)
def keep(w: Work, size: int) -> None:
    """Make the current set of ``size`` members the best, if it is."""
    value = w.value[size]
    if size < w.forced or not beats(value, w.score[BEST]):
        return
    w.score[BEST], w.score[BAR] = value, value + TIE * abs(value) + w.tolerance
    for i in range(w.width):
        w.best_member[i] = member(w, i) if i < size else -1
        for n in range(w.subcarriers):
            w.best_cost[n * w.width + i] = w.cost[(size * w.subcarriers + n) * w.width + i]
