"""The depth-first search."""

from sdmaopt.solvers._backends.pricing.search.candidates import join, project
from sdmaopt.solvers._backends.pricing.search.shortlist import shortlist
from sdmaopt.solvers._backends.pricing.search.work import (
    BAR,
    CANDIDATE_VALUE,
    PRUNED,
    SET_VALUE,
    Work,
    frame,
    member,
)
from sdmaopt.solvers._kernels.jit import is_raised, kernel
from sdmaopt.solvers._kernels.lanes import LANES


@kernel(allocates=False)
def descend(w: Work, steps: int, part: int, parts: int, stopped: bool) -> tuple[bool, int]:
    """Search the extensions of the forced members. Returns whether it finished, and its steps.

    A step moves one group of lanes down a depth. Whatever is left unexplored counts as pruned.

    With several ``parts``, each takes the subtrees whose first members hash to its number. Pruning
    removes candidates and never reorders them, so a set has the same path in every part.
    """
    root = d = w.forced
    split = root + 1 + (w.width - root) // 8
    left, finished = steps, not stopped
    shortlist(w, root, stopped)
    w.place[d] = -1
    while d >= root:
        w.place[d] += 1
        here, j, count = frame(w, d), w.place[d], w.size[d]
        if j + 1 >= count:  # the shortlist has tried it as the last member
            d -= 1
            continue
        last, candidate_values = min(j + w.width - d, count), 0.0
        for later in range(j + 1, last):
            candidate_values += here[CANDIDATE_VALUE, later]
        estimate = here[SET_VALUE, j] + candidate_values
        if estimate <= w.score[BAR]:
            harmless = (
                w.value[d] + here[CANDIDATE_VALUE, j] + candidate_values
            )  # covers later columns too
            if harmless <= w.score[BAR]:
                estimate = harmless
                d -= 1
            w.score[PRUNED] = max(w.score[PRUNED], estimate)
            continue
        if d == split and parts > 1:
            path = 0
            for i in range(root, d + 1):
                path = (5 * path + member(w, i)) % parts
            if path != part:
                continue
        if left <= 0 or is_raised(w.stop):
            finished, w.score[PRUNED] = False, max(w.score[PRUNED], estimate)
            continue

        # A later candidate stays only if it could win beside the best of the others.
        estimate -= here[CANDIDATE_VALUE, last - 1]
        while last < count and estimate + here[CANDIDATE_VALUE, last] > w.score[BAR]:
            last += 1
        if last < count:
            w.score[PRUNED] = max(w.score[PRUNED], estimate + here[CANDIDATE_VALUE, last])
        left -= (last - j - 2) // LANES + 1
        join(w, d, j)
        project(w, d, j + 1, last)
        d += 1
        shortlist(w, d, stopped)
        w.place[d] = -1
    return finished, steps - left
