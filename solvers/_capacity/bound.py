"""The capacity bound: the fast equal of ``models.capacity``, and true even when cut short."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from sdmaopt.models._beams.zero_forcing import DEAD_SNR
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem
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


class PricedCapacity:
    """Each subcarrier's capacity at given prices, starting from its last powers."""

    def __init__(self, problem: ScaledProblem, threads: int, must_stop: Callable[[], bool]) -> None:
        self._problem, self._must_stop = problem, must_stop
        self._threads = threads_for(problem, threads)
        self._q = np.zeros(problem.snr.shape)

    def __call__(self, prices: Prices, most: float = 1.0) -> Evaluation:
        """The best columns with at ``most`` so much power each."""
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
        """Bounds as if every user were the best one, which beat an early tangent."""
        problem, worth = self._problem, worth_per_nat(self._problem, prices).max()
        rank, snr = min(problem.channels.shape[1:]), problem.snr.max(axis=1).clip(min=DEAD_SNR)
        level = worth / prices.power if prices.power else np.inf
        share = np.clip(level - 1 / snr, 0.0, most / rank)
        return np.asarray(rank * (worth * np.log1p(share * snr) - prices.power * share))


def capacity(problem: ScaledProblem, threads: int, must_stop: Callable[[], bool]) -> Capacity:
    """The least bound reached before ``must_stop``. It ignores the problem's scheduling rules."""
    priced, first = PricedCapacity(problem, threads, must_stop), first_prices(problem)
    if problem.subcarriers == 1 and not len(problem.real_time):
        first = first._replace(power=0.0)  # the kernels keep the budget themselves
    least = Capacity(np.inf, first)

    def evaluate(prices: Prices) -> Evaluation:
        nonlocal least
        # With room above the budget, the best price is never 0, which the master cannot reach.
        evaluation = priced(prices, 2.0 if prices.power else 1.0)
        if evaluation.bound < least.bound:
            least = Capacity(evaluation.bound, prices)
        return evaluation

    def enough(_: Evaluation) -> bool:
        return least.bound < 0 or must_stop()

    start = evaluate(first)
    if first.power and not enough(start):
        tolerance = _LARGE_TOLERANCE if threads_for(problem, 1) else _TOLERANCE
        minimise(UplinkMaster(problem, start), start, evaluate, tolerance, enough)
    return least
