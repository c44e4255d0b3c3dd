"""The restricted master of the uplink, and its fractional solutions."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sdmaopt.models._problem import Array
from sdmaopt.models._problem.lines import Lines
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.master import MasterError
from sdmaopt.solvers._backends.master.highs import HighsMaster
from sdmaopt.solvers._capacity.uplink_dual import column_rates
from sdmaopt.solvers._decomposition.column_generation import (
    MOST_MET,
    SIZE,
    CuttingPlaneModel,
    generate_columns,
)
from sdmaopt.solvers._decomposition.prices import Evaluation, Prices
from sdmaopt.solvers._ties import ranked

_MOST_GROUPS = 64


class Fractional(NamedTuple):
    """Columns with weights that sum to 1 on each subcarrier."""

    subcarrier: Array  # (columns,)
    weight: Array  # (columns,)
    q: Array  # (columns, K)

    @classmethod
    def whole(cls, q: Array) -> "Fractional":
        return cls(np.arange(len(q)), np.ones(len(q)), q)

    def heaviest(self) -> Array:
        """The powers (N, K) of each subcarrier's heaviest column."""
        order = ranked(-self.weight, scale=1.0)
        return np.asarray(self.q[order[np.unique(self.subcarrier[order], return_index=True)[1]]])


class UplinkMaster(CuttingPlaneModel):
    """The restricted master over uplink powers. It prices the budget and each whole demand."""

    def __init__(self, problem: ScaledProblem, start: Evaluation) -> None:
        self._problem, self._demands = problem, problem.min_rates[problem.real_time]
        cost = np.append(1.0, -np.ones(len(self._demands)))
        groups = min(problem.subcarriers, _MOST_GROUPS)
        unit = max(abs(start.value), 1e-3 * start.prices.power) / SIZE
        super().__init__(HighsMaster(groups, cost), cost, problem.subcarriers, groups, unit)
        self._seen: list[tuple[Array, Array | sparse.csr_array]] = []

    def learn(self, evaluation: Evaluation) -> int:
        problem, q, rates = self._problem, evaluation.shares, column_rates(evaluation)
        met = np.minimum(rates[:, problem.real_time] / self._demands, MOST_MET)
        cuts = Lines.dense(rates @ problem.weights, np.column_stack([-q.sum(axis=1), met]))
        before = len(self.group)
        numbers = self.add_raising(cuts, evaluation.prices)
        self._seen.append((numbers, q if q.size < 10_000 else sparse.csr_array(q)))
        return len(self.group) - before

    def solution(self) -> Fractional:
        """The columns in the last solution."""
        weights, parts = np.append(self.weights(), 0.0), []
        for numbers, q in self._seen:
            if len(n := np.flatnonzero(weights[numbers] > 1e-9)):
                powers = q[n] if isinstance(q, np.ndarray) else q[n].toarray()
                parts.append((n, weights[numbers[n]], powers))
        return Fractional(*map(np.concatenate, zip(*parts, strict=True)))

    def vector(self, prices: Prices) -> Array:
        demands = prices.rates[self._problem.real_time] * self._demands
        return np.append(prices.power, demands) / self.unit

    def prices(self, y: Array) -> Prices:
        rates = np.zeros(self._problem.users)
        rates[self._problem.real_time] = y[1:] * self.unit / self._demands
        return Prices.of(float(y[0]) * self.unit, rates)

    def natural_size(self, prices: Prices) -> Array:
        size = self.vector(prices._replace(rates=prices.rates + self._problem.weights))
        return np.maximum(size, 1e-9 * SIZE)


def minimise(
    master: UplinkMaster,
    best: Evaluation,
    evaluate: Callable[[Prices], Evaluation],
    tolerance: float,
    enough: Callable[[Evaluation], bool],
) -> tuple[Evaluation, bool]:
    """The evaluation of least value, and whether the master held up. No bound rests on that."""
    try:
        for step in generate_columns(master, best, evaluate):
            best = step.best
            if enough(best) or best.value - step.floor <= tolerance * abs(best.value):
                break
    except MasterError:
        return best, False
    return best, True
