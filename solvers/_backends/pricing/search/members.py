"""What is known of member i beside each of eight candidates. Member d is the candidate itself."""

import numpy as np

from sdmaopt.solvers._backends.pricing.search.work import (
    CEILING,
    COORDINATES,
    COST,
    Work,
    frame,
    section_row,
)
from sdmaopt.solvers._kernels.jit import kernel
from sdmaopt.solvers._kernels.lanes import Lanes, spread, where
from sdmaopt.solvers._kernels.memory import load


@kernel(allocates=False, inline=True)
def entry(w: Work, d: int, row: int, i: int, j: int) -> Lanes:
    """Member i's entry in this row of the frames, for the candidates from column j on."""
    return load(frame(w, d), row, j) if i == d else spread(frame(w, i)[row, w.place[i]])


@kernel(allocates=False, inline=True)
def step_limits(w: Work, d: int, n: int, i: int, j: int) -> tuple[Lanes, Lanes]:
    """The lowest and the highest step of a table that member i may take on subcarrier n."""
    limits = COORDINATES + 2 * w.antennas
    if not w.curve.steps or w.section == limits:
        return spread(0.0), spread(np.inf)
    row = section_row(w, n) + limits
    return entry(w, d, row, i, j), entry(w, d, row + 1, i, j)


@kernel(allocates=False, inline=True)
def costs_with(w: Work, d: int, n: int, i: int, j: int) -> Lanes:
    """What member i would cost on subcarrier n beside each candidate from column j on."""
    row = section_row(w, n)
    section = frame(w, d) + row
    candidate_cost = load(section, COST, j)
    if i == d:
        return candidate_cost
    before = w.cost[(d * w.subcarriers + n) * w.width + i]
    at = COORDINATES + 2 * min(w.rank[i * w.subcarriers + n], w.antennas - 1)
    real, imag = load(section, at, j), load(section, at + 1, j)
    mix = real * real + imag * imag
    cost = before + mix * candidate_cost
    # A candidate inside the span hides the members that it contains, and no other.
    if w.subcarriers > 1 or w.dependent:
        hidden = mix * load(section, CEILING, j) > before
        cost = where(candidate_cost < np.inf, cost, where(hidden, np.inf, before))
    return where(cost <= frame(w, i)[row + CEILING, w.place[i]], cost, np.inf)
