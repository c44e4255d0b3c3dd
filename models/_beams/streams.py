"""From streams to users: sums by user, and what each user hears."""

import numpy as np

from sdmaopt.models._beams.zero_forcing import Sets
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem


def per_user(problem: ScaledProblem, members: Array, values: Array) -> Array:
    """Sum a value per stream into one per user, shape (K,)."""
    return np.bincount(members.ravel() + 1, values.ravel(), problem.users + 1)[1:]


def by_stream(problem: ScaledProblem, members: Array, values: Array) -> Array:
    """A value for each member of each subcarrier's set, as one for each user, shape (N, K)."""
    spread = np.zeros((problem.subcarriers, problem.users + 1), values.dtype)
    np.put_along_axis(spread, members, values, axis=1)
    return spread[:, :-1]  # the padding landed in the last column


def in_sets(problem: ScaledProblem, members: Array) -> Array:
    """1 where a user is in a block's set and otherwise 0, shape (blocks, K)."""
    return by_stream(problem, members, np.ones(members.shape))[problem.block_starts]


def user_rates(problem: ScaledProblem, sets: Sets, shares: Array) -> Array:
    """What each user's streams earn with these shares, shape (K,)."""
    carried = per_user(problem, sets.members, problem.curve.rate(shares / sets.cost))
    return np.minimum(carried, problem.max_rates)


def served(beamformers: Array, block_size: int = 1) -> list[list[int]]:
    """For each subcarrier, the users with a beam anywhere in its block."""
    beamed = np.count_nonzero(beamformers, axis=2).T > 0
    in_block = np.logical_or.reduceat(beamed, np.arange(0, len(beamed), block_size))
    return [np.flatnonzero(in_block[n // block_size]).tolist() for n in range(len(beamed))]


def received_power(problem: ScaledProblem, beamformers: Array) -> tuple[Array, Array]:
    """Signal and interference over noise at every user that is served, each of shape (N, K)."""
    signal, interference = np.zeros((2, problem.subcarriers, problem.users))
    for n, users in enumerate(served(beamformers, problem.block_size)):
        beams = beamformers[users, n] / np.sqrt(problem.power)
        heard = np.abs(problem.channels[n, users] @ beams.T) ** 2
        signal[n, users] = heard.diagonal()
        np.fill_diagonal(heard, 0.0)
        interference[n, users] = heard.sum(axis=1)
    return signal, interference
