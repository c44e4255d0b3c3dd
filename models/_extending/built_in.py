"""The built-in objectives and the limit on users, as arrays: the fast equal of ``extension``.

That model has a Pyomo variable for every user and subcarrier, which only ``extend`` needs.
"""

import math

import numpy as np
from scipy import sparse

from sdmaopt.models._extending.layers import with_layers
from sdmaopt.models._problem import Array, Problem
from sdmaopt.models._problem.additions import Statement
from sdmaopt.models._problem.extension import Extension, Objective, Rows, Variables


def built_in_form(problem: Problem) -> Extension:
    """The extension of a problem that has no ``extend``."""
    statement, K = Statement.of(problem), problem.users
    is_max_min, is_limited = problem.objective == "max-min", statement.max_users is not None
    count = math.ceil(problem.subcarriers / problem.block_size) if is_limited else 0
    users, blocks = np.repeat(np.arange(K), count), np.tile(np.arange(count), K)

    names = ["least_weighted_rate"] * is_max_min
    names += [f"is_scheduled[{k}]" for k in range(K if is_limited else 0)]
    integer = np.arange(len(names)) >= is_max_min
    bounds = np.stack([np.zeros(len(names)), np.where(integer, 1.0, np.inf)])
    first_own = K + len(users)
    size = first_own + len(names)

    weighted = np.flatnonzero(problem.weights * is_max_min)
    scheduled = first_own + np.flatnonzero(integer)
    row_names = [f"least_over_users[{k}]" for k in weighted.tolist()]
    row_names += [f"scheduled_if_served[{k},{b}]" for k in range(K) for b in range(count)]
    rows = [
        _at_most(problem.weights[weighted], np.full(len(weighted), first_own), weighted, size),
        _at_most(np.ones(len(users)), K + np.arange(len(users)), scheduled[users], size),
    ]
    rhs = np.zeros(len(row_names))
    if is_limited:
        row_names.append("max_users")
        rows.append(sparse.csr_array((np.ones(K), scheduled, [0, K]), shape=(1, size)))
        rhs = np.append(rhs, statement.max_users or 0)

    matrix, side = sparse.vstack(rows, format="csr"), np.ones(len(rhs), int)
    extension = Extension(
        statement,
        (np.empty(0, int), np.empty(0, int)),
        (blocks, users),
        Variables(tuple(names), ("",) * len(names), bounds, integer),
        Rows(matrix, rhs, side == 0, np.array(row_names, object), side, stated=rhs > 0),
        _objective(problem, size, first_own),
    )
    return with_layers(extension, problem.layers)


def _at_most(factor: Array, smaller: Array, larger: Array, size: int) -> sparse.csr_array:
    """The rows factor · x[smaller] − x[larger] ≤ 0, over a vector x of this size."""
    entries = np.column_stack([factor, -np.ones(len(factor))]).ravel()
    columns, starts = np.column_stack([smaller, larger]).ravel(), 2 * np.arange(len(factor) + 1)
    return sparse.csr_array((entries, columns, starts), shape=(len(factor), size))


def _objective(problem: Problem, size: int, first_own: int) -> Objective:
    name, gain = problem.objective, np.zeros(size)
    if name == "min-power":
        return Objective(name, -1, 0.0, gain, problem.power)
    if name == "proportional-fair":
        return Objective(name, 1, 0.0, gain, 0.0, problem.weights / problem.weights.sum())
    if name == "max-min":
        gain[first_own] = 1.0
    else:
        gain[: problem.users] = problem.weights
    return Objective(name, 1, 0.0, gain, 0.0)
