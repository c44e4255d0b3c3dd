"""The best power for a fixed assignment: the fast equal of ``models.power_allocation``."""

import math
from typing import NamedTuple

import numpy as np

from sdmaopt.models._beams.streams import of_users
from sdmaopt.models._beams.zero_forcing import Sets
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.rate_curve import LN2
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.power.water_levels import fill
from sdmaopt.solvers._kernels.threads import MustStop

_SPARE = 1e-11  # the price of spare power, as a part of the value


class Allocation(NamedTuple):
    """One set per subcarrier, each stream's share of the budget, and the objective."""

    sets: Sets
    shares: Array
    objective: float
    values: Array | None = None  # the vector of any extension


class Filling(NamedTuple):
    shares: Array  # where the demands cannot be met, the least that comes nearest
    objective: float  # where they cannot, minus the power needed
    power_price: float  # what the whole budget is worth at the margin; 0 if some is spare
    bound: float  # above ``objective`` only for a knapsack that was cut short


def water_fill(
    sets: Sets,
    weights: Array,
    demands: Array,
    queues: Array | None = None,
    ceiling: float = math.inf,
) -> tuple[Array, float, float]:
    """Shares, objective and water level on Shannon's curve, for sets of any shape."""
    shares = np.empty(sets.cost.shape)
    queues = np.full(len(weights), np.inf) if queues is None else queues.copy()
    streams = sets.members.flatten(), sets.cost.flatten()
    objective, level = fill(
        *streams, weights.copy(), demands.copy(), queues, ceiling, shares.ravel()
    )
    return shares, objective, level


def best_power(
    problem: ScaledProblem,
    sets: Sets,
    above: float = -math.inf,
    thorough: bool = True,
    must_stop: MustStop = bool,
) -> Filling:
    """The best shares on the problem's rate curve.

    With a table that is a knapsack. It need not look for an objective under ``above``, and unless
    ``thorough``, or once it ``must_stop``, it may settle for a good one.
    """
    sets = of_users(problem, sets)
    if problem.curve.stepped:
        from sdmaopt.solvers._backends.power.knapsack import pack

        return Filling(*pack(problem, sets, above, thorough, must_stop))
    users = problem.weights, problem.min_rates, problem.max_rates
    shares, objective, level = water_fill(sets, *users, problem.curve.ceiling)
    return Filling(shares, objective, 1 / (level * LN2), objective)


def shadow_prices(problem: ScaledProblem, sets: Sets) -> tuple[float, float, Array]:
    """An assignment's value, with the price of the budget and each user's worth at its best power.

    With a table, they are those of the knapsack's relaxation. The value is negative if the sets
    cannot meet the demands.
    """
    sets = of_users(problem, sets)
    if problem.curve.stepped:
        from sdmaopt.solvers._backends.power.knapsack import relaxed

        return relaxed(problem, sets)
    limits = problem.min_rates, problem.max_rates
    shares, value, level = water_fill(sets, problem.weights, *limits, problem.curve.ceiling)
    price, wet = max(1 / (level * LN2), _SPARE * value), shares > 0
    users, levels = sets.members[wet], np.zeros(problem.users)
    np.maximum.at(levels, users, (sets.cost + shares)[wet])
    rates = np.bincount(users, np.log1p(shares / sets.cost)[wet] / LN2, problem.users)
    least = np.where(rates <= problem.min_rates * (1 + 1e-9), levels * price * LN2, 0.0)
    most = np.where(rates >= problem.max_rates * (1 - 1e-9), levels * price * LN2, np.inf)
    return value, price, np.maximum(np.minimum(problem.weights, most), least)
