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


def served(beamformers: Array) -> list[list[int]]:
    """The users with a beam on each subcarrier."""
    return [np.flatnonzero(beams.any(axis=1)).tolist() for beams in beamformers.swapaxes(0, 1)]


def received_power(problem: Problem, beamformers: Array) -> tuple[Array, Array]:
    """Signal and interference over noise at every user with a beam, each of shape (N, K)."""
    signal, interference = np.zeros((2, problem.subcarriers, problem.users))
    for n, users in enumerate(served(beamformers)):
        beams = beamformers[users, n] / np.sqrt(problem.power)
        heard = np.abs(problem._scaled[n, users] @ beams.T) ** 2
        signal[n, users] = heard.diagonal()
        np.fill_diagonal(heard, 0.0)
        interference[n, users] = heard.sum(axis=1)
    return signal, interference
