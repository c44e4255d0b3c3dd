"""The compiled entry: it takes tasks from a shared counter, and searches a block for each."""

import numpy as np

from sdmaopt.models._jit import is_raised, kernel
from sdmaopt.models._lanes import LANES
from sdmaopt.models._problem import Array
from sdmaopt.models._rates.compiled import PricedCurve
from sdmaopt.models._zero_forcing import DEAD_SNR, MAX_INFLATION
from sdmaopt.solvers._backends.search.descent import descend
from sdmaopt.solvers._backends.search.exchange import add, exchange, grow
from sdmaopt.solvers._backends.search.memory import grid_of, pointer_to, take_ticket
from sdmaopt.solvers._backends.search.work import (
    BAR,
    BEST,
    CEILING,
    COORDINATES,
    COST,
    KEY_ROWS,
    NOBODY,
    PRUNED,
    TIE,
    TYPES,
    USER,
    ZERO,
    Work,
    keep,
    section_row,
    table,
)


@kernel(allocates=False, inline=True)
def _load(
    w: Work, count: int, first: int, data: tuple[Array, Array, Array, Array, Array], antennas: int
) -> None:
    """Fill table 0 with the users listed in ``order``, from subcarrier ``first`` on."""
    channels, snr, worth, bonus, levels = data
    here, w.size[0] = table(w, ZERO), count
    for j in range(count):
        k = w.order[j]
        here[USER, j] = float(k)
        for t in range(w.types):
            here[TYPES + 2 * t, j], here[TYPES + 2 * t + 1, j] = worth[t, k], bonus[t, k]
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


def _given(kind: str, axes: int) -> str:
    return f"Array({kind}, {axes}, 'C', readonly=True)"


_SIGNATURE = (
    f"void({_given('c16', 3)}, {_given('f8', 2)}, i8, f8, {_given('f8', 1)}, {_given('f8', 1)}, "
    f"{_given('f8', 2)}, f8, {_given('f8', 2)}, {_given('i1', 2)}, {_given('i2', 3)}, u1[::1], "
    "i8[::1], i8[:, ::1], i8, i8, b1, i8[::1], i8[:, ::1], f8[:, :, ::1], f8[::1], f8[::1], "
    "b1[::1], f8[:, ::1], f8[:, ::1], i8[:, ::1], i8)"
)


@kernel(_SIGNATURE, allocates=False)
def search(
    # The problem.
    channels: Array,
    snr: Array,
    block_size: int,
    ceiling: float,
    thresholds: Array,
    rates: Array,
    # The question. Without limits, ``levels`` is empty.
    worth: Array,
    power_price: float,
    bonus: Array,
    fixed: Array,
    levels: Array,
    stop: Array,
    # The fields of ``Tasks``, the counter that hands them out, and the fields of ``Found``.
    blocks: Array,
    start: Array,
    steps: int,
    parts: int,
    exchanging: bool,
    counter: Array,
    members: Array,
    cost: Array,
    value: Array,
    upper: Array,
    finished: Array,
    # This thread's workspace, and the steps after which it takes no further task.
    tables: Array,
    reals: Array,
    integers: Array,
    allowance: int,
) -> None:
    N, K, M = channels.shape
    width, data = members.shape[1], (channels, snr, worth, bonus, levels)
    curve = PricedCurve(power_price, ceiling, len(rates), pointer_to(thresholds), pointer_to(rates))
    order = pointer_to(integers[0])
    while allowance > 0:
        task = take_ticket(pointer_to(counter))
        if task >= len(members):
            return
        block, forced = blocks[task // parts], ZERO
        for k in range(K):
            order[forced] = k
            forced += fixed[block, k] > 0
        first = block * block_size
        w = Work(
            curve, pointer_to(stop), width, forced, M, len(worth),
            min(block_size, N - first), COORDINATES + 2 * M + len(levels), grid_of(tables),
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

        # First the start set alone, which is cheap, and then every user.
        done = True
        for everyone in range(2):
            count = forced
            for i in range(K if everyone else width):
                k = i if everyone else start[task // parts, i]
                if k >= 0 and fixed[block, k] == 0:
                    order[count] = k
                    count += 1
            hurried = everyone > 0 and forced == 0 and is_raised(w.stop) > 0
            _load(w, count, first, data, 0 if hurried else M)
            d = ZERO
            for j in range(forced if everyone else count):
                if j < forced or d >= forced:
                    d += add(w, d, order[j])
            if w.score[BEST] == -np.inf or forced == width:
                break
            if everyone:
                if w.best_member[forced] < 0:
                    grow(w, forced, NOBODY)
                done, taken = descend(w, steps, task % parts, parts, hurried)
                allowance -= taken
                if exchanging and not done:
                    exchange(w)
                    allowance -= width * width * K // LANES
        allowance -= K + width

        value[task] = best = w.score[BEST]
        upper[task] = max(best + TIE * abs(best), w.score[PRUNED]) if best > -np.inf else best
        finished[task] = done or w.score[PRUNED] <= w.score[BAR]
        for i in range(width if best > -np.inf else 0):
            user, to = w.best_member[i], 0
            if user >= 0:
                for other in range(width):
                    to += 0 <= w.best_member[other] < user
                members[task, to] = user
                for n in range(w.subcarriers):
                    cost[task, n, to] = w.best_cost[n * width + i]
