"""The Lagrangian of the uplink: prices on the budget and the demands, and the master over them.

    Φ(λ, μ) = λ − Σ_k μ_k d_k + Σ_n max_q [Σ_k (c_k + μ_k) r_kn(q) − λ Σ_k q_k]

The capacity and the linear bound differ only in the rates r.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sdmaopt.models._problem import Array
from sdmaopt.models._rates.curve import LN2
from sdmaopt.models._rates.water_filling import water_fill
from sdmaopt.models._scaled import ScaledProblem
from sdmaopt.models._ties import ranked
from sdmaopt.models._zero_forcing import DEAD_SNR, Sets
from sdmaopt.solvers._backends.cutting_planes import MOST_MET, SIZE, CutModel, refine
from sdmaopt.solvers._backends.highs_master import HighsMaster
from sdmaopt.solvers._backends.master import MasterError

_MOST_GROUPS = 64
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


class Mixture(NamedTuple):
    """Uses of subcarriers, with weights that sum to 1 on each."""

    subcarrier: Array  # (uses,)
    weight: Array  # (uses,)
    q: Array  # (uses, K)

    @classmethod
    def pure(cls, q: Array) -> "Mixture":
        return cls(np.arange(len(q)), np.ones(len(q)), q)

    def by_weight(self) -> "Mixture":
        order = ranked(-self.weight, scale=1.0)
        return Mixture(*(part[order] for part in self))

    def heaviest(self) -> Array:
        """The powers (N, K) of each subcarrier's heaviest use."""
        subcarrier, _, q = self.by_weight()
        return np.asarray(q[np.unique(subcarrier, return_index=True)[1]])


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


class Mixer(CutModel):
    """The master's view of the uplink. The LP prices the budget and each whole demand."""

    def __init__(self, problem: ScaledProblem, start: Evaluation) -> None:
        self._problem, self._demands = problem, problem.min_rates[problem.real_time]
        cost = np.append(1.0, -np.ones(len(self._demands)))
        groups = min(problem.subcarriers, _MOST_GROUPS)
        unit = max(abs(start.value), 1e-3 * start.prices.power) / SIZE
        super().__init__(HighsMaster(groups, cost), cost, problem.subcarriers, groups, unit)
        self._seen: list[tuple[Array, Array | sparse.csr_array]] = []

    def learn(self, evaluation: Evaluation) -> int:
        problem, q = self._problem, evaluation.q
        met = np.minimum(evaluation.rates[:, problem.real_time] / self._demands, MOST_MET)
        utility = evaluation.rates @ problem.weights / self.unit
        before = len(self.cuts.group)
        numbers = self.add_raising(
            utility, np.column_stack([-q.sum(axis=1), met]), evaluation.prices
        )
        self._seen.append((numbers, q if q.size < 10_000 else sparse.csr_array(q)))
        return len(self.cuts.group) - before

    def mixture(self) -> Mixture:
        """The uses in the last solution."""
        weights, parts = np.append(self.weights(), 0.0), []
        for numbers, q in self._seen:
            if len(n := np.flatnonzero(weights[numbers] > 1e-9)):
                powers = q[n] if isinstance(q, np.ndarray) else q[n].toarray()
                parts.append((n, weights[numbers[n]], powers))
        return Mixture(*map(np.concatenate, zip(*parts, strict=True)))

    def vector(self, prices: Prices) -> Array:
        demands = prices.rates[self._problem.real_time] * self._demands
        return np.append(prices.power, demands) / self.unit

    def prices(self, y: Array) -> Prices:
        rates = np.zeros(self._problem.users)
        rates[self._problem.real_time] = y[1:] * self.unit / self._demands
        return Prices(float(y[0]) * self.unit, rates)

    def natural_size(self, prices: Prices) -> Array:
        size = self.vector(prices._replace(rates=prices.rates + self._problem.weights))
        return np.maximum(size, 1e-9 * SIZE)


def minimise(
    mixer: Mixer,
    best: Evaluation,
    evaluate: Callable[[Prices], Evaluation],
    tolerance: float,
    enough: Callable[[Evaluation], bool],
) -> tuple[Evaluation, bool]:
    """The evaluation of least value, and whether the master held up. No bound rests on that."""
    try:
        for step in refine(mixer, best, evaluate):
            best = step.best
            if enough(best) or best.value - step.floor <= tolerance * abs(best.value):
                break
    except MasterError:
        return best, False
    return best, True
