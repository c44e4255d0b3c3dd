"""The pricing problem as the paper solves it: by looking at every set."""

import numpy as np

from sdmaopt.models._beams.zero_forcing import Sets, all_sets, allowed_sets
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.pricing import PricingProblem, PricingSolution
from sdmaopt.solvers._backends.pricing.responses import best_responses

MAX_ENTRIES = 2_000_000


class Table:
    def __init__(self, problem: ScaledProblem) -> None:
        self._problem = problem
        self._sets = all_sets(problem, MAX_ENTRIES, "the table subproblem solver")
        self._allowed = allowed_sets(problem, self._sets)

    def best_sets(self, pricing: PricingProblem, thorough: bool) -> PricingSolution:
        values = set_values(self._problem, self._sets, self._allowed, pricing)
        chosen = picked(self._problem, self._sets, values.argmax(axis=1))
        return PricingSolution(chosen, values.max(axis=1), exact=True)


def picked(problem: ScaledProblem, table: Sets, picks: Array) -> Sets:
    """The assignment that gives each block the set of this number."""
    return table.take((np.arange(problem.subcarriers), np.asarray(picks)[problem.block_of]))


def set_values(
    problem: ScaledProblem, table: Sets, usable: Array, pricing: PricingProblem
) -> Array:
    """The value of every set, shape (blocks, sets); -inf for one that is not allowed."""
    members = table.members[0]
    earned = best_responses(problem, pricing, table)[1]
    values = np.where(members >= 0, earned.max(axis=0), 0.0).sum(axis=-1)
    if pricing.fixed.any():
        marks = np.where(members >= 0, pricing.fixed[:, members], 0)
        forced = np.sum(pricing.fixed > 0, axis=1, keepdims=True)
        usable = usable & (marks >= 0).all(axis=-1) & (marks.sum(axis=-1) == forced)
    return np.where(usable, values, -np.inf)
