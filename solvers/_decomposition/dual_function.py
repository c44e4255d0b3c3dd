"""The dual function Φ: the source of every bound on zero-forcing.

    Φ(λ, μ) = λP − Σ_k μ_k d_k + Σ_n max_s f_ns

A queue allows μ < 0, and then stands in for the demand d. In the tree, each count range of a user
has its own μ and a bonus, of either sign, for every set that holds the user; see
``models.split_master``. Prices with ``demands`` give the dual function of ``models.tight_master``.
An extension adds the terms of ``extension_terms``.
"""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from sdmaopt.models._beams.zero_forcing import Sets
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.pricing import Pricer, PricingProblem
from sdmaopt.solvers._backends.pricing.responses import best_responses
from sdmaopt.solvers._decomposition.extension_terms import best_rates, own_terms, stream_terms
from sdmaopt.solvers._decomposition.prices import Evaluation, Prices
from sdmaopt.solvers._decomposition.restriction import CountRanges, Restriction
from sdmaopt.solvers._runtime.findings import DualBound, Findings, Scope
from sdmaopt.solvers._runtime.run import Run
from sdmaopt.solvers._ties import layer_tilt, tilt

# Added to every bound, relative to the size of Φ's terms. It covers rounding in the sum, and
# the excess over the budget that water-filling tolerates.
_MARGIN = 2e-12
_TOLERANCE = 0.05  # of the gap
_tilt = lru_cache(maxsize=8)(tilt)


class DualFunction:
    """Φ on the run's pricing back end. What it proves goes to ``found``."""

    def __init__(self, run: Run, found: Findings) -> None:
        self.run, self.found = run, found
        self.unrestricted = Restriction.none(run.problem)
        self.tried: set[bytes] = set()  # assignments that got their power, where that is costly

    @cached_property
    def _pricer(self) -> Pricer:
        pricer = self.run.roles.subproblem(self.run.problem, self.run.clock.must_stop)
        self.log("setup")
        return pricer

    def __call__(
        self, prices: Prices, thorough: bool, restriction: Restriction | None = None
    ) -> Evaluation:
        """Φ at ``prices``. Without a restriction it bounds the whole problem."""
        problem = self.run.problem
        self.run.log.count(iterations=1)
        part = restriction or self.unrestricted
        # The whole problem's Φ is reported, so it is exact. A node's may use some of the gap.
        objective = self.found.objective if restriction else None
        tolerance = (
            0.0 if objective is None else _TOLERANCE * self.run.gap * self.found.size(objective)
        )
        evaluation = _evaluate(problem, self._pricer, prices, part, thorough, tolerance)
        if restriction is None and problem.extension:  # this is not the paper's Φ
            self.found.prove(evaluation.bound, Scope.ZERO_FORCING)
        elif restriction is None:
            exact = DualBound(evaluation.bound, prices.multipliers(problem))
            self.found.prove(exact if evaluation.exact else evaluation.bound, Scope.ZERO_FORCING)
        return evaluation

    def log(self, stage: str, evaluation: Evaluation | None = None) -> None:
        """Add a step to the history, with the figures of any ``evaluation``."""
        figures = {}
        if evaluation and not self.run.any_will_do and not self.run.problem.extension:
            real_time, budget = self.run.problem.real_time, self.run.problem.power
            figures = {
                "dual_value": evaluation.value,
                "power_price": evaluation.prices.power / budget,
                "rate_prices": evaluation.prices.rates[real_time].tolist(),
                "power": float(evaluation.shares.sum()) * budget,
                "rates": evaluation.rates[real_time].tolist(),
            }
        self.run.log.step(stage, self.found, **figures)


def pricing_problem(
    problem: ScaledProblem, prices: Prices, restriction: Restriction, tolerance: float = 0.0
) -> tuple[PricingProblem, Prices]:
    """The pricing problem at these prices, and the prices as it tilts them to settle ties."""
    fixed, ranges, levels, _ = restriction
    weights = problem.weights[ranges.owner]
    # The tilt is a slightly higher μ, so the bound stays a value of Φ.
    tilted = prices._replace(rates=prices.rates + _tilt(len(weights)) * (weights + prices.rates))
    if prices.demands is not None:
        tilted = tilted._replace(demands=prices.demands * (1 + _tilt(len(weights))))

    table, absent = problem.by_candidate(ranges.table), problem.by_candidate(ranges.absent)
    worth, bonus = (weights + tilted.rates)[table], prices.bonus[table]
    demands = None if tilted.demands is None else tilted.demands[table]
    if problem.layers > 1:  # these share a price, but a higher worth only raises the bound
        raised = 1 + layer_tilt(problem.users, problem.layers)
        worth, demands = worth * raised, None if demands is None else demands * raised
    power_price, dearness, block_bonus = stream_terms(problem, prices)
    terms = worth, power_price, bonus + absent, fixed, levels, demands
    return PricingProblem(*terms, tolerance / problem.blocks, dearness, block_bonus), tilted


def _evaluate(
    problem: ScaledProblem,
    pricer: Pricer,
    prices: Prices,
    restriction: Restriction,
    thorough: bool,
    tolerance: float,
) -> Evaluation:
    _, ranges, _, box = restriction
    pricing, tilted = pricing_problem(problem, prices, restriction, tolerance)
    sets, upper, exact = pricer.best_sets(pricing, thorough)

    rows, shares, earned = _best_ranges(problem, pricing, sets)
    members = sets.members[:: problem.block_size]
    chosen = np.where(members >= 0, ranges.table[rows, problem.user_of(members)], -1)
    carried = problem.by_block(problem.curve.rate(shares / sets.cost))
    rates = np.bincount(chosen.ravel() + 1, carried.ravel(), len(ranges.owner) + 1)[1:]

    constant, size = _constant_term(problem, tilted, ranges, box)
    bound = -np.inf
    if upper.min() > -np.inf and constant > -np.inf:
        bound = constant + upper.sum() + _MARGIN * (size + abs(upper).sum())
    earned = earned[members >= 0]
    figures = float(constant + earned.sum()), float(bound), exact, upper
    return Evaluation(prices, sets, chosen, shares, rates, *figures)


def _constant_term(
    problem: ScaledProblem, prices: Prices, ranges: CountRanges, box: Array | None
) -> tuple[float, float]:
    """The part of Φ that belongs to no block, and the size of its terms.

    That is the budget's price, less what each user owes in its cheapest count range.
    """
    sides = problem.max_rates[ranges.owner], problem.min_rates[ranges.owner]
    constant = size = prices.power
    if box is None:
        for_rate = prices.rates * np.where(prices.rates < 0, *sides)
        rate_size = abs(for_rate)
    else:
        _, gained, rate_size = best_rates(problem, prices, ranges.owner, box)
        own = own_terms(problem, prices, box)
        for_rate, constant, size = -gained, constant + own.value, size + own.size
    for_demand = 0.0 if prices.demands is None else prices.demands * sides[1]
    for_count = prices.bonus * np.where(prices.bonus > 0, ranges.at_least, ranges.at_most)
    owed = ((for_rate + for_demand + for_count)[ranges.table] - ranges.absent).min(axis=0)
    return constant - owed.sum(), size + (rate_size + for_demand + abs(for_count)).sum()


def _best_ranges(
    problem: ScaledProblem, pricing: PricingProblem, sets: Sets
) -> tuple[Any, Array, Array]:
    """Each member's best row of ``pricing``, its shares (N, width), and what it earns there."""
    shares, earned = best_responses(problem, pricing, sets)
    if len(earned) == 1:
        return 0, shares[0], earned[0]
    rows = earned.argmax(axis=0)
    return rows, np.take_along_axis(shares, rows[None, problem.block_of], 0)[0], earned.max(axis=0)
