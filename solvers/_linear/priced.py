"""The Lagrangian of the uplink: prices on the budget and the demands.

    Φ(λ, μ) = λ − Σ_k μ_k d_k + Σ_n max_q [Σ_k (c_k + μ_k) r_kn(q) − λ Σ_k q_k]

The capacity and the linear bound differ only in the rates r.
"""

from typing import NamedTuple

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._rates.curve import LN2
from sdmaopt.models._scaled import ScaledProblem
from sdmaopt.models._zero_forcing import DEAD_SNR, Sets
from sdmaopt.solvers._backends.power.water_filling import water_fill

_THREADS_FROM = 4000  # channel entries; below this, starting threads costs more than it saves


class Prices(NamedTuple):
    power: float  # λ
    rates: Array  # μ, (K,)

    def worth(self, problem: ScaledProblem) -> Array:
        """What a nat earns each user."""
        return (problem.weights + self.rates) / LN2

    def budget(self, problem: ScaledProblem, most: float) -> float:
        """No subcarrier's best use takes more: the sum of the M highest water levels."""
        levels = np.sort(self.worth(problem))[-problem.antennas :].sum() * (1 + 1e-12)
        return most if levels >= most * self.power else float(levels / self.power)

    def total(self, problem: ScaledProblem, values: Array) -> float:
        """The Lagrangian, given each subcarrier's part."""
        return float(self.power - self.rates @ problem.min_rates + values.sum())

    def bound(self, problem: ScaledProblem, upper: Array) -> float:
        """A true bound, given one on each subcarrier that is true but for rounding."""
        owed = self.rates @ problem.min_rates
        margin = rounding(problem) @ self.scale(problem) + 1e-12 * (self.power + owed)
        bound = self.total(problem, upper) + margin + 1e-12 * np.abs(upper).sum()
        return float(bound) if bound < np.inf else np.inf

    def scale(self, problem: ScaledProblem) -> Array:
        """The size of the terms in each subcarrier's part."""
        return min(problem.channels.shape[1:]) * (np.log1p(problem.snr) * self.worth(problem)).max(
            1
        )


class Evaluation(NamedTuple):
    """A use of every subcarrier, chosen at some prices."""

    prices: Prices
    q: Array  # (N, K)
    rates: Array  # (N, K)
    values: Array  # (N,)
    value: float  # the Lagrangian at q: at most Φ
    exact: bool = False

    @classmethod
    def of(cls, problem: ScaledProblem, prices: Prices, q: Array, cost: Array) -> "Evaluation":
        rates = np.log1p(q / cost) / LN2
        values = rates @ (problem.weights + prices.rates) - prices.power * q.sum(axis=1)
        return cls(prices, q, rates, values, prices.total(problem, values))


def rounding(problem: ScaledProblem) -> Array:
    """A generous limit on the kernels' relative error on each subcarrier."""
    return 1e-12 + 1e-14 * np.sqrt(problem.snr.sum(axis=1))


def threads_for(problem: ScaledProblem, threads: int) -> int:
    return threads if problem.channels.size >= _THREADS_FROM else 0


def first_prices(problem: ScaledProblem) -> Prices:
    """Prices from water-filling as if users never got in each other's way."""
    if problem.subcarriers == 1 and not len(problem.real_time):
        return Prices(0.0, np.zeros(problem.users))  # the kernels keep the budget themselves
    members = np.argsort(-problem.snr * problem.weights, kind="stable")[:, : problem.antennas]
    cost = 1 / np.take_along_axis(problem.snr, members, axis=1).clip(min=DEAD_SNR)
    level = water_fill(Sets(members, cost), problem.weights, np.zeros(problem.users))[2]
    power = 1 / (level * LN2) if level < np.inf else 1.0
    # A user is served only from the worth at which its best stream pays.
    entry = power * LN2 / problem.snr.max(axis=0).clip(min=DEAD_SNR)
    with np.errstate(divide="ignore"):
        entry = np.where(
            problem.min_rates > 0, np.minimum(entry, 1e3 * power / problem.min_rates), 0
        )
    return Prices(power, np.maximum(entry - problem.weights, 0.0))
