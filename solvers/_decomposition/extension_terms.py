"""What an extension adds to the dual function, and the repair that keeps it finite.

Its rows get prices y. That leaves each of its variables a *reduced gain* g: its gain in the
objective, less its entries in the rows times y. Then

- a membership's g is a bonus for being in that block's set;
- a power's g comes off the price of that stream's power;
- a rate adds the most of (g − worth) · rate + ω log(rate) within its bounds, where ω is its weight
  in a fair objective;
- an own variable adds the most of g · value within its bounds.
"""

from typing import NamedTuple

import numpy as np

from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.highs_scheduler import own_scheduler
from sdmaopt.solvers._decomposition.prices import Evaluation, Prices, first_prices

_ROUNDING = 1e-14  # of the terms of a reduced gain: Φ's margin covers a change of y this small
_NEARLY_ZERO = 1e-6  # of those terms: what an LP leaves of a gain that should be 0
_FAR = 1e5  # usual steps: a bound so far off multiplies that into a real loss
_REPAIRS = 4


class StreamTerms(NamedTuple):
    """What the pricing problem takes from the prices of the rows."""

    power_price: float  # of a stream that no row names
    dearness: Array | None  # (N, J): each stream's price of power, over that one
    bonus: Array | None  # (blocks, J)


class Terms(NamedTuple):
    value: float
    size: float  # of what was summed, for the margin


def reduced_gains(problem: ScaledProblem, prices: Prices) -> tuple[Array, Array]:
    """Each variable's reduced gain, and the size of its terms."""
    assert problem.extension
    assert prices.rows is not None
    gain, (entries, sizes) = problem.extension.objective.gain, problem.extension.by_column
    return gain - entries @ prices.rows, abs(gain) + sizes @ abs(prices.rows)


def stream_terms(problem: ScaledProblem, prices: Prices) -> StreamTerms:
    if (extension := problem.extension) is None:
        return StreamTerms(prices.power, None, None)
    gains = reduced_gains(problem, prices)[0]
    power_price, dearness, bonus = prices.power + extension.objective.power_cost, None, None
    if gains[extension.power].any():
        dearness = np.ones((problem.subcarriers, problem.users))
        dearness[extension.streams] = (power_price - gains[extension.power]) / power_price
        dearness = problem.by_candidate(dearness)
        assert dearness.min() > 0, "prices must be repaired"
    if gains[extension.serves].any():
        bonus = np.zeros((problem.blocks, problem.candidates))
        bonus[extension.memberships] = gains[extension.serves]
    return StreamTerms(power_price, dearness, bonus)


def best_rates(
    problem: ScaledProblem, prices: Prices, owner: Array, box: Array
) -> tuple[Array, Array, Array]:
    """For each count range: its user's best rate to be credited with, that term, and its size."""
    assert problem.extension
    gains, sizes = reduced_gains(problem, prices)
    worth, fair = problem.weights[owner] + prices.rates, problem.extension.log_weights[owner]
    slope, (low, high) = gains[owner] - worth, box[:, owner]
    with np.errstate(divide="ignore", invalid="ignore"):
        rate = np.where(slope < 0, fair / -slope, np.inf).clip(low, high)
        utility = np.where(fair > 0, fair * np.log(rate), 0.0)
    size = (sizes[owner] + worth) * (rate + 1e-3 * high) + fair * (1 + abs(utility).clip(max=1e3))
    return rate, slope * rate + utility, size


def own_terms(problem: ScaledProblem, prices: Prices, box: Array) -> Terms:
    """The objective's constant, the rows' priced right sides, and the own variables' terms.

    The value is infinite unless the prices are ``repaired``.
    """
    extension = problem.extension
    assert extension
    assert prices.rows is not None
    (gains, sizes), own = reduced_gains(problem, prices), extension.own
    ends = np.where(gains[own] > 0, box[1, own], box[0, own])
    ends[np.isinf(ends) & (abs(gains[own]) <= _ROUNDING * sizes[own])] = 0.0
    reach = np.where(np.isinf(box[:, own]), 0.0, abs(box[:, own])).max(axis=0)
    reach[abs(gains[own]) > _NEARLY_ZERO * sizes[own]] = 0.0  # rounding cannot pick the other end
    if np.isinf(ends).any() or np.any(prices.rows[~extension.rows.equal] < 0):
        return Terms(np.inf, 0.0)
    constant, owed = extension.objective.constant, extension.rows.rhs * prices.rows
    size = abs(constant) + abs(owed).sum() + sizes[own] @ (abs(ends) + 1e-3 * reach)
    size += sizes[extension.serves].sum() + sizes[extension.power].max(initial=0.0)
    return Terms(float(constant + owed.sum() + gains[own] @ ends), float(size))


def repaired(problem: ScaledProblem, prices: Prices, box: Array, least_price: float) -> Prices:
    """Prices near these at which Φ is finite, as an LP's are only within its tolerances.

    No own variable may gain in a direction in which it has no bound, so the rows' prices are
    projected to make such gains 0. Then λ rises until every stream pays ``least_price``.
    """
    extension = problem.extension
    assert extension
    far = abs(box[:, extension.own]) > _FAR * problem.limits.scale[extension.own]
    for _ in range(_REPAIRS if far.any() else 0):
        if (rows := _projected(problem, prices, far, np.isinf(box[:, extension.own]))) is None:
            break
        prices = prices._replace(rows=rows)
    if extension.power.stop == extension.power.start:
        return prices
    most = reduced_gains(problem, prices)[0][extension.power].max()
    least = most + max(least_price, 1e-12 * most) - extension.objective.power_cost
    return prices._replace(power=max(prices.power, least))


def _projected(problem: ScaledProblem, prices: Prices, far: Array, endless: Array) -> Array | None:
    """The rows' prices after one least-squares step, or None if they need none."""
    extension, y = problem.extension, prices.rows
    assert extension
    assert y is not None
    gains, sizes = (each[extension.own] for each in reduced_gains(problem, prices))
    side, everyone = (gains > 0).astype(int), np.arange(len(gains))
    slight = abs(gains) <= _NEARLY_ZERO * sizes
    wrong = endless[side, everyone] | (far[side, everyone] & slight)
    if not np.any(wrong & (abs(gains) > _ROUNDING / 2 * sizes)):
        return None
    held = np.flatnonzero(wrong | (far.any(axis=0) & slight))
    movable = np.flatnonzero((y != 0) | extension.rows.equal)
    entries = extension.by_column[0][extension.own.start + held][:, movable].toarray()
    moved = y.copy()
    moved[movable] += np.linalg.lstsq(entries, gains[held])[0]
    moved[(abs(moved) < 1e-9 * abs(y)) | ((moved < 0) & ~extension.rows.equal)] = 0.0
    return moved


def objective_size(problem: ScaledProblem, evaluation: Evaluation) -> float:
    """About how much a solve's choices can change the objective, whose value may be near 0."""
    extension = problem.extension
    assert extension
    steps = abs(extension.objective.gain * problem.limits.scale) + extension.log_weights.sum()
    earned = abs(evaluation.by_block[np.isfinite(evaluation.by_block)]).sum()
    # The largest step may be a penalty that is never paid, and power has no least step.
    least = 0.0 if extension.objective.power_cost else min(steps[steps > 0], default=0.0)
    return float(max(evaluation.prices.power + earned, least, 1e-300))


def first_extended_prices(problem: ScaledProblem) -> Prices:
    """Prices from the paper's problem, with weights that stand in for the objective."""
    extension, limits = problem.extension, problem.limits
    assert extension
    objective, usual = extension.objective, limits.scale[extension.rate]
    each = (
        usual * max(problem.blocks * problem.width / problem.candidates, 0.5) / 2
    )  # a user's part
    weights = problem.weights + extension.log_weights / each
    demands = problem.min_rates.copy()
    if limits.tightest is not None:
        demands[problem.priced] = limits.tightest[0, problem.priced]
    if not weights.any():  # the rates earn through the rows, if at all
        worth = abs(objective.gain * limits.scale).sum() + objective.power_cost * (
            not demands.any()
        )
        weights = worth * extension.in_rows[extension.rate] / each / problem.users
    prices = first_prices(problem.changed(weights=weights, min_rates=demands, extension=None))

    factor = 1.0
    if objective.power_cost and not weights.any():
        factor = objective.power_cost / prices.power
    rates = np.zeros(problem.users)
    rates[problem.priced] = (factor * (weights + prices.rates) - problem.weights)[problem.priced]
    least = 1e-6 * min(factor * prices.power, (problem.weights + rates) @ each or np.inf)
    power = float(max(factor * prices.power - objective.power_cost, least))
    prices = Prices.of(power, rates).rounded()._replace(rows=first_row_prices(problem))
    return repaired(problem, prices, limits.declared, (power + objective.power_cost) / 10)


def first_row_prices(problem: ScaledProblem) -> Array:
    """The least prices of the rows at which no own variable gains without limit.

    There are none exactly if the objective is unbounded.
    """
    extension, limits = problem.extension, problem.limits
    assert extension
    rows, gain = extension.rows, extension.objective.gain
    side, variable = np.nonzero(np.isinf(limits.declared))
    direction = 2.0 * side - 1
    if limits.tightest is None or np.all(direction * gain[variable] <= 0):
        return np.zeros(len(rows.rhs))

    from scipy import optimize, sparse

    # Look for a ray of the own variables. Its rows' dual values are the prices, if it gains
    # nothing.
    rays = limits.scaled_matrix[:, variable] @ sparse.diags_array(direction)
    gains = direction * gain[variable] * limits.scale[variable]
    size, twice = abs(gains).max(), np.flatnonzero(rows.equal)
    entries = sparse.vstack([rays, -rays[twice]])
    with own_scheduler():
        ray = optimize.linprog(-gains / size, entries, np.zeros(entries.shape[0]), bounds=(0, 1))
    if ray.fun < -1e-9:
        j = variable[np.argmax(gains * ray.x)] - extension.own.start
        name, place = extension.variables.names[j], extension.variables.places[j]
        raise InputError(
            f"extend: the objective is unbounded, since no row or bound limits {name} ({place})"
        )
    duals = -ray.ineqlin.marginals
    prices = duals[: len(rows.rhs)]
    prices[twice] -= duals[len(rows.rhs) :]
    return prices * size / limits.row_scale
