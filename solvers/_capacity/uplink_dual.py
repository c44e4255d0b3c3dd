"""The dual function of the uplink, with prices on the budget and the demands.

    Φ(λ, μ) = λ − Σ_k μ_k d_k + Σ_n max_q [Σ_k (c_k + μ_k) r_kn(q) − λ Σ_k q_k]

The capacity and the linear bound differ only in the rates r.
"""

import numpy as np

from sdmaopt.models._beams.zero_forcing import Sets
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.rate_curve import LN2
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._decomposition.prices import Evaluation, Prices

_THREADS_FROM = 4000  # channel entries; below this, starting threads costs more than it saves


def worth_per_nat(problem: ScaledProblem, prices: Prices) -> Array:
    return (problem.weights + prices.rates) / LN2


def most_power(problem: ScaledProblem, prices: Prices, limit: float) -> float:
    """The most that a subcarrier's best column takes: its M highest water levels, or ``limit``."""
    levels = np.sort(worth_per_nat(problem, prices))[-problem.antennas :].sum() * (1 + 1e-12)
    return limit if levels >= limit * prices.power else float(levels / prices.power)


def lagrangian(problem: ScaledProblem, prices: Prices, values: Array) -> float:
    """The Lagrangian, given each subcarrier's part."""
    return float(prices.power - prices.rates @ problem.min_rates + values.sum())


def safe_bound(problem: ScaledProblem, prices: Prices, upper: Array) -> float:
    """A true bound on Φ, given one on each subcarrier that is true but for rounding."""
    sizes = prices.power + prices.rates @ problem.min_rates + np.abs(upper).sum()
    margin = rounding(problem) @ term_sizes(problem, prices) + 1e-12 * sizes
    bound = lagrangian(problem, prices, upper) + margin
    return float(bound) if bound < np.inf else np.inf


def term_sizes(problem: ScaledProblem, prices: Prices) -> Array:
    """The size of the terms in each subcarrier's part."""
    alone = np.log1p(problem.snr) * worth_per_nat(problem, prices)
    return min(problem.users, problem.antennas) * alone.max(axis=1)


def evaluation_at(
    problem: ScaledProblem, prices: Prices, q: Array, cost: Array, upper: Array | None = None
) -> Evaluation:
    """The columns whose streams have the powers q. Without ``upper`` on each, they bound nothing.

    q has shape (N, K R): the R streams of user 0, then those of user 1, and so on.
    """
    everyone = np.broadcast_to(np.arange(q.shape[1]), q.shape)
    rates = np.log1p(q / cost).sum(axis=0).reshape(problem.users, -1).sum(axis=1) / LN2
    value = lagrangian(problem, prices, rates @ (problem.weights + prices.rates))
    value -= prices.power * float(q.sum())
    if upper is None:
        bound, upper = np.inf, np.full(len(q), np.inf)
    else:
        bound = safe_bound(problem, prices, upper)
    return Evaluation(prices, Sets(everyone, cost), everyone, q, rates, value, bound, False, upper)


def column_rates(evaluation: Evaluation) -> Array:
    """Each user's rate in each subcarrier's column, shape (N, K)."""
    by_stream = np.log1p(evaluation.shares / evaluation.sets.cost) / LN2
    return by_stream.reshape(len(by_stream), len(evaluation.rates), -1).sum(axis=2)


def rounding(problem: ScaledProblem) -> Array:
    """A generous limit on the kernels' relative error on each subcarrier."""
    return 1e-12 + 1e-14 * np.sqrt(problem.snr.sum(axis=1))


def threads_for(problem: ScaledProblem, threads: int) -> int:
    return threads if problem.channels.size >= _THREADS_FROM else 0
