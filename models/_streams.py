"""From streams to users: sums by user, and what each user hears."""

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._scaled import ScaledProblem
from sdmaopt.models._zero_forcing import Sets


def per_user(problem: ScaledProblem, members: Array, values: Array) -> Array:
    """Sum a value per stream into one per user, shape (K,)."""
    return np.bincount(members.ravel() + 1, values.ravel(), problem.users + 1)[1:]


def user_rates(problem: ScaledProblem, sets: Sets, shares: Array) -> Array:
    """What each user's streams carry with these shares, shape (K,)."""
    return per_user(problem, sets.members, problem.curve.rate(shares / sets.cost))


def served(beamformers: Array) -> list[list[int]]:
    """The users with a beam on each subcarrier."""
    return [np.flatnonzero(beams.any(axis=1)).tolist() for beams in beamformers.swapaxes(0, 1)]


def received_power(problem: ScaledProblem, beamformers: Array) -> tuple[Array, Array]:
    """Signal and interference over noise at every user with a beam, each of shape (N, K)."""
    signal, interference = np.zeros((2, problem.subcarriers, problem.users))
    for n, users in enumerate(served(beamformers)):
        beams = beamformers[users, n] / np.sqrt(problem.power)
        heard = np.abs(problem.channels[n, users] @ beams.T) ** 2
        signal[n, users] = heard.diagonal()
        np.fill_diagonal(heard, 0.0)
        interference[n, users] = heard.sum(axis=1)
    return signal, interference
