"""What a stream carries. One of cost b with a share x of the budget has an SNR of x / b."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sdmaopt.models._problem import Array

LN2 = math.log(2)
_MET = 1 + 1e-11  # an SNR that is on a threshold meets it, however it was rounded
_MARGIN = 1 + 3e-10  # over rounding, and within the tolerance on the budget


class Step(NamedTuple):
    """One row of a table, as one stream could use it."""

    level: int
    share: float
    rate: float


@dataclass(frozen=True, eq=False)
class RateCurve:
    """Shannon's formula up to an SNR of ``ceiling``, or a table of steps.

    A table's ``thresholds`` and ``rates`` both rise from level 0, which is (0, 0). They are empty
    where there is no table. The methods take arrays of any shape.
    """

    ceiling: float = math.inf
    thresholds: Array = field(default_factory=lambda: np.empty(0))
    rates: Array = field(default_factory=lambda: np.empty(0))
    rows: Array = field(default_factory=lambda: np.empty(0, int))  # of the user's table, from 1

    @classmethod
    def of(cls, cap: float | None, table: Array | None) -> "RateCurve":
        """From a cap in bps/Hz, and rows of (least SNR in dB, bps/Hz) by rising SNR."""
        if table is None:
            return cls(math.inf if cap is None or cap > 1000 else math.expm1(cap * LN2))
        thresholds = np.append(0.0, 10 ** (table[:, 0] / 10))
        rates = np.append(0.0, table[:, 1]).clip(max=cap or math.inf)
        pays = np.append(True, rates[1:] > np.maximum.accumulate(rates)[:-1])
        return cls(math.inf, thresholds[pays], rates[pays], np.flatnonzero(pays))

    @property
    def stepped(self) -> bool:
        return len(self.rates) > 0

    @property
    def most(self) -> float:
        """The most that a stream can carry."""
        return float(self.rates[-1] if self.stepped else self.rate(np.array(self.ceiling)))

    @cached_property
    def smooth(self) -> tuple[float, float]:
        """For heuristics: a factor on costs and a ceiling that fit Shannon's curve to this one."""
        if not self.stepped:
            return 1.0, self.ceiling
        snr = np.expm1(np.minimum(self.rates[1:] * LN2, 300.0))
        return float(np.median(self.thresholds[1:] / snr)), float(snr[-1])

    def level(self, snr: Array) -> Array:
        """The highest step of the table that each SNR meets."""
        return np.searchsorted(self.thresholds, snr * _MET, side="right") - 1

    def rate(self, snr: Array) -> Array:
        if self.stepped:
            return self.rates[self.level(snr)]
        return np.log1p(snr if self.ceiling == math.inf else np.minimum(snr, self.ceiling)) / LN2

    def steps_within(self, cost: float, share: float) -> list[Step]:
        """The steps above 0 that a stream of this cost reaches with at most this share."""
        reached = slice(1, int(self.level(np.array(share / cost))) + 1)
        columns = self.rows[reached], cost * self.thresholds[reached], self.rates[reached]
        return list(map(Step, *(column.tolist() for column in columns)))

    def with_margin(self, shares: Array, cost: Array) -> Array:
        """The shares to transmit. With a table, each is put just over its step's threshold."""
        if not self.stepped:
            return shares
        step = np.searchsorted((self.thresholds[1:] + self.thresholds[:-1]) / 2, shares / cost)
        return np.where(step > 0, cost, 0.0) * self.thresholds[step] * _MARGIN

    def best_response(
        self,
        worth: Array,
        cost: Array,
        power_price: float,
        levels: tuple[Array, Array] | None = None,
    ) -> tuple[Array, Array]:
        """The least share that maximises worth · rate − power_price · share, and that maximum.

        With a table, ``levels`` may give each stream's lowest and highest step.
        """
        if self.stepped:
            return self._best_step(worth, cost, power_price, levels)
        level = worth / (power_price * LN2)
        shares = np.maximum(level - cost, 0.0)
        if self.ceiling < math.inf:
            shares = np.minimum(shares, self.ceiling * cost)
        return shares, power_price * (level * np.log1p(shares / cost) - shares)

    def _best_step(
        self, worth: Array, cost: Array, power_price: float, levels: tuple[Array, Array] | None
    ) -> tuple[Array, Array]:
        live = np.isfinite(cost)
        cost = np.where(live, cost, 0.0)
        steps = np.arange(len(self.rates))
        values = worth[..., None] * self.rates - (power_price * cost)[..., None] * self.thresholds
        allowed = live[..., None] | (steps == 0)
        if levels is not None:
            allowed = allowed & (levels[0][..., None] <= steps) & (steps <= levels[1][..., None])
        values = np.where(allowed, values, -np.inf)
        return cost * self.thresholds[values.argmax(axis=-1)], values.max(axis=-1)


def under_shannon(rate: Any, snr: Any, log: Callable[[Any], Any]) -> Any:
    """The constraint rate ≤ log2(1 + snr), given a modelling library's ``log``."""
    return LN2 * rate <= log(1 + snr)


def under_shannon_split(rate: Any, total: Any, offset: Any, log: Callable[[Any], Any]) -> Any:
    """The same, where 1 + snr is ``total`` / exp(``offset``). Conic solvers need that scaling."""
    return LN2 * rate <= log(total) - offset


def tangent(cost: float, share: float) -> tuple[float, float]:
    """The intercept and slope, in nats, of the line that touches Shannon's curve at ``share``."""
    slope = 1 / (cost + share)
    return float(np.log1p(share / cost)) - slope * share, slope
