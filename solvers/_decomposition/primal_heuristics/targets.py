"""What the heuristics make of a master's solution, where they cannot see the rows."""

import numpy as np

from sdmaopt.models._beams.streams import per_user
from sdmaopt.models._beams.zero_forcing import Sets
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._decomposition.columns import Solution
from sdmaopt.solvers._decomposition.row_prices import StreamTerms
from sdmaopt.solvers._ties import ranks

_WHOLE = 1 - 1e-6
_CHEAPEST = 0.05  # of the mean price: power that is free now would not stay so after a move


def heaviest_sets(problem: ScaledProblem, solution: Solution) -> tuple[Sets, Array | None]:
    """Each block's heaviest set. If no block mixes sets, also their mean shares (N, width)."""
    _, columns, weights, _ = solution.used()
    keys = np.column_stack([columns.block, columns.members])
    _, first, kind = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    kind = kind.ravel()  # NumPy 2.0.0 gives a column
    totals, block = np.bincount(kind, weights), columns.block[first]
    order = np.lexsort((ranks(-totals, 1e3), block))
    chosen = order[np.searchsorted(block[order], np.arange(problem.blocks))]
    sets = columns.take(first[chosen]).assignment(problem)
    if np.any(totals[chosen] < _WHOLE * np.bincount(block, totals)):
        return sets, None
    shares = np.zeros((len(totals), *columns.shares.shape[1:]))
    np.add.at(shares, kind, columns.shares * (weights / totals[kind])[:, None, None])
    return sets, shares[chosen].reshape(-1, problem.width)[: problem.subcarriers]


def on_steps(problem: ScaledProblem, sets: Sets, shares: Array) -> Array:
    """Shares that are on a table's steps but for an LP's error, put on them. Others go down."""
    snr = problem.curve.thresholds[problem.curve.level(shares / sets.cost * (2 - _WHOLE))]
    return snr * np.where(sets.cost < np.inf, sets.cost, 0.0)


def with_targets(problem: ScaledProblem, solution: Solution) -> ScaledProblem:
    """A problem with no rows, in which each user that they name demands its rate in a solution."""
    _, columns, weights, _ = solution
    rates = columns.rates(problem) * weights[:, None]
    carried = per_user(problem, columns.members, rates).clip(problem.min_rates, problem.max_rates)
    demands = np.where(problem.coupling.in_rows[: problem.users], carried, problem.min_rates)
    return problem.uncoupled().changed(min_rates=demands)


def at_one_price(problem: ScaledProblem, terms: StreamTerms) -> tuple[ScaledProblem, float]:
    """The problem with weaker channels in place of dearer power, and the one price that is left."""
    if terms.price_factor is None:
        return problem, terms.power_price
    usual = float(terms.price_factor.mean())
    price_factor = np.maximum(terms.price_factor / usual, _CHEAPEST)
    channels = problem.channels / np.sqrt(price_factor)[..., None]
    return problem.changed(
        channels=channels, snr=problem.snr / price_factor
    ), terms.power_price * usual
