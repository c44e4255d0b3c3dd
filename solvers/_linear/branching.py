"""Splitting the range of one uplink power, where the master mixes uses that differ in it."""

from typing import NamedTuple

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._scaled import ScaledProblem
from sdmaopt.models._ties import first_best
from sdmaopt.models._zero_forcing import DEAD_SNR
from sdmaopt.solvers._linear.allocations import Ranges
from sdmaopt.solvers._linear.climb_kernel import survey
from sdmaopt.solvers._linear.priced import Evaluation, Mixture, Prices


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


def split(
    problem: ScaledProblem, ranges: Ranges, mixture: Mixture, prices: Prices
) -> list[Decision]:
    """Two parts of one range, cut at the mixture's mean. None if all ranges are too narrow.

    Powers are measured by the rate that they would give without interference. The range is the one
    where the mean is worst to keep to, so the one that the mixture gains most by avoiding.
    """
    low, high = (np.log1p(each * problem.snr) for each in ranges)
    nats = np.log1p(mixture.q * problem.snr[mixture.subcarrier])
    mean, total = np.zeros(low.shape), np.zeros((len(low), 1))
    np.add.at(mean, mixture.subcarrier, mixture.weight[:, None] * nats)
    np.add.at(total, mixture.subcarrier, mixture.weight[:, None])
    mean, q = mean / total, mixture.heaviest()
    width = (high - low) * (high - low > 1e-9 * high)
    inside = np.minimum(mean - low, high - mean) > 1e-9 * mean
    n, k = np.nonzero(inside & (np.abs(mean - np.log1p(q * problem.snr)) > 1e-6 * mean))
    powers = np.expm1(mean[n, k]) / problem.snr[n, k]
    loss = _losses(problem, prices, q, n, k, powers)
    if loss.max(initial=0.0) > 0:
        choice = first_best(loss, 1e-6)
        place, power = (int(n[choice]), int(k[choice])), powers[choice]
    elif width.any():
        place = divmod(first_best(width, 1e-6), problem.users)
        power = np.expm1((low + high)[place] / 2) / problem.snr[place]
    else:
        return []
    lower, upper = ranges.lower[place], ranges.upper[place]
    power = min(max(power, lower), upper)
    return [Decision(*place, lower, power), Decision(*place, power, upper)]


def _losses(
    problem: ScaledProblem, prices: Prices, q: Array, n: Array, k: Array, powers: Array
) -> Array:
    """What the Lagrangian loses if one power, that of stream (n, k), takes a given value."""
    before = q[n]
    after = before.copy()
    after[np.arange(len(n)), k] = powers
    values = []
    for points in (before, after):
        cost, harm = np.empty((2, *points.shape))
        survey(problem.channels[n], points, prices.worth(problem), cost, harm)
        values.append(Evaluation.of(problem, prices, points, cost).values)
    return np.asarray(values[0] - values[1])
