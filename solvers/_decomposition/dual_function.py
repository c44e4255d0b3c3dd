"""The dual function Φ: the source of every bound.

    Φ(λ, μ) = λP − Σ_k μ_k d_k + Σ_n max_s f_ns

In the tree, a limit on the number of a user's subcarriers adds a multiplier: a bonus, of either
sign, for every set that holds the user.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._scaled import ScaledProblem
from sdmaopt.models._streams import user_rates
from sdmaopt.models._ties import tilt
from sdmaopt.models._zero_forcing import Sets
from sdmaopt.solvers._backends.subproblem import Question, Subproblem
from sdmaopt.solvers._runtime.findings import DualBound, Findings, Scope
from sdmaopt.solvers._runtime.run import Run

# Added to every bound, relative to the size of Φ's terms. It covers rounding in the sum, and
# the excess over the budget that water-filling tolerates.
_MARGIN = 2e-12


class Prices(NamedTuple):
    power: float  # λP, the price of the whole budget
    rates: Array  # μ, (K,)
    bonus: Array  # (K,)

    def multipliers(self, problem: ScaledProblem) -> dict[str, Any]:
        """λ and μ in the user's units, as a result holds them."""
        return {"power": self.power / problem.power, "rates": self.rates.tolist()}


class Restriction(NamedTuple):
    """The part of the problem that a node of the tree stands for."""

    fixed: Array  # (N, K) int8: 1 must be a member, -1 must not, 0 free
    at_least: Array  # (K,) subcarriers
    at_most: Array  # (K,)

    @classmethod
    def none(cls, problem: ScaledProblem) -> "Restriction":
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


class DualFunction:
    """Φ on the run's subproblem back end. What it proves goes to ``found``."""

    def __init__(self, run: Run, found: Findings) -> None:
        self.run, self.found = run, found
        self.unrestricted = Restriction.none(run.problem)

    @cached_property
    def _subproblem(self) -> Subproblem:
        subproblem = self.run.roles.subproblem(self.run.problem, self.run.clock.must_stop)
        self.log("setup")
        return subproblem

    def __call__(
        self, prices: Prices, thorough: bool, restriction: Restriction | None = None
    ) -> Evaluation:
        """Φ at ``prices``. Without a restriction it bounds the whole problem."""
        problem = self.run.problem
        self.run.log.count(iterations=1)
        part = restriction or self.unrestricted
        evaluation = _evaluate(problem, self._subproblem, prices, part, thorough)
        if restriction is None:
            exact = DualBound(evaluation.bound, prices.multipliers(problem))
            self.found.prove(exact if evaluation.exact else evaluation.bound, Scope.ZERO_FORCING)
        return evaluation

    def log(self, stage: str, evaluation: Evaluation | None = None) -> None:
        figures = {}
        if evaluation and not self.run.any_will_do:
            real_time, budget = self.run.problem.real_time, self.run.problem.power
            figures = {
                "dual_value": evaluation.value,
                "power_price": evaluation.prices.power / budget,
                "rate_prices": evaluation.prices.rates[real_time].tolist(),
                "power": float(evaluation.shares.sum()) * budget,
                "rates": evaluation.rates[real_time].tolist(),
            }
        self.run.log.step(stage, self.found, **figures)


def _evaluate(
    problem: ScaledProblem,
    subproblem: Subproblem,
    prices: Prices,
    restriction: Restriction,
    thorough: bool,
) -> Evaluation:
    # The tilt is a slightly higher μ, so the bound stays a value of Φ.
    rate_prices = prices.rates + tilt(problem.users) * (problem.weights + prices.rates)
    worth = problem.weights + rate_prices
    question = Question(worth[None], prices.power, prices.bonus[None], restriction.fixed)
    sets, upper, exact = subproblem.best_sets(question, thorough)
    shares, values = problem.curve.best_response(worth[sets.members], sets.cost, prices.power)
    rates = user_rates(problem, sets, shares)

    owed = rate_prices @ problem.min_rates
    limits = np.where(prices.bonus > 0, restriction.at_least, restriction.at_most)
    constant = prices.power - owed - prices.bonus @ limits
    value = constant + values.sum() + prices.bonus[sets.members[sets.members >= 0]].sum()
    bound = constant + upper.sum()
    if bound > -np.inf:
        bound += _MARGIN * (prices.power + owed + np.abs(prices.bonus) @ limits + abs(upper).sum())
    return Evaluation(prices, sets, shares, rates, float(value), float(bound), exact)
