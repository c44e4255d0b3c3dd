"""What the kernel is asked to search, what it finds, and how those findings combine."""

from typing import NamedTuple

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.solvers._backends.pricing.search.work import TIE


class Tasks(NamedTuple):
    """One task for each part of each entry of ``blocks``."""

    blocks: Array
    start: Array  # (entries, width): the set that each begins with
    steps: int
    parts: int = 1
    exchanging: bool = True  # whether to improve the set of a task that does not finish


class Found(NamedTuple):
    members: Array  # (tasks, width)
    cost: Array  # (tasks, block size, width)
    value: Array
    upper: Array  # a true bound on the task's sets, finished or not
    finished: Array


def improve(found: Found, blocks: Array, again: Found, parts: int) -> None:
    """Add to these blocks of ``found`` what some more searches of each, in ``parts``, found."""
    values = np.column_stack([found.value[blocks], again.value.reshape(len(blocks), -1)])
    most = values.max(axis=1, keepdims=True)
    winner = np.argmax(values >= most - TIE * abs(most), axis=1)  # of tied sets, the first
    rows = np.flatnonzero(winner)
    better, tasks = blocks[rows], rows * (values.shape[1] - 1) + winner[rows] - 1
    found.members[better], found.cost[better] = again.members[tasks], again.cost[tasks]
    found.value[better] = again.value[tasks]
    # Every part must finish, and any search will do.
    shape = len(blocks), -1, parts
    upper = again.upper.reshape(shape).max(axis=2).min(axis=1)
    found.upper[blocks] = np.minimum(found.upper[blocks], upper)
    found.finished[blocks] = np.any(again.finished.reshape(shape).all(axis=2), axis=1)
