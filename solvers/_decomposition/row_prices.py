"""What the prices of the rows do in the dual function, and the repair that keeps it finite.

The rows get prices y. That leaves each of their variables a *reduced gain* g: its gain in the
objective, less its entries in the rows times y. Then

- a membership's g is a bonus for being in that block's set;
- a power's g comes off the price of that stream's power;
- a rate's g goes into its user's term;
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
    price_factor: Array | None  # (N, J): each stream's price of power, over that one
    bonus: Array | None  # (blocks, J)


class Terms(NamedTuple):
    value: float
    size: float  # of what was summed, for the margin


def reduced_gains(problem: ScaledProblem, prices: Prices, part: slice) -> tuple[Array, Array]:
    """The reduced gain of each variable in a part of the vector, and the size of its terms."""
    gain, (row, variable, value, starts) = (
        problem.coupling.objective.gain[part],
        problem.coupling.entries,
    )
    if starts[part.start] == starts[part.stop] or not prices.rows.any():
        return gain, abs(gain)
    entries = slice(starts[part.start], starts[part.stop])
    paid, variable = value[entries] * prices.rows[row[entries]], variable[entries] - part.start
    sizes = abs(gain) + np.bincount(variable, abs(paid), len(gain))
    return gain - np.bincount(variable, paid, len(gain)), sizes


def stream_terms(problem: ScaledProblem, prices: Prices) -> StreamTerms:
    coupling = problem.coupling
    power_price, price_factor, bonus = prices.power + coupling.objective.power_cost, None, None
    if coupling.serves.stop == coupling.rate.stop:
        return StreamTerms(power_price, None, None)
    if (gains := reduced_gains(problem, prices, coupling.power)[0]).any():
        price_factor = np.ones((problem.subcarriers, problem.users))
        price_factor[coupling.streams] = (power_price - gains) / power_price
        price_factor = problem.by_candidate(price_factor)
        assert price_factor.min() > 0, "prices must be repaired"
    if (gains := reduced_gains(problem, prices, coupling.serves)[0]).any():
        bonus = np.zeros((problem.blocks, problem.candidates))
        bonus[coupling.memberships] = gains
    return StreamTerms(power_price, price_factor, bonus)


def own_terms(problem: ScaledProblem, prices: Prices, bounds: Array) -> Terms:
    """The objective's constant, the rows' priced right sides, and the own variables' terms.

    The value is infinite unless the prices are ``repaired``.
    """
    coupling = problem.coupling
    if coupling.is_sum_rate and not prices.rows.any():
        return Terms(0.0, 0.0)
    (gains, sizes), (lower, upper) = (
        reduced_gains(problem, prices, coupling.own),
        bounds[:, coupling.own],
    )
    ends = np.where(gains > 0, upper, lower)
    ends[np.isinf(ends) & (abs(gains) <= _ROUNDING * sizes)] = 0.0
    reach = np.nan_to_num(abs(bounds[:, coupling.own]), posinf=0.0).max(axis=0)
    reach[abs(gains) > _NEARLY_ZERO * sizes] = 0.0  # rounding cannot pick the other end
    if np.isinf(ends).any() or np.any(prices.rows[~coupling.rows.equal] < 0):
        return Terms(np.inf, 0.0)
    constant, owed = coupling.objective.constant, coupling.rows.rhs * prices.rows
    size = abs(constant) + abs(owed).sum() + sizes @ (abs(ends) + 1e-3 * reach)
    size += reduced_gains(problem, prices, coupling.serves)[1].sum()
    size += reduced_gains(problem, prices, coupling.power)[1].max(initial=0.0)
    return Terms(float(constant + owed.sum() + gains @ ends), float(size))


def repaired(problem: ScaledProblem, prices: Prices, bounds: Array, least_price: float) -> Prices:
    """Prices near these at which Φ is finite, as an LP's are only within its tolerances.

    No own variable may gain in a direction in which it has no bound, so the rows' prices are
    projected to make such gains 0. Then λ rises until every stream pays ``least_price``.
    """
    coupling = problem.coupling
    if coupling.variables.names:
        own = bounds[:, coupling.own]
        far = abs(own) > _FAR * problem.limits.scale[coupling.own]
        for _ in range(_REPAIRS if far.any() else 0):
            if (rows := _projected(problem, prices, far, np.isinf(own))) is None:
                break
            prices = prices._replace(rows=rows)
    if coupling.power.stop == coupling.power.start:
        return prices
    most = reduced_gains(problem, prices, coupling.power)[0].max()
    least = most + max(least_price, 1e-12 * most) - coupling.objective.power_cost
    return prices._replace(power=max(prices.power, least))


def _projected(problem: ScaledProblem, prices: Prices, far: Array, endless: Array) -> Array | None:
    """The rows' prices after one least-squares step, or None if they need none."""
    coupling, y = problem.coupling, prices.rows
    gains, sizes = reduced_gains(problem, prices, coupling.own)
    side, everyone = (gains > 0).astype(int), np.arange(len(gains))
    slight = abs(gains) <= _NEARLY_ZERO * sizes
    wrong = endless[side, everyone] | (far[side, everyone] & slight)
    if not np.any(wrong & (abs(gains) > _ROUNDING / 2 * sizes)):
        return None
    held = np.flatnonzero(wrong | (far.any(axis=0) & slight))
    movable = np.flatnonzero((y != 0) | coupling.rows.equal)
    entries = coupling.rows.matrix[movable][:, coupling.own.start + held].toarray().T
    moved = y.copy()
    moved[movable] += np.linalg.lstsq(entries, gains[held])[0]
    moved[(abs(moved) < 1e-9 * abs(y)) | ((moved < 0) & ~coupling.rows.equal)] = 0.0
    return moved


def objective_size(problem: ScaledProblem, evaluation: Evaluation) -> float:
    """About how much a solve's choices can change the objective, whose value may be near 0."""
    coupling, power_price = problem.coupling, evaluation.prices.power
    if coupling.is_sum_rate:
        return max(abs(evaluation.value), 1e-3 * power_price)
    steps = abs(coupling.objective.gain * problem.limits.scale) + coupling.log_weights.sum()
    earned = abs(evaluation.by_block[np.isfinite(evaluation.by_block)]).sum()
    # The largest step may be a penalty that is never paid, and power has no least step.
    least = 0.0 if coupling.objective.power_cost else min(steps[steps > 0], default=0.0)
    return float(max(power_price + earned, least, 1e-300))


def starting_prices(problem: ScaledProblem) -> Prices:
    """Prices from the paper's problem, with weights that stand in for the objective."""
    coupling, limits = problem.coupling, problem.limits
    if coupling.is_sum_rate:
        return first_prices(problem)._replace(rows=np.zeros(len(coupling.rows.rhs)))
    objective, usual = coupling.objective, limits.scale[coupling.rate]
    each = usual * max(problem.blocks * problem.width / problem.candidates, 0.5) / 2  # user's part
    weights = problem.weights + coupling.log_weights / each
    demands = problem.min_rates.copy()
    if limits.tightest is not None:
        demands[problem.priced] = limits.tightest[0, problem.priced]
    if not weights.any():  # the rates earn through the rows, if at all
        worth = abs(objective.gain * limits.scale).sum()
        worth += objective.power_cost * (not demands.any())
        weights = worth * coupling.in_rows[coupling.rate] / each / problem.users
    prices = first_prices(problem.changed(weights=weights, min_rates=demands))

    factor = 1.0
    if objective.power_cost and not weights.any():
        factor = objective.power_cost / prices.power
    rates = np.zeros(problem.users)
    rates[problem.priced] = (factor * (weights + prices.rates) - problem.weights)[problem.priced]
    least = 1e-6 * min(factor * prices.power, (problem.weights + rates) @ each or np.inf)
    power = float(max(factor * prices.power - objective.power_cost, least))
    prices = Prices.of(power, rates).rounded()._replace(rows=_first_row_prices(problem))
    return repaired(problem, prices, limits.declared, (power + objective.power_cost) / 10)


def _first_row_prices(problem: ScaledProblem) -> Array:
    """The least prices of the rows at which no own variable gains without limit.

    There are none exactly if the objective is unbounded.
    """
    coupling, limits = problem.coupling, problem.limits
    rows, gain = coupling.rows, coupling.objective.gain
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
        j = variable[np.argmax(gains * ray.x)] - coupling.own.start
        name, place = coupling.variables.names[j], coupling.variables.places[j]
        raise InputError(
            f"extend: the objective is unbounded, since no row or bound limits {name} ({place})"
        )
    duals = -ray.ineqlin.marginals
    prices = duals[: len(rows.rhs)]
    prices[twice] -= duals[len(rows.rhs) :]
    return prices * size / limits.row_scale
