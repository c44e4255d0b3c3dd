"""Rates and Lagrangian values of streams, in closed form."""

import numpy as np

from sdmaopt.models._problem import Array, Problem
from sdmaopt.models._zero_forcing import LN2, Sets


def stream_rates(cost: Array, shares: Array) -> Array:
    """log2(1 + share / cost)."""
    return np.log1p(shares / cost) / LN2


def per_user(problem: Problem, members: Array, values: Array) -> Array:
    """Sum a value per stream into one per user, shape (K,)."""
    return np.bincount(members.ravel() + 1, values.ravel(), problem.users + 1)[1:]


def best_response(sets: Sets, worth: Array, power_price: float) -> tuple[Array, Array]:
    """Each stream's share that maximises worth · rate − power_price · share, and that maximum.

    ``worth`` is weight plus μ for each user; ``power_price`` is the price of the whole budget.
    """
    level = worth[sets.members] / (power_price * LN2)
    shares = np.maximum(level - sets.cost, 0.0)
    return shares, power_price * (level * np.log1p(shares / sets.cost) - shares)


def received_power(problem: Problem, beamformers: Array) -> tuple[Array, Array]:
    """Signal and interference over noise at every user, each of shape (N, K)."""
    signal, interference = np.zeros((2, problem.subcarriers, problem.users))
    active = beamformers.any(axis=2).T
    for n, served in enumerate(map(np.flatnonzero, active)):
        beams = beamformers[served, n] / np.sqrt(problem.power)
        heard = np.abs(problem._scaled[n, served] @ beams.T) ** 2
        signal[n, served] = heard.diagonal()
        np.fill_diagonal(heard, 0.0)
        interference[n, served] = heard.sum(axis=1)
    return signal, interference
