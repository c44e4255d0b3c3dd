"""One evaluation of a relaxation's dual function Φ, with a margin that makes it a true bound."""

from typing import Any

import numpy as np

from sdmaopt.models._beams.zero_forcing import Sets
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.extension import LOG_OF_ZERO
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.pricing import Pricer, PricingProblem
from sdmaopt.solvers._backends.pricing.responses import best_responses
from sdmaopt.solvers._decomposition.prices import Evaluation, Prices
from sdmaopt.solvers._decomposition.relaxation import Relaxation
from sdmaopt.solvers._decomposition.restriction import Restriction
from sdmaopt.solvers._decomposition.row_prices import own_terms

# Added to every bound, relative to the size of Φ's terms. It covers rounding in the sum, and
# the excess over the budget that water-filling tolerates.
_MARGIN = 2e-12


def dual_function(
    relaxation: Relaxation,
    pricer: Pricer,
    prices: Prices,
    node: Restriction,
    thorough: bool,
    tolerance: float = 0.0,
) -> Evaluation:
    """Φ on a node. The sets that it returns may fall short of its bound by ``tolerance`` in all."""
    problem, ranges = relaxation.problem, node.ranges
    pricing, tilted = relaxation.pricing_problem(prices, node, tolerance)
    sets, upper, exact = pricer.best_sets(pricing, thorough)

    rows, shares, earned = _best_ranges(problem, pricing, sets)
    members = sets.members[:: problem.block_size]
    chosen = np.where(members >= 0, ranges.of_user[rows, problem.user_of(members)], -1)
    carried = problem.by_block(problem.curve.rate(shares / sets.cost))
    rates = np.bincount(chosen.ravel() + 1, carried.ravel(), len(ranges.owner) + 1)[1:]

    users, own = relaxation.user_response(tilted, node), own_terms(problem, tilted, node.bounds)
    by_user = (users.terms[ranges.of_user] + ranges.penalty).max(axis=0)
    rest, bound = prices.power + by_user.sum() + own.value, -np.inf
    if upper.min() > -np.inf and rest > -np.inf:
        size = prices.power + users.size + own.size + abs(upper).sum()
        bound = rest + upper.sum() + _MARGIN * size
    if problem.coupling.objective.log_weights is not None:  # Φ says nothing of a rate of 0
        bound = max(bound, LOG_OF_ZERO)
    figures = float(rest + earned[members >= 0].sum()), float(bound), exact, upper
    return Evaluation(prices, sets, chosen, shares, rates, *figures, node)


def _best_ranges(
    problem: ScaledProblem, pricing: PricingProblem, sets: Sets
) -> tuple[Any, Array, Array]:
    """Each member's best row of ``pricing``, its shares (N, width), and what it earns there."""
    shares, earned = best_responses(problem, pricing, sets)
    if len(earned) == 1:
        return 0, shares[0], earned[0]
    rows = earned.argmax(axis=0)
    return rows, np.take_along_axis(shares, rows[None, problem.block_of], 0)[0], earned.max(axis=0)
