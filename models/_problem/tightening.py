"""Coefficient tightening: a big M is cut down to the least that keeps its row's meaning.

In ``rate ≤ 1e6 y``, an LP can buy any rate with a y so small that it passes for 0, and the tree
then never branches on it. If no rate is over 20, ``rate ≤ 20 y`` allows the same whole y.
"""

from dataclasses import replace

import numpy as np

from sdmaopt.models._problem.extension import Extension
from sdmaopt.models._problem.numbers import Array

_TOO_LARGE = 2.0  # times the least; a smaller coefficient stays as the user wrote it


def with_least_big_m(extension: Extension, bounds: Array) -> Extension:
    """The extension with rows that allow the same points of these bounds, where integers are whole.

    Let δ be the most by which a row can be broken. An integer with a larger coefficient settles the
    row by one step from its worst bound, and a coefficient of δ does that too.
    """
    rows, matrix = extension.rows, extension.rows.matrix.copy()
    count, entry, column = len(rows.rhs), matrix.data, matrix.indices
    row = np.repeat(np.arange(count), np.diff(matrix.indptr))
    worst = bounds[(entry > 0).astype(int), column]
    most = entry * worst
    excess: Array = np.bincount(row, most, count) - rows.rhs
    can_break = (excess > 0) & ~rows.equal
    excess = excess + 1e-13 * (np.bincount(row, abs(most), count) + abs(rows.rhs))  # for rounding
    large = extension.integer[column] & can_break[row] & (abs(entry) > _TOO_LARGE * excess[row])
    if not large.any():
        return extension

    # Rounded up to nine bits, δ is the same on any machine and exact in sums.
    step = 2.0 ** (np.floor(np.log2(excess[row[large]])) - 8)
    entry[large] = np.sign(entry[large]) * (np.floor(excess[row[large]] / step) + 1) * step
    rhs = rows.rhs - np.bincount(row[large], most[large], count)
    rhs += np.bincount(row[large], entry[large] * worst[large], count)
    return replace(extension, rows=rows._replace(matrix=matrix, rhs=rhs))
