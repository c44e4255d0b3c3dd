"""The paper's Algorithm 1: minimise the dual function by subgradient steps."""

from collections.abc import Iterator

import numpy as np

from sdmaopt.models._problem import Array, Problem
from sdmaopt.models._zero_forcing import DEAD_SNR, LN2, Sets, set_size
from sdmaopt.solvers._backends.water_filling import water_fill
from sdmaopt.solvers._dual_function import Evaluation, Prices
from sdmaopt.solvers._run import Run

_TOLERANCE = 1e-7
_FIRST_STEP, _LARGEST_STEP = 0.5, 8.0
_LARGEST_PRICE = 1e100


def descend(run: Run, iterations: int) -> Iterator[Evaluation]:
    """Evaluate Φ along the way, until the projected subgradient vanishes or Φ < 0."""
    problem = run.problem
    prices = first_prices(problem)
    rule = _FixedStep(problem, run.config.step) if run.config.step else _ScaledStep(problem)
    for _ in range(iterations):
        evaluation = run.evaluate(prices, thorough=False)
        yield evaluation
        if evaluation.bound < 0 or run.clock.must_stop() or stationary(problem, evaluation):
            return
        prices = rule.after(evaluation)


def first_prices(problem: Problem) -> Prices:
    """Prices from water-filling as if users never got in each other's way."""
    N, K = problem.subcarriers, problem.users
    with np.errstate(divide="ignore"):
        cost = np.where(problem._snr > DEAD_SNR, 1 / np.maximum(problem._snr, DEAD_SNR), np.inf)
    width = set_size(problem)
    members = np.argpartition(-problem._snr * problem.weights, width - 1, axis=1)[:, :width]
    strongest = Sets(members, np.take_along_axis(cost, members, axis=1))
    level = water_fill(strongest, problem.weights, np.zeros(K))[2]
    power = 1 / (level * LN2) if level < np.inf else 1.0

    rates = np.zeros(K)
    for k in problem._real_time:
        alone = Sets(np.zeros(N, int), cost[:, k])
        floors = water_fill(alone, np.zeros(1), problem.min_rates[[k]])[0].clip(max=1.0)
        floor = np.min(alone.cost + floors)
        worth = floor * power * LN2 if floor < np.inf else power / problem.min_rates[k]
        rates[k] = max(worth - problem.weights[k], 0.0)
    return Prices(power, rates, np.zeros(K))


def stationary(problem: Problem, evaluation: Evaluation) -> bool:
    return bool(np.abs(_violations(problem, evaluation)).max() <= _TOLERANCE)


def _violations(problem: Problem, evaluation: Evaluation) -> Array:
    """The projected subgradient, relative: power first, then each demand. Within [-1, 1]."""
    users = problem._real_time
    wanted = np.append(evaluation.shares.sum(), problem.min_rates[users])
    given = np.append(1.0, evaluation.rates[users])
    violations = (wanted - given) / np.maximum(wanted, given)
    slack = (violations[1:] < 0) & (evaluation.prices.rates[users] == 0)
    violations[1:][slack] = 0.0
    return violations


class _FixedStep:
    """The paper's rule, in the user's units. λ falls at most tenfold, as Φ is infinite at 0."""

    def __init__(self, problem: Problem, step: float) -> None:
        self._problem, self._step = problem, step

    def after(self, evaluation: Evaluation) -> Prices:
        problem, prices = self._problem, evaluation.prices
        excess = (evaluation.shares.sum() - 1) * problem.power
        power = max(prices.power + self._step * excess * problem.power, prices.power / 10)
        rates = prices.rates + self._step * (problem.min_rates - evaluation.rates)
        return prices._replace(
            power=min(power, _LARGEST_PRICE), rates=rates.clip(0, _LARGEST_PRICE)
        )


class _ScaledStep:
    """Steps on the logarithms of λ and of each c + μ, so that no unit matters.

    Each has its own length, which grows while its violation keeps its sign and shrinks when it
    flips. The length never falls under a harmonic series, so the steps cannot stall at a kink.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._lengths = np.full(1 + len(problem._real_time), _FIRST_STEP)
        self._previous = np.zeros_like(self._lengths)
        self._count = 0

    def after(self, evaluation: Evaluation) -> Prices:
        problem, prices = self._problem, evaluation.prices
        violations = _violations(problem, evaluation)
        trend = violations * self._previous
        self._previous, self._count = violations, self._count + 1
        self._lengths *= np.where(trend > 0, 1.3, np.where(trend < 0, 0.5, 1.0))
        self._lengths = self._lengths.clip(_FIRST_STEP / (5 * self._count), _LARGEST_STEP)
        factors = np.exp(self._lengths * violations)

        users, rates = problem._real_time, prices.rates.copy()
        worth = (problem.weights[users] + rates[users]) * factors[1:]
        # A priced user's water level is kept as λ moves: otherwise its rate would move too.
        worth *= np.where(rates[users] > 0, factors[0], 1.0)
        rates[users] = (worth - problem.weights[users]).clip(0, _LARGEST_PRICE)
        power = float(np.clip(prices.power * factors[0], 1 / _LARGEST_PRICE, _LARGEST_PRICE))
        return prices._replace(power=power, rates=rates)
