"""The capacity bound: the fast equal of ``models.capacity``, and true even when cut short."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from sdmaopt.models._beams.zero_forcing import DEAD_SNR
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._capacity.covariances import PricedCovariances
from sdmaopt.solvers._capacity.kernel import priced_capacity
from sdmaopt.solvers._capacity.uplink_dual import (
    evaluation_at,
    most_power,
    rounding,
    term_sizes,
    threads_for,
    worth_per_nat,
)
from sdmaopt.solvers._capacity.uplink_master import UplinkMaster, minimise
from sdmaopt.solvers._decomposition.prices import Evaluation, Prices, first_prices
from sdmaopt.solvers._kernels.threads import share_out

_TOLERANCE, _LARGE_TOLERANCE = 1e-6, 2e-5


class Capacity(NamedTuple):
    bound: float  # on any transmit scheme; under 0, none meets the demands
    prices: Prices


class _PricedPowers:
    """For users with one antenna: each subcarrier's capacity, starting from its last powers."""

    def __init__(
        self, problem: ScaledProblem, threads: int, must_stop: Callable[[], bool], limit: float
    ) -> None:
        self._problem, self._must_stop, self._limit = problem, must_stop, limit
        self._threads = threads_for(problem, threads)
        self._q = np.zeros(problem.snr.shape)

    def __call__(self, prices: Prices) -> Evaluation:
        """The best columns. Where power has no price, each keeps within the budget."""
        most = self._limit if prices.power else 1.0
        problem, worth = self._problem, worth_per_nat(self._problem, prices)
        q, cost, upper = self._q.copy(), np.empty(self._q.shape), np.empty(len(self._q))
        order = np.argsort(-worth, kind="stable")
        tolerance = (1e-8 + rounding(problem)) * term_sizes(problem, prices)
        budget = most_power(problem, prices, most)
        data = problem.channels, order, worth, prices.power, budget, tolerance, q, cost, upper
        share_out(
            partial(priced_capacity, *data), np.arange(len(q)), self._threads, self._must_stop
        )
        self._q = q
        return evaluation_at(problem, prices, q, cost, np.fmin(upper, self._crude(prices, most)))

    def _crude(self, prices: Prices, most: float) -> Array:
        """Bounds as if every user were the best one. A run cut short has none that are lower."""
        problem, worth = self._problem, worth_per_nat(self._problem, prices).max()
        rank, snr = min(problem.channels.shape[1:]), problem.snr.max(axis=1).clip(min=DEAD_SNR)
        level = worth / prices.power if prices.power else np.inf
        share = np.clip(level - 1 / snr, 0.0, most / rank)
        return np.asarray(rank * (worth * np.log1p(share * snr) - prices.power * share))


def dual_function(
    problem: ScaledProblem, threads: int, must_stop: Callable[[], bool], limit: float = 1.0
) -> Callable[[Prices], Evaluation]:
    """From prices to a bound on the capacity, with columns of at most ``limit`` power each."""
    if problem.receivers > 1:
        return PricedCovariances(problem, threads, must_stop)
    return _PricedPowers(problem, threads, must_stop, limit)


def capacity(problem: ScaledProblem, threads: int, must_stop: Callable[[], bool]) -> Capacity:
    """The least bound reached before ``must_stop``. It ignores the problem's scheduling rules."""
    # With room above the budget, the best price is never 0, which the master cannot reach.
    priced = dual_function(problem, threads, must_stop, limit=2.0)
    unpriced = Prices.of(0.0, np.zeros(problem.users))
    least = Capacity(np.inf, unpriced)

    def evaluate(prices: Prices) -> Evaluation:
        nonlocal least
        evaluation = priced(prices)
        if evaluation.bound < least.bound:
            least = Capacity(evaluation.bound, prices)
        return evaluation

    def enough(_: Evaluation) -> bool:
        return least.bound < 0 or must_stop()

    # Where pricing keeps the whole budget itself, only a missed demand needs a price.
    if problem.receivers > 1 or (problem.subcarriers == 1 and not len(problem.real_time)):
        start = evaluate(unpriced)
        if np.all(start.rates >= problem.min_rates) or enough(start):
            return least
    if not enough(start := evaluate(first_prices(problem))):
        large = problem.receivers == 1 and threads_for(problem, 1)
        tolerance = _LARGE_TOLERANCE if large else _TOLERANCE
        minimise(UplinkMaster(problem, start), start, evaluate, tolerance, enough)
    return least
