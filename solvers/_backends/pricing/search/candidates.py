"""What candidates cost and are worth, eight at a time.

On each subcarrier, a candidate's first coordinates are its *mix*: how much of each member's channel
it contains. The others are its *residual*, orthogonal to the members. If it joins, it costs
1 / |residual|², and member i a further |mix_i|² / |residual|². A member that joined inside the span
of those before it takes no coordinate, and its cost there stays infinite.
"""

import math

import numpy as np

from sdmaopt.solvers._backends.pricing.block_response import Streams
from sdmaopt.solvers._backends.pricing.search.capped_values import capped_values, make_exact
from sdmaopt.solvers._backends.pricing.search.members import costs_with, entry, step_limits
from sdmaopt.solvers._backends.pricing.search.stream_values import stream_values
from sdmaopt.solvers._backends.pricing.search.work import (
    BEST,
    CANDIDATE_VALUE,
    CEILING,
    COORDINATES,
    COST,
    RANGES,
    SET_VALUE,
    USER,
    Work,
    frame,
    section_row,
)
from sdmaopt.solvers._kernels.jit import kernel
from sdmaopt.solvers._kernels.lanes import (
    LANES,
    Lanes,
    count_from,
    first_lane,
    larger,
    largest,
    smaller,
    spread,
    where,
)
from sdmaopt.solvers._kernels.memory import Grid, load, store


@kernel(allocates=False, inline=True)
def _member_values(
    w: Work, streams: Streams | None, d: int, i: int, j: int, t: int
) -> tuple[Lanes, Lanes]:
    """What member i earns in its count range t beside each candidate, and its least cost."""
    if streams is not None:
        return capped_values(w, streams, d, i, j, t)
    worth, value, cheapest = entry(w, d, RANGES + 2 * t, i, j), spread(0.0), spread(np.inf)
    for n in range(w.subcarriers):
        cost = costs_with(w, d, n, i, j)
        cheapest = smaller(cost, cheapest)
        value += stream_values(w.curve, worth, cost, *step_limits(w, d, n, i, j))
    return value, cheapest


@kernel(allocates=False, inline=True)
def _settle_rivals(w: Work, streams: Streams | None, d: int, first: int, last: int) -> bool:
    """Give exact values to the sets that may be the best. Returns whether any needed it."""
    changed = False
    if streams is not None:
        here, bar = frame(w, d), w.score[BEST]
        for j in range(first, last if w.subcarriers > 1 else first):
            if here[SET_VALUE, j] > bar:
                make_exact(w, streams, d, j)
                bar, changed = max(bar, here[SET_VALUE, j]), True
    return changed


@kernel(allocates=False, inline=True)
def _evaluate(w: Work, d: int, first: int, last: int) -> tuple[float, float]:
    here = frame(w, d)
    most_candidate = most_value = spread(-np.inf)
    for j in range(first, last, LANES):
        best = total = where(count_from(j) < float(w.size[d]), 0.0, -np.inf)
        for i in range(d + 1):  # the members, and then the candidates themselves
            best, cheapest = spread(-np.inf), spread(np.inf)
            for t in range(w.ranges):
                bonus = entry(w, d, RANGES + 2 * t + 1, i, j)
                if i == d or w.ranges == 1 or first_lane(bonus) > -np.inf:
                    value, cheapest = _member_values(w, w.streams, d, i, j, t)
                    best = larger(value + bonus, best)
            least = -np.inf if i < w.forced else 0.0
            if not w.dependent:
                total = where(cheapest < np.inf, total, -np.inf)
            elif i < d:  # a member may still be a candidate, and must not join twice
                other, user = entry(w, d, USER, i, j), load(here, USER, j)
                total = where(smaller(other, user) < larger(other, user), total, -np.inf)
            total = where(best > least, total + best, -np.inf)
        its_value = where(total > -np.inf, best, -np.inf)
        store(here, CANDIDATE_VALUE, j, its_value)
        store(here, SET_VALUE, j, total)
        most_candidate, most_value = larger(its_value, most_candidate), larger(total, most_value)
    if _settle_rivals(w, w.streams, d, first, last):
        most_value = spread(-np.inf)
        for j in range(first, last, LANES):
            most_value = larger(load(here, SET_VALUE, j), most_value)
    return largest(most_candidate), largest(most_value)


@kernel(allocates=False)
def evaluate(w: Work, d: int, first: int, last: int) -> tuple[float, float]:
    """Write both values in the columns ``first:last``, and return the largest of each.

    Both are -inf if the set is not allowed, or would hold a free member that adds nothing: every
    superset of such a set does as well without that member.
    """
    if w.ranges == 1 and w.subcarriers == 1 and w.curve.steps == 0 and not w.dependent:
        return _evaluate(w, d, first, last)  # in this copy, the compiler drops the inner loops
    return _evaluate(w, d, first, last)


@kernel(allocates=False)
def join(w: Work, d: int, j: int) -> None:
    """Make the evaluated candidate j member d."""
    w.place[d], w.value[d + 1] = j, frame(w, d)[SET_VALUE, j]
    for n in range(w.subcarriers):
        at = ((d + 1) * w.subcarriers + n) * w.width
        for i in range(d + 1):
            w.cost[at + i] = first_lane(costs_with(w, d, n, i, j))


@kernel(allocates=False)
def project(w: Work, d: int, first: int, last: int) -> None:
    """Move the columns from ``first`` to ``last`` to depth d + 1, past the newest member."""
    pivot, end = w.place[d], COORDINATES + 2 * w.antennas
    w.size[d + 1] = last - first
    old, new = frame(w, d), frame(w, d + 1)
    for j in range(first, last, LANES):
        store(new, USER, j - first, load(old, USER, j))
        for row in range(RANGES, RANGES + w.terms):
            store(new, row, j - first, load(old, row, j))
    for n in range(w.subcarriers):
        a, b = old + section_row(w, n), new + section_row(w, n)
        rank, inverse = w.rank[d * w.subcarriers + n], a[COST, pivot]
        inside = inverse == np.inf
        w.rank[(d + 1) * w.subcarriers + n] = rank + (not inside)
        for row in range(0 if inside else end, w.section):
            for j in range(first, last, LANES):
                store(b, row, j - first, load(a, row, j))
        if inside:
            continue

        # A Householder reflection turns the pivot's residual onto its leading axis, which then
        # holds the new mix. ``turn`` has the residual's length and the phase of its lead.
        lead = COORDINATES + 2 * rank
        turn_real, turn_imag = a[lead, pivot], a[lead + 1, pivot]
        cosine = math.sqrt((turn_real * turn_real + turn_imag * turn_imag) * inverse)
        if cosine > 1e-30:
            turn_real, turn_imag = turn_real / cosine, turn_imag / cosine
        else:
            turn_real, turn_imag = 1 / math.sqrt(inverse), 0.0
        scale = inverse / (1 + cosine)
        for j in range(first, last, LANES):
            to = j - first
            rr = ii = ir = ri = spread(0.0)
            for row in range(lead, end, 2):
                real, imag = load(a, row, j), load(a, row + 1, j)
                rr += real * a[row, pivot]
                ii += imag * a[row + 1, pivot]
                ir += imag * a[row, pivot]
                ri += real * a[row + 1, pivot]
            dot_real, dot_imag = rr + ii, ir - ri

            real, imag = load(a, lead, j), load(a, lead + 1, j)
            by_real = (dot_real + real * turn_real + imag * turn_imag) * scale
            by_imag = (dot_imag + imag * turn_real - real * turn_imag) * scale
            rr = ii = spread(0.0)
            for row in range(lead + 2, end, 2):
                real, imag = _less(a, row, j, pivot, by_real, by_imag)
                store(b, row, to, real)
                store(b, row + 1, to, imag)
                rr += real * real
                ii += imag * imag
            cost, ceiling = 1.0 / (rr + ii), load(a, CEILING, j)
            store(b, COST, to, where(cost <= ceiling, cost, np.inf))
            store(b, CEILING, to, ceiling)

            by_real, by_imag = dot_real * inverse, dot_imag * inverse
            store(b, lead, to, by_real)
            store(b, lead + 1, to, by_imag)
            for row in range(COORDINATES, lead, 2):
                real, imag = _less(a, row, j, pivot, by_real, by_imag)
                store(b, row, to, real)
                store(b, row + 1, to, imag)


@kernel(allocates=False, inline=True)
def _less(
    section: Grid, row: int, j: int, pivot: int, by_real: Lanes, by_imag: Lanes
) -> tuple[Lanes, Lanes]:
    """A coordinate of the columns from j on, less a complex multiple of the pivot's."""
    real, imag = section[row, pivot], section[row + 1, pivot]
    return (
        load(section, row, j) - by_real * real + by_imag * imag,
        load(section, row + 1, j) - by_real * imag - by_imag * real,
    )
