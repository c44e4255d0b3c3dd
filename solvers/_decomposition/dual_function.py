"""The dual function Φ: the source of every bound on zero-forcing.

    Φ(λ, μ) = λP − Σ_k μ_k d_k + Σ_n max_s f_ns

A queue allows μ < 0, and then stands in for the demand d. In the tree, each type of a user has its
own μ and a bonus, of either sign, for every set that holds the user; see ``models.split_master``.
"""

from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._scaled import ScaledProblem
from sdmaopt.models._ties import tilt
from sdmaopt.models._zero_forcing import Sets
from sdmaopt.solvers._backends.subproblem import Question, Subproblem
from sdmaopt.solvers._decomposition.restriction import Restriction, Types
from sdmaopt.solvers._runtime.findings import DualBound, Findings, Scope
from sdmaopt.solvers._runtime.run import Run

# Added to every bound, relative to the size of Φ's terms. It covers rounding in the sum, and
# the excess over the budget that water-filling tolerates.
_MARGIN = 2e-12
_tilt = lru_cache(maxsize=8)(tilt)


class Prices(NamedTuple):
    power: float  # λP, the price of the whole budget
    rates: Array  # μ, one for each type
    bonus: Array

    def for_types(self, types: Types) -> "Prices":
        """Prices by user, as the same prices for each of its types."""
        return self._replace(rates=self.rates[types.owner], bonus=self.bonus[types.owner])

    def multipliers(self, problem: ScaledProblem) -> dict[str, Any]:
        """λ and μ in the user's units, as a result holds them."""
        return {"power": self.power / problem.power, "rates": self.rates.tolist()}


class Evaluation(NamedTuple):
    """The subproblems' answer at some prices."""

    prices: Prices
    sets: Sets
    types: Array  # (blocks, width): the type that each member is worth most as, or -1
    shares: Array  # (N, width)
    rates: Array  # (types,)
    value: float  # the Lagrangian at these sets: at most Φ
    bound: float  # at least Φ; under 0, it proves infeasibility
    exact: bool  # whether the two agree
    by_block: Array  # (blocks,): the terms of ``bound``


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
    fixed, types, levels = restriction
    weights = problem.weights[types.owner]
    # The tilt is a slightly higher μ, so the bound stays a value of Φ.
    rate_prices = prices.rates + _tilt(len(weights)) * (weights + prices.rates)
    bonus = prices.bonus[types.table] + types.absent
    question = Question((weights + rate_prices)[types.table], prices.power, bonus, fixed, levels)
    sets, upper, exact = subproblem.best_sets(question, thorough)
    rows, shares, earned = _respond(problem, question, sets)
    members = sets.members[:: problem.block_size]
    chosen = np.where(members >= 0, types.table[rows, members], -1)
    carried = problem.by_block(problem.curve.rate(shares / sets.cost))
    rates = np.bincount(chosen.ravel() + 1, carried.ravel(), len(weights) + 1)[1:]

    sides = problem.max_rates[types.owner], problem.min_rates[types.owner]
    owed = rate_prices * np.where(rate_prices < 0, *sides)
    paid = prices.bonus * np.where(prices.bonus > 0, types.at_least, types.at_most)
    constant = prices.power + (types.absent - (owed + paid)[types.table]).max(axis=0).sum()
    bound = constant + upper.sum()
    if bound > -np.inf:
        bound += _MARGIN * (prices.power + (abs(owed) + abs(paid)).sum() + abs(upper).sum())
    value = constant + earned[members >= 0].sum()
    return Evaluation(prices, sets, chosen, shares, rates, float(value), float(bound), exact, upper)


def _respond(problem: ScaledProblem, question: Question, sets: Sets) -> tuple[Any, Array, Array]:
    """Each member's best row of the question, its shares (N, width), and what it earns there."""
    levels = None
    if question.levels is not None:
        levels = tuple(question.levels[:, np.arange(problem.subcarriers)[:, None], sets.members])
    worth, members = question.worth[:, sets.members], sets.members[:: problem.block_size]
    shares, values = problem.curve.best_response(worth, sets.cost, question.power_price, levels)
    earned = problem.by_block(values, axis=1) + question.bonus[:, members]
    if len(earned) == 1:
        return 0, shares[0], earned[0]
    rows = earned.argmax(axis=0)
    return rows, np.take_along_axis(shares, rows[None, problem.block_of], 0)[0], earned.max(axis=0)
