"""Splitting the range of one uplink power, where the master mixes uses that differ in it."""

from typing import NamedTuple

import numpy as np

from sdmaopt.models._scaled import ScaledProblem
from sdmaopt.models._ties import first_best
from sdmaopt.models._zero_forcing import DEAD_SNR
from sdmaopt.solvers._linear.allocations import Ranges
from sdmaopt.solvers._linear.mixer import Mixture


class Decision(NamedTuple):
    subcarrier: int
    user: int
    lower: float
    upper: float


def ranges_of(problem: ScaledProblem, decisions: tuple[Decision, ...]) -> Ranges:
    """A user gets no power where it cannot be heard, nor if it has neither weight nor demand."""
    useful = (problem.snr > DEAD_SNR) & (problem.weights + problem.min_rates > 0)
    ranges = Ranges(np.zeros(useful.shape), useful.astype(float))
    for n, k, lower, upper in decisions:
        ranges.lower[n, k], ranges.upper[n, k] = lower, upper
    return ranges


def split(problem: ScaledProblem, ranges: Ranges, mixture: Mixture) -> list[Decision]:
    """Cut one range midway between the mixed uses that differ most. None if all are too narrow.

    Powers are measured by the rate that they would give without interference.
    """
    low, high = (np.log1p(each * problem.snr) for each in ranges)
    nats = np.log1p(mixture.q * problem.snr[mixture.subcarrier])
    least, most = high.copy(), low.copy()
    np.minimum.at(least, mixture.subcarrier, nats)
    np.maximum.at(most, mixture.subcarrier, nats)
    if not np.any(most - least > 1e-5 * (high - low) + 1e-9 * high):
        least, most = low, high
    spread = (most - least) * (most - least > 1e-9 * high)
    if not spread.any():
        return []
    place = divmod(first_best(spread, 1e-6), problem.users)
    lower, upper = ranges.lower[place], ranges.upper[place]
    power = min(max(np.expm1((least + most)[place] / 2) / problem.snr[place], lower), upper)
    return [Decision(*place, lower, power), Decision(*place, power, upper)]
