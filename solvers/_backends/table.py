"""The subproblem as the paper solves it: by looking at every set."""

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._scaled import ScaledProblem
from sdmaopt.models._zero_forcing import Sets, all_sets, independent
from sdmaopt.solvers._backends.subproblem import Answer, Question

MAX_ENTRIES = 2_000_000


class Table:
    def __init__(self, problem: ScaledProblem) -> None:
        self._problem = problem
        self._sets = all_sets(problem, MAX_ENTRIES, "the table subproblem solver")
        self._independent = independent(problem, self._sets)

    def best_sets(self, question: Question, thorough: bool) -> Answer:
        values = set_values(self._problem, self._sets, self._independent, question)
        chosen = picked(self._problem, self._sets, values.argmax(axis=1))
        return Answer(chosen, values.max(axis=1), exact=True)


def picked(problem: ScaledProblem, table: Sets, picks: Array) -> Sets:
    """The assignment that gives each block the set of this number."""
    return table.take((np.arange(problem.subcarriers), np.asarray(picks)[problem.block_of]))


def set_values(problem: ScaledProblem, table: Sets, usable: Array, question: Question) -> Array:
    """The value of every set, shape (blocks, sets); -inf for one that is not allowed."""
    members, price = table.members[0], question.power_price
    levels = None if question.levels is None else tuple(question.levels[:, :, members])
    by_type = [
        problem.by_block(problem.curve.best_response(worth[members], table.cost, price, levels)[1])
        + bonus[members]
        for worth, bonus in zip(question.worth, question.bonus, strict=True)
    ]
    values = np.where(members >= 0, np.max(by_type, axis=0), 0.0).sum(axis=-1)
    if question.fixed.any():
        marks = np.where(members >= 0, question.fixed[:, members], 0)
        forced = np.sum(question.fixed > 0, axis=1, keepdims=True)
        usable = usable & (marks >= 0).all(axis=-1) & (marks.sum(axis=-1) == forced)
    return np.where(usable, values, -np.inf)
