"""The dual function Φ: the source of every bound.

    Φ(λ, μ) = λP − Σ_k μ_k d_k + Σ_n max_s f_ns

In the tree, a limit on the number of a user's subcarriers adds a multiplier: a bonus, of either
sign, for every set that holds the user.
"""

from typing import Any, NamedTuple

import numpy as np

from sdmaopt.models._problem import Array, Problem
from sdmaopt.models._streams import best_response, per_user, stream_rates
from sdmaopt.models._zero_forcing import Sets
from sdmaopt.solvers._backends.subproblem import Question, Subproblem

# Added to every bound, relative to the size of Φ's terms. It covers rounding in the sum, and
# the excess over the budget that water-filling tolerates.
_MARGIN = 2e-12


class Prices(NamedTuple):
    power: float  # λP, the price of the whole budget
    rates: Array  # μ, (K,)
    bonus: Array  # (K,)

    def multipliers(self, problem: Problem) -> dict[str, Any]:
        """λ and μ in the user's units, as a result holds them."""
        return {"power": self.power / problem.power, "rates": self.rates.tolist()}


class Restriction(NamedTuple):
    """The part of the problem that a node of the tree stands for."""

    fixed: Array  # (N, K) int8: 1 must be a member, -1 must not, 0 free
    at_least: Array  # (K,) subcarriers
    at_most: Array  # (K,)

    @classmethod
    def none(cls, problem: Problem) -> "Restriction":
        N, K = problem.subcarriers, problem.users
        return cls(np.zeros((N, K), np.int8), np.zeros(K), np.full(K, float(N)))


class Evaluation(NamedTuple):
    """The subproblems' answer at some prices."""

    prices: Prices
    sets: Sets
    shares: Array  # (N, width)
    rates: Array  # (K,)
    value: float  # the Lagrangian at these sets: at most Φ
    bound: float  # at least Φ; under 0, it proves infeasibility
    exact: bool  # whether the two agree


def evaluate(
    problem: Problem,
    subproblem: Subproblem,
    prices: Prices,
    restriction: Restriction,
    thorough: bool,
) -> Evaluation:
    worth = problem.weights + prices.rates
    question = Question(worth, prices.power, prices.bonus, restriction.fixed)
    sets, upper, exact = subproblem.best_sets(question, thorough)
    shares, values = best_response(sets, worth, prices.power)
    rates = per_user(problem, sets.members, stream_rates(sets.cost, shares))

    owed = prices.rates @ problem.min_rates
    limits = np.where(prices.bonus > 0, restriction.at_least, restriction.at_most)
    constant = prices.power - owed - prices.bonus @ limits
    value = constant + values.sum() + prices.bonus[sets.members[sets.members >= 0]].sum()
    bound = constant + upper.sum()
    if bound > -np.inf:
        bound += _MARGIN * (prices.power + owed + np.abs(prices.bonus) @ limits + abs(upper).sum())
    return Evaluation(prices, sets, shares, rates, float(value), float(bound), exact)
