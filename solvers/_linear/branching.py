"""The branching rule: split the range of an uplink power that the master's columns differ in."""

from typing import NamedTuple

import numpy as np

from sdmaopt.models._beams.zero_forcing import DEAD_SNR
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._capacity.uplink_master import Fractional
from sdmaopt.solvers._ties import first_best


class PowerRanges(NamedTuple):
    """The uplink powers that a node of the tree allows, each of shape (N, K)."""

    lower: Array
    upper: Array


class Decision(NamedTuple):
    subcarrier: int
    user: int
    lower: float
    upper: float


def ranges_of(problem: ScaledProblem, decisions: tuple[Decision, ...]) -> PowerRanges:
    """The powers that these decisions allow; none for a stream that is unheard or unwanted."""
    useful = (problem.snr > DEAD_SNR) & (problem.weights + problem.min_rates > 0)
    ranges = PowerRanges(np.zeros(useful.shape), useful.astype(float))
    for n, k, lower, upper in decisions:
        ranges.lower[n, k], ranges.upper[n, k] = lower, upper
    return ranges


def split(problem: ScaledProblem, ranges: PowerRanges, solution: Fractional) -> list[Decision]:
    """Cut one range midway between the columns that differ most. None if all are too narrow.

    Powers are measured by the rate that they would give without interference.
    """
    low, high = (np.log1p(each * problem.snr) for each in ranges)
    nats = np.log1p(solution.q * problem.snr[solution.subcarrier])
    least, most = high.copy(), low.copy()
    np.minimum.at(least, solution.subcarrier, nats)
    np.maximum.at(most, solution.subcarrier, nats)
    if not np.any(most - least > 1e-5 * (high - low) + 1e-9 * high):
        least, most = low, high
    spread = (most - least) * (most - least > 1e-9 * high)
    if not spread.any():
        return []
    place = divmod(first_best(spread, 1e-6), problem.users)
    lower, upper = ranges.lower[place], ranges.upper[place]
    power = min(max(np.expm1((least + most)[place] / 2) / problem.snr[place], lower), upper)
    return [Decision(*place, lower, power), Decision(*place, power, upper)]
