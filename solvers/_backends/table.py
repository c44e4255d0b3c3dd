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
        self._independent = independent(self._sets)

    def best_sets(self, question: Question, thorough: bool) -> Answer:
        values = set_values(self._problem, self._sets, self._independent, question)
        chosen = self._sets.take((np.arange(len(values)), values.argmax(axis=1)))
        return Answer(chosen, values.max(axis=1), exact=True)


def set_values(problem: ScaledProblem, table: Sets, usable: Array, question: Question) -> Array:
    """The value of every set, shape (N, sets); -inf for one that is not allowed."""
    members = table.members[0]
    values = problem.curve.best_response(question.worth[members], table.cost, question.power_price)[
        1
    ]
    values = values.sum(axis=-1) + np.where(members >= 0, question.bonus[members], 0.0).sum(axis=-1)
    if question.fixed.any():
        marks = np.where(members >= 0, question.fixed[:, members], 0)
        forced = np.sum(question.fixed > 0, axis=1, keepdims=True)
        usable = usable & (marks >= 0).all(axis=-1) & (marks.sum(axis=-1) == forced)
    return np.where(usable, values, -np.inf)
