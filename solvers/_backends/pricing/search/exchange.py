"""Good sets without a proof: start from given users, add greedily, and exchange."""

import numpy as np

from sdmaopt.solvers._backends.pricing.search.candidates import evaluate, join, project
from sdmaopt.solvers._backends.pricing.search.shortlist import choose
from sdmaopt.solvers._backends.pricing.search.work import (
    BEST,
    SET_VALUE,
    USER,
    ZERO,
    Work,
    frame,
    keep,
    member,
)
from sdmaopt.solvers._kernels.jit import is_raised, kernel


@kernel(allocates=False)
def add(w: Work, d: int, user: int) -> bool:
    """Make ``user`` member d with every other candidate still open, if that can be done."""
    here = frame(w, d)
    for j in range(w.size[d] if d < w.width else 0):
        if here[USER, j] == user:
            evaluate(w, d, j, j + 1)
            if here[SET_VALUE, j] == -np.inf:
                break
            join(w, d, j)
            keep(w, d + 1)
            if d + 1 < w.width:
                project(w, d, ZERO, w.size[d])
            return True
    return False


@kernel(allocates=False)
def grow(w: Work, d: int, without: int) -> int:
    """Add the best user to the first d members while that helps. Returns the size reached."""
    while d < w.width and not is_raised(w.stop):
        evaluate(w, d, ZERO, w.size[d])
        j = choose(w, d, w.value[d], without)
        if j < 0 or not add(w, d, int(frame(w, d)[USER, j])):
            break
        d += 1
    return d


@kernel(allocates=False)
def exchange(w: Work) -> None:
    """Drop each member of the best set in turn and refill it greedily, until that stops helping."""
    before, joined = -np.inf, w.forced
    while w.score[BEST] - 1e-9 * abs(w.score[BEST]) > before:
        before = w.score[BEST]
        for out in range(w.width - 1, w.forced - 1, -1):
            without, d = w.best_member[out], w.forced
            if without < 0 and out > d and w.best_member[out - 1] < 0:
                continue  # of the empty places, one is enough
            for i in range(w.width):
                w.order[i] = w.best_member[i]
            for i in range(w.forced, w.width):
                user = w.order[i]
                if is_raised(w.stop):
                    return
                if d < joined and member(w, d) == user != without:  # still there from last time
                    d += 1
                elif user != without and add(w, d, user):
                    joined = d = d + 1
            joined = grow(w, d, without)
