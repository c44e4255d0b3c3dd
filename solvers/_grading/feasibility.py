"""Feasibility from first principles: beamformers in, rates and broken constraints out."""

from typing import NamedTuple

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._scaled import ScaledProblem
from sdmaopt.models._streams import received_power

POWER_TOLERANCE = 1e-9  # relative
RATE_TOLERANCE = 1e-6  # bps/Hz
_LEAKAGE = 1e-10  # of |h|² |w|²: admits beamformers computed in single precision


class Violation(NamedTuple):
    """A broken constraint: ``power_budget``, ``minimum_rate`` or ``zero_forcing``."""

    constraint: str
    amount: float
    message: str


class Measurement(NamedTuple):
    rates: Array
    objective: float
    power: float
    violations: tuple[Violation, ...]
    largest_violation: float  # tolerated or not: share of the budget, or bps/Hz


def measure(problem: ScaledProblem, beamformers: Array) -> Measurement:
    """Recompute power and rates, with interference counted."""
    signal, interference = received_power(problem, beamformers)
    rates = problem.curve.rate(signal / (1 + interference)).sum(axis=0)
    share = float(np.sum(np.abs(beamformers / np.sqrt(problem.power)) ** 2))
    power, shortfall = share * problem.power, problem.min_rates - rates
    violations = []
    if not share <= 1 + POWER_TOLERANCE:
        excess = power - problem.power
        message = f"power {power:.9g} is over the budget of {problem.power:g} by {excess:.4g}"
        violations.append(Violation("power_budget", excess, message))
    for k in np.flatnonzero(~(shortfall <= RATE_TOLERANCE)):
        message = (
            f"user {k} gets {rates[k]:.6g} bps/Hz, under its demand of "
            f"{problem.min_rates[k]:g} by {shortfall[k]:.4g}"
        )
        violations.append(Violation("minimum_rate", float(shortfall[k]), message))
    largest = max(0.0, share - 1, float(shortfall.max()))
    return Measurement(rates, float(problem.weights @ rates), power, tuple(violations), largest)


def is_zero_forcing(problem: ScaledProblem, beamformers: Array) -> bool:
    """Whether no served user hears another's beam."""
    power = np.sum(np.abs(beamformers / np.sqrt(problem.power)) ** 2, axis=2).T
    others = np.maximum(power.sum(axis=1, keepdims=True) - power, 1e-15 * power)
    interference = received_power(problem, beamformers)[1]
    return bool(np.all(interference <= _LEAKAGE * problem.snr * others))
