"""The depth-first search."""

from sdmaopt.models._jit import is_raised, kernel
from sdmaopt.models._lanes import LANES
from sdmaopt.solvers._backends.search.candidates import project, seat
from sdmaopt.solvers._backends.search.shortlist import shortlist
from sdmaopt.solvers._backends.search.work import BAR, HOPE, PRUNED, VALUE, Work, member, table


@kernel(allocates=False)
def descend(w: Work, steps: int, part: int, parts: int, hurried: bool) -> tuple[bool, int]:
    """Search the extensions of the forced members. Returns whether it finished, and its steps.

    A step moves one group of lanes down a depth. Whatever is left unexplored counts as pruned.

    With several ``parts``, each takes the subtrees whose first members hash to its number. Pruning
    removes candidates and never reorders them, so a set has the same path in every part.
    """
    root = d = w.forced
    split = root + 1 + (w.width - root) // 8
    left, finished = steps, not hurried
    shortlist(w, root, hurried)
    w.place[d] = -1
    while d >= root:
        w.place[d] += 1
        here, j, count = table(w, d), w.place[d], w.size[d]
        if j + 1 >= count:  # the shortlist has tried it as the last member
            d -= 1
            continue
        last, hopes = min(j + w.width - d, count), 0.0
        for later in range(j + 1, last):
            hopes += here[HOPE, later]
        estimate = here[VALUE, j] + hopes
        if estimate <= w.score[BAR]:
            harmless = w.value[d] + here[HOPE, j] + hopes  # which covers all later columns too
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
        estimate -= here[HOPE, last - 1]
        while last < count and estimate + here[HOPE, last] > w.score[BAR]:
            last += 1
        if last < count:
            w.score[PRUNED] = max(w.score[PRUNED], estimate + here[HOPE, last])
        left -= (last - j - 2) // LANES + 1
        seat(w, d, j)
        project(w, d, j + 1, last)
        d += 1
        shortlist(w, d, hurried)
        w.place[d] = -1
    return finished, steps - left
