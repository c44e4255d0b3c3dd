"""The check of an extension's linear rows, with tolerances that a big M cannot widen."""

from fractions import Fraction

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._problem.extension import ROW_TOLERANCE, Rows
from sdmaopt.models._problem.scaled import ScaledProblem

_NOTHING = 1e-12  # as an SNR: the beams that only show who is in a set spend far less


def broken_rows(
    problem: ScaledProblem, values: Array, spent: float, leeway: float = 1.0
) -> dict[str, float]:
    """The excess of each row that a vector breaks, whose streams have ``spent`` this share.

    ``leeway`` is the part of its usual tolerance that each row gets.
    """
    assert problem.extension
    rows, tolerance = problem.extension.rows, leeway * _tolerances(problem, values, spent)
    row, variable, value, _ = problem.extension.entries
    terms = value * values[variable]
    excess = np.bincount(row, terms, len(rows.rhs)) - rows.rhs
    for i in np.flatnonzero(1e-14 * np.bincount(row, abs(terms), len(excess)) > tolerance).tolist():
        excess[i] = _exact_excess(rows, i, values)  # large terms that cancel
    excess = np.where(rows.equal, abs(excess), excess)
    return {rows.names[i]: float(excess[i]) for i in np.flatnonzero(~(excess <= tolerance))}


def _tolerances(problem: ScaledProblem, values: Array, spent: float) -> Array:
    """For each row, a part of its terms in rates and powers, and of the least of its other terms.

    An own variable counts with its usual step at most, and a whole number only for rounding. A
    budget that is far from spent widens nothing.
    """
    extension, scale = problem.extension, problem.limits.scale.copy()
    assert extension
    in_use = spent if spent > _NOTHING * problem.unit_snr_share else problem.unit_snr_share
    scale[extension.power] = np.minimum(scale[extension.power], 1e3 * in_use / problem.subcarriers)
    (row, variable, value, _), count = extension.entries, len(extension.rows.rhs)
    ours = np.arange(len(values)) < extension.power.stop
    inexact = np.where(extension.integer, 0.0, abs(values)) + 1e-3 * scale
    inexact = np.where(ours, inexact, np.minimum(inexact, scale))
    terms, is_ours = abs(value) * inexact[variable], ours[variable]

    summed = np.bincount(row, terms * is_ours, count)
    least = np.where(summed > 0, summed, np.inf)
    np.minimum.at(least, row[~is_ours], terms[~is_ours])
    return np.asarray(ROW_TOLERANCE * (summed + np.where(least < np.inf, least, 0.0)))


def _exact_excess(rows: Rows, i: int, values: Array) -> float:
    row = rows.matrix[[i]]
    terms = zip(row.data.tolist(), values[row.indices].tolist(), strict=True)
    return float(sum(Fraction(a) * Fraction(x) for a, x in terms) - Fraction(rows.rhs[i]))
