"""Power for a fixed assignment with a table of rates: a multiple-choice knapsack.

Its linear relaxation gives prices and a bound. An allocation falls short of that bound by at least
the sum of its levels' reduced costs. So the best one is found among the levels of small reduced
cost, by merging frontiers of power against rate: first each user's streams, then the users. The
``slack`` allowed grows until the best allocation is within it.
"""

from functools import partial

import numpy as np

from sdmaopt.models._beams.zero_forcing import Sets
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.rate_curve import RateCurve
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.power.frontiers import best_levels
from sdmaopt.solvers._backends.power.water_levels import BUDGET, UNSERVED
from sdmaopt.solvers._kernels.threads import MustStop, watched
from sdmaopt.solvers._ties import ranked

# A longer frontier is thinned, which keeps the answer feasible but may cost its proof.
_QUICK_STATES, _THOROUGH_STATES, _ALL_STATES = 48, 2000, 200_000
_SPARE = 1e-11  # the price of spare power, relative to the objective: it only settles ties
_ROUNDING = 1e-12
_LONG = 20_000  # states times streams: a search that may take over some hundredths of a second


def pack(
    problem: ScaledProblem, sets: Sets, above: float, thorough: bool, must_stop: MustStop
) -> tuple[Array, float, float, float]:
    """The best shares, their objective, the price of power, and a bound: as in a ``Filling``."""
    curve, shares = problem.curve, np.zeros(sets.cost.shape)
    streams, (users, cost, demands, queues) = _by_user(problem, sets)
    objective, price, worth, shares.flat[streams] = _relax(problem, users, cost, demands, queues)
    if objective < 0:
        return shares, objective, 0.0, objective

    paid = price or _SPARE * (objective or 1.0)
    power = cost[:, None] * curve.thresholds
    values = worth[users, None] * curve.rates - paid * power
    best = values.max(axis=1)
    reduced_cost = np.where(power <= BUDGET, best[:, None] - values, np.inf)
    owed = (worth - problem.weights) * np.where(worth < problem.weights, queues, demands)
    most = np.bincount(users, best, problem.users) - owed
    noise = _ROUNDING * (paid + np.abs(owed).sum() + best.sum())
    bound = paid * BUDGET + most.sum() + noise

    states = _QUICK_STATES
    if thorough:
        states = int(np.clip(_ALL_STATES // (len(users) + 1), _QUICK_STATES, _THOROUGH_STATES))
    ends = np.cumsum(np.bincount(users, minlength=problem.users))
    data = ends, power, reduced_cost, curve.rates, problem.weights.copy(), demands, queues, most
    long = states * len(users) > _LONG
    search = partial(watched, best_levels, *data, must_stop=must_stop, long=long)

    levels, found = np.zeros(len(users), np.int64), -np.inf
    slack = min(0.05 * paid / (len(users) + 1), bound) + noise
    while bound > max(found, above) + 100 * _SPARE * objective + noise:
        slack = min(slack, bound - max(found, above))
        trial = np.zeros(len(users), np.int64)
        value, pruned, thinned = search(paid, slack + noise, states, trial)
        if value > found + noise:
            levels, found = trial, value
        last = not pruned or slack >= bound - max(found, above) - noise
        if last and not thinned:
            bound = max(found, above if pruned else -np.inf)
        if last or (thinned and found >= 0):
            break
        slack = bound if must_stop() else 4 * slack
    if found < 0:
        return shares, -BUDGET, price, bound if bound >= 0 else -BUDGET
    shares.flat[streams] = cost * curve.thresholds[levels]
    return shares, found, price, max(bound, found)


def relaxed(problem: ScaledProblem, sets: Sets) -> tuple[float, float, Array]:
    """The value of the linear relaxation, its price of power, and each user's worth."""
    objective, price, worth, _ = _relax(problem, *_by_user(problem, sets)[1])
    return objective, price or _SPARE * objective, worth


def _by_user(problem: ScaledProblem, sets: Sets) -> tuple[Array, tuple[Array, Array, Array, Array]]:
    """The streams that can earn, sorted by user; their users and costs, and demands and queues."""
    wanted = (problem.weights > 0) | (problem.min_rates > 0)
    streams = np.flatnonzero((sets.members >= 0) & np.isfinite(sets.cost) & wanted[sets.members])
    streams = streams[np.argsort(sets.members.ravel()[streams], kind="stable")]
    users, cost = sets.members.ravel()[streams], sets.cost.ravel()[streams]
    queues = np.where(problem.weights > 0, problem.max_rates, problem.min_rates)
    return streams, (users, cost, problem.min_rates * (1 - _ROUNDING), queues)


def _relax(
    problem: ScaledProblem, users: Array, cost: Array, demands: Array, queues: Array
) -> tuple[float, float, Array, Array]:
    """Solve the linear relaxation: its objective, its price, each user's worth, and the floors."""
    weights, (snr, rate) = problem.weights, _hull(problem.curve)
    per_bit = (cost[:, None] * (snr / rate)).ravel()  # power per bit, for every step up
    owner = np.repeat(users, len(rate))
    order = np.lexsort((per_bit, owner))
    per_bit, size = per_bit[order], np.tile(rate, len(users))[order]
    before = np.cumsum(size) - size
    before -= before[np.searchsorted(owner, owner)]
    forced = np.clip(demands[owner] - before, 0, size)
    optional = np.clip(queues[owner] - before, 0, size) - forced
    floors = np.bincount(order // len(rate), forced * per_bit, len(users))

    carried = np.bincount(users, minlength=problem.users) * rate.sum()
    short = carried < demands
    need = floors.sum() + UNSERVED * np.sum(1 - carried[short] / demands[short])
    if need > BUDGET:
        return -need, 0.0, weights, floors

    paying = np.flatnonzero(optional * weights[owner] > 0)
    paying = paying[ranked(per_bit[paying] / weights[owner[paying]])]
    fit = np.searchsorted(np.cumsum((optional * per_bit)[paying]), BUDGET - need)
    price = weights[owner[paying[fit]]] / per_bit[paying[fit]] if fit < len(paying) else 0.0
    left = BUDGET - need - (optional * per_bit)[paying[:fit]].sum()
    objective = float(
        weights @ demands + (optional * weights[owner])[paying[:fit]].sum() + price * left
    )

    lowest, highest = np.zeros(problem.users), np.full(problem.users, np.inf)
    np.maximum.at(lowest, owner, per_bit * (forced > 0))
    np.minimum.at(highest, owner, np.where(before + size > queues[owner], per_bit, np.inf))
    paid = price or _SPARE * (objective or 1.0)
    return objective, price, np.maximum(np.minimum(weights, paid * highest), paid * lowest), floors


def _hull(curve: RateCurve) -> tuple[Array, Array]:
    """The steps, in SNR and in rate, between the corners of the table's concave envelope."""
    corners = [0]
    while (last := corners[-1]) < len(curve.rates) - 1:
        rise = curve.rates[last + 1 :] - curve.rates[last]
        run = curve.thresholds[last + 1 :] - curve.thresholds[last]
        corners.append(last + 1 + int(np.argmax(rise / run)))
    return np.diff(curve.thresholds[corners]), np.diff(curve.rates[corners])
