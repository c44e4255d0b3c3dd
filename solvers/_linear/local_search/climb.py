"""From any uplink powers to a nearby local optimum that keeps the budget and the demands."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sdmaopt.models._beams.zero_forcing import DEAD_SNR
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.rate_curve import LN2
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._linear.local_search.climb_kernel import cost_and_harm, water_fill_streams
from sdmaopt.solvers._linear.local_search.sequential import local_optimum
from sdmaopt.solvers._ties import improves

# The steps aim above each demand by these parts of it in turn, so that they become feasible long
# before they settle.
_MARGINS = 1e-3, 1e-6, 1e-9
_FEW_STREAMS = 40  # so few go to a general solver where water-filling does not settle


class Powers(NamedTuple):
    q: Array  # (N, K)
    objective: float


class _Record:
    """The best feasible point visited, and the costs and harm at the last one."""

    def __init__(self, problem: ScaledProblem, worth: Array) -> None:
        self._problem, self.worth = problem, worth
        self.cost, self.harm = np.empty((2, *problem.snr.shape))
        self.best: Powers | None = None

    def visit(self, q: Array) -> None:
        problem = self._problem
        cost_and_harm(problem.channels, q, self.worth, self.cost, self.harm)
        rates = np.log1p(q / self.cost).sum(axis=0) / LN2
        objective = float(problem.weights @ rates)
        better = not self.best or improves(objective, self.best.objective)
        if better and np.all(rates >= problem.min_rates * (1 - 1e-12)):
            self.best = Powers(q, objective)


def climb(
    problem: ScaledProblem, q: Array, worth: Array, must_stop: Callable[[], bool]
) -> Powers | None:
    """The best feasible point on the way from q, if any. ``worth`` guesses weight plus μ."""
    if not q.sum() > 0:
        return None
    record, q = _Record(problem, worth), q / q.sum()
    free = ((q > 0) | (problem.min_rates > 0) | (q.size <= _FEW_STREAMS)) & (problem.snr > DEAD_SNR)
    few = len(problem.real_time) and free.sum() <= _FEW_STREAMS
    for margin in _MARGINS if len(problem.real_time) else _MARGINS[1:2]:
        last, settled = _water_fill(problem, record, q, margin, 12 if few else 40, must_stop)
        if few and not settled and not must_stop():
            local_optimum(problem, q, free | (last > 0), record.visit)
            break
        q = last
    if few and settled and not record.best:
        local_optimum(problem, q, free, record.visit)
    return record.best


def _water_fill(
    problem: ScaledProblem,
    record: _Record,
    q: Array,
    margin: float,
    steps: int,
    must_stop: Callable[[], bool],
) -> tuple[Array, bool]:
    """Water-fill against the present interference, charging each stream for its harm to the others.

    Returns the last point, and whether no step moves it: then it meets the optimality conditions.
    """
    price, length, previous = 0.0, 1.0, np.zeros(q.shape)
    for _ in range(steps):
        record.visit(q)
        cost, worth = record.cost, record.worth
        if must_stop() or not worth.max() < 1e100:
            break
        target, new_worth, price = _step(problem, q, cost, record.harm, worth, price, margin)
        move = (target - q) / (q + cost)
        if not np.abs(move).sum() > 0.1 * margin * np.log1p(q / cost).sum():
            return q, True
        length = length / 2 if np.vdot(move, previous) < 0 else min(1.3 * length, 1.0)
        q, record.worth = q + length * (target - q), worth + length * (new_worth - worth)
        q[(target == 0) & (q < 1e-3 * np.minimum(cost, q.max()))] = 0.0
        previous = move
    return q, False


def _step(
    problem: ScaledProblem,
    q: Array,
    cost: Array,
    harm: Array,
    worth: Array,
    price: float,
    margin: float,
) -> tuple[Array, Array, float]:
    """The powers, worths and price that would be best if costs and harm stayed as they are."""
    # Idle users that came in together would not see each other, so one per subcarrier may.
    slope = np.where(q > 0, -np.inf, worth / cost - harm)
    free = (q > 0) | (problem.min_rates > 0)
    free[np.arange(len(q)), slope.argmax(axis=1)] = True
    users, n = np.nonzero((free & (problem.snr > DEAD_SNR)).T)
    first = np.searchsorted(users, np.arange(problem.users + 1))
    highest = max(float((worth / cost).max()), 4 * price)
    powers, worth, target = np.empty(len(n)), np.empty(problem.users), np.zeros(q.shape)
    demands = problem.min_rates * LN2 * (1 + margin)
    streams = first, cost[n, users], harm[n, users]
    price = water_fill_streams(*streams, problem.weights.copy(), demands, highest, powers, worth)
    target[n, users] = powers
    return target, worth, price
