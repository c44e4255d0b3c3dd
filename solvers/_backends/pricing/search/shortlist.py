"""Which candidates could be in a better set than the best, and in what order to try them."""

import numpy as np

from sdmaopt.solvers._backends.pricing.search.candidates import evaluate, join
from sdmaopt.solvers._backends.pricing.search.work import (
    BAR,
    BEST,
    CANDIDATE_VALUE,
    KEY_ROWS,
    NOBODY,
    PRUNED,
    SET_VALUE,
    USER,
    ZERO,
    Work,
    beats,
    frame,
    keep,
    section_row,
)
from sdmaopt.solvers._kernels.jit import kernel
from sdmaopt.solvers._kernels.lanes import LANES, spread, where
from sdmaopt.solvers._kernels.memory import Grid, Pointer, load, store

_KEY, _COLUMN, _AHEAD, _TIED = range(KEY_ROWS)
_MOST_COUNTED = 400  # up to here, comparing all pairs in lanes is faster than sorting


@kernel(allocates=False, inline=True)
def choose(w: Work, d: int, most: float, without: int) -> int:
    """The column that makes the best set, if that beats ``most``; otherwise -1."""
    here, choice = frame(w, d), -1
    for j in range(w.size[d]):
        if beats(here[SET_VALUE, j], most) and here[USER, j] != without:
            choice, most = j, here[SET_VALUE, j]
    return choice


@kernel(allocates=False, inline=True)
def _sort(keys: Grid, order: Pointer, count: int) -> None:
    """List the columns by falling key. Equal keys stay in their order."""
    if count <= _MOST_COUNTED:
        for j in range(0, count, LANES):
            key, ahead = load(keys, _KEY, j), spread(0.0)
            for other in range(count):
                ahead = where(key < keys[_KEY, other], ahead + 1.0, ahead)
            store(keys, _AHEAD, j, ahead)
            store(keys, _TIED, j, 0.0)
        for j in range(count):
            place = int(keys[_AHEAD, j])
            order[place + int(keys[_TIED, place])] = int(keys[_COLUMN, j])
            keys[_TIED, place] += 1.0
        return
    gap = count
    while gap > 1:  # Shell's sort
        gap = max(gap * 5 // 11 - 1, 1)
        for j in range(gap, count):
            key, column, to = keys[_KEY, j], keys[_COLUMN, j], j
            while to >= gap:
                other_key, other = keys[_KEY, to - gap], keys[_COLUMN, to - gap]
                if other_key > key or (other_key == key and other < column):
                    break
                keys[_KEY, to], keys[_COLUMN, to] = other_key, other
                to -= gap
            keys[_KEY, to], keys[_COLUMN, to] = key, column
    for j in range(count):
        order[j] = int(keys[_COLUMN, j])


@kernel(allocates=False)
def shortlist(w: Work, d: int, stopped: bool) -> None:
    """Try each candidate as the last member. Then keep, by falling value, those that could win.

    If the run has ``stopped``, all are pruned, at an estimate that takes no sorting.
    """
    here, room, keys, order = frame(w, d), w.width - d, w.frames, w.order
    most_candidate, most_value = evaluate(w, d, ZERO, w.size[d])
    if beats(most_value, w.score[BEST]):
        join(w, d, choose(w, d, w.score[BEST], NOBODY))
        keep(w, d + 1)

    bar, pruned, count = w.score[BAR], w.score[PRUNED], ZERO
    others = (min(room, w.size[d]) - 1) * max(most_candidate, 0.0)
    if stopped or room == 1 or most_value + others <= bar:
        w.size[d], w.score[PRUNED] = 0, max(pruned, most_value + others)
        return
    for j in range(w.size[d]):
        estimate = here[SET_VALUE, j] + others
        keys[_KEY, count], keys[_COLUMN, count] = here[CANDIDATE_VALUE, j], float(j)
        count += estimate > bar
        pruned = max(pruned, -np.inf if estimate > bar else estimate)
    _sort(keys, order, count)

    before = -1
    while count != before:  # each candidate that goes takes its value out of the estimates
        before, count, candidate_values = count, ZERO, 0.0
        for place in range(min(room, before)):
            candidate_values += here[CANDIDATE_VALUE, order[place]]
        least = here[CANDIDATE_VALUE, order[room - 1]] if room <= before else 0.0
        for place in range(before):
            j = order[place]
            estimate = here[SET_VALUE, j] + (
                candidate_values - max(here[CANDIDATE_VALUE, j], least)
            )
            order[count] = j
            count += estimate > bar
            pruned = max(pruned, -np.inf if estimate > bar else estimate)
    w.size[d], w.score[PRUNED] = count, pruned

    spare = frame(w, w.width)
    for place in range(count):
        j = order[place]
        for row in range(section_row(w, w.subcarriers)):
            spare[row, place] = here[row, j]
    w.top[d], w.top[w.width] = w.top[w.width], w.top[d]
