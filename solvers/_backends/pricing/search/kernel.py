"""The compiled entry: it takes tasks from a shared counter, and searches a block for each."""

from typing import Any

import numpy as np

from sdmaopt.models._beams.zero_forcing import DEAD_SNR, MAX_INFLATION
from sdmaopt.models._problem import Array
from sdmaopt.solvers._backends.pricing.block_response import Streams, streams_in
from sdmaopt.solvers._backends.pricing.priced_curve import CURVE_TYPES, PricedCurve, priced_curve
from sdmaopt.solvers._backends.pricing.search.descent import descend
from sdmaopt.solvers._backends.pricing.search.exchange import add, exchange, grow
from sdmaopt.solvers._backends.pricing.search.tasks import Found, Tasks
from sdmaopt.solvers._backends.pricing.search.work import (
    BAR,
    BEST,
    CEILING,
    COORDINATES,
    COST,
    KEY_ROWS,
    NOBODY,
    PRUNED,
    RANGES,
    TIE,
    USER,
    ZERO,
    Work,
    frame,
    keep,
    section_row,
)
from sdmaopt.solvers._kernels.jit import is_raised, kernel
from sdmaopt.solvers._kernels.lanes import LANES
from sdmaopt.solvers._kernels.memory import grid_of, pointer_to, take_ticket

Group = tuple[Any, ...]  # of arguments. Numba recognises a plain tuple far sooner than a named one


@kernel(allocates=False, inline=True)
def _load(w: Work, count: int, block: int, cell: Group, users: Group, antennas: int) -> None:
    """Fill frame 0 with the users listed in ``order``, and so many of their coordinates."""
    (channels, snr, block_size), (terms, _, _, levels, _, block_bonus, _) = cell, users
    here, first, w.size[0] = frame(w, ZERO), block * block_size, count
    for j in range(count):
        k = w.order[j]
        here[USER, j] = float(k)
        for row in range(w.terms):
            here[RANGES + row, j] = terms[row, k]
        for t in range(w.ranges if len(block_bonus) else 0):
            here[RANGES + 2 * t + 1, j] += block_bonus[block, k]
    for n in range(w.subcarriers):
        section = here + section_row(w, n)
        for j in range(count):
            k = w.order[j]
            gain = snr[first + n, k]
            section[COST, j] = 1 / gain if gain > DEAD_SNR else np.inf
            section[CEILING, j] = MAX_INFLATION / gain if gain > DEAD_SNR else 0.0
            for m in range(antennas):
                entry, row = channels[first + n, k, m], COORDINATES + 2 * m
                section[row, j], section[row + 1, j] = entry.real, entry.imag
            for side in range(len(levels)):
                section[w.section - 2 + side, j] = float(levels[side, first + n, k])


@kernel(allocates=False, inline=True)
def _streams(smooth: Group | None, reals: Array) -> Streams | None:
    """Room for one member's streams, where there are caps."""
    if smooth is None:
        return None
    return streams_in(reals[4:], *smooth)


@kernel(allocates=False, inline=True)
def _begin(
    block: int,
    width: int,
    cell: Group,
    curve: PricedCurve,
    smooth: Group | None,
    users: Group,
    space: Group,
    stop: Array,
) -> Work:
    """The work on a block before any search: the empty set, and its forced members in ``order``."""
    (channels, _, block_size), (terms, ranges, fixed, levels, tolerance, _, dependent) = cell, users
    (N, K, M), (frames, reals, integers) = channels.shape, space
    order, forced = pointer_to(integers[0]), ZERO
    for k in range(K):
        order[forced] = k
        forced += fixed[block, k] > 0
    w = Work(
        curve, pointer_to(stop), tolerance, width, forced, dependent, M, ranges, len(terms),
        _streams(smooth, reals),
        min(block_size, N - block * block_size), COORDINATES + 2 * M + len(levels), grid_of(frames),
        top=pointer_to(integers[1]), size=pointer_to(integers[2]),
        place=pointer_to(integers[3]), value=pointer_to(reals[0]),
        rank=pointer_to(integers[4]), cost=pointer_to(reals[1]), order=order,
        best_member=pointer_to(integers[5]), best_cost=pointer_to(reals[2]),
        score=pointer_to(reals[3]),
    )  # fmt: skip
    for d in range(width + 1):
        w.top[d] = KEY_ROWS + d * section_row(w, w.subcarriers)
    for n in range(w.subcarriers):
        w.rank[n] = 0
    w.value[0] = 0.0
    w.score[BEST] = w.score[BAR] = w.score[PRUNED] = -np.inf
    keep(w, ZERO)
    return w


@kernel(allocates=False, inline=True)
def _search_block(w: Work, tasks: Tasks, task: int, cell: Group, users: Group) -> tuple[bool, int]:
    """Try a task's starting set, then all users. Returns whether it finished, and its steps."""
    entry, fixed, K = task // tasks.parts, users[2], users[2].shape[1]
    block, done, steps = tasks.blocks[entry], True, K + w.width
    for everyone in range(2):
        count = w.forced
        for i in range(K if everyone else w.width):
            k = i if everyone else tasks.start[entry, i]
            if k >= 0 and fixed[block, k] == 0:
                w.order[count] = k
                count += 1
        stopped = everyone > 0 and w.forced == 0 and is_raised(w.stop) > 0
        _load(w, count, block, cell, users, 0 if stopped else w.antennas)

        d = ZERO
        for j in range(w.forced if everyone else count):
            if j < w.forced or d >= w.forced:
                d += add(w, d, w.order[j])
        if w.score[BEST] == -np.inf or w.forced == w.width:
            break

        if everyone:
            if w.best_member[w.forced] < 0:
                grow(w, w.forced, NOBODY)
            done, taken = descend(w, tasks.steps, task % tasks.parts, tasks.parts, stopped)
            steps += taken
            if tasks.exchanging and not done:
                exchange(w)
                steps += w.width * w.width * K // LANES
    return done, steps


@kernel(allocates=False, inline=True)
def _record(w: Work, found: Found, task: int, done: bool) -> None:
    """Write the best set, by rising user number, and its bound."""
    found.value[task] = best = w.score[BEST]
    found.upper[task] = max(best + TIE * abs(best), w.score[PRUNED]) if best > -np.inf else best
    found.finished[task] = done or w.score[PRUNED] <= w.score[BAR]
    for i in range(w.width if best > -np.inf else 0):
        user, to = w.best_member[i], 0
        if user >= 0:
            for other in range(w.width):
                to += 0 <= w.best_member[other] < user
            found.members[task, to] = user
            for n in range(w.subcarriers):
                found.cost[task, n, to] = w.best_cost[n * w.width + i]


def signature(capped: bool) -> str:
    """The types of the arguments of ``search``."""
    groups = (
        "c16[:, :, ::1], f8[:, ::1], i8",
        CURVE_TYPES,
        "f8, f8" if capped else None,
        "f8[:, ::1], i8, i1[:, ::1], i2[:, :, ::1], f8, f8[:, ::1], b1",
        "i8[::1], i8[:, ::1], i8, i8, b1",
        "i8[:, ::1], f8[:, :, ::1], f8[::1], f8[::1], b1[::1]",
        "u1[::1], i8[::1]",
        "f8[:, ::1], f8[:, ::1], i8[:, ::1]",
    )
    return f"void({''.join(f'Tuple(({types})), ' if types else 'none, ' for types in groups)}i8)"


@kernel(signature(capped=False), allocates=False)
def search(
    cell: Group,  # the channels, their SNRs, and the block size
    curve: Group,  # the price of power, and the rate curve's ceiling, thresholds and rates
    smooth: Group | None,  # ``RateCurve.smooth`` where there are caps
    users: Group,  # terms, the number of ranges, fixed, levels, tolerance, block_bonus, dependent
    task_fields: Group,  # of ``Tasks``
    found_fields: Group,  # of ``Found``
    shared: Group,  # by all threads: the stop flag, and the counter that hands out tasks
    space: Group,  # this thread's ``workspace``
    allowance: int,  # the steps after which it takes no further task
) -> None:
    """Search for the best set of each task that this thread draws."""
    tasks, found, (stop, counter) = Tasks(*task_fields), Found(*found_fields), shared
    priced = priced_curve(curve)
    while allowance > 0:
        task = take_ticket(pointer_to(counter))
        if task >= len(found.members):
            return
        block, width = tasks.blocks[task // tasks.parts], found.members.shape[1]
        w = _begin(block, width, cell, priced, smooth, users, space, stop)
        done, steps = _search_block(w, tasks, task, cell, users)
        _record(w, found, task, done)
        allowance -= steps
