"""From streams to users: sums by user, and what each user hears."""

import numpy as np

from sdmaopt.models._beams.zero_forcing import Sets
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem


def per_user(problem: ScaledProblem, members: Array, values: Array) -> Array:
    """Sum a value per stream into one per user, shape (K,)."""
    return np.bincount(problem.user_of(members).ravel() + 1, values.ravel(), problem.users + 1)[1:]


def by_stream(problem: ScaledProblem, members: Array, values: Array) -> Array:
    """A value for each member of each subcarrier's set, as one for each candidate: (N, J)."""
    spread = np.zeros((problem.subcarriers, problem.candidates + 1), values.dtype)
    np.put_along_axis(spread, members, values, axis=1)
    return spread[:, :-1]  # the padding landed in the last column


def in_sets(problem: ScaledProblem, members: Array) -> Array:
    """1 where a candidate is in a block's set and otherwise 0, shape (blocks, J)."""
    return by_stream(problem, members, np.ones(members.shape))[problem.block_starts]


def user_rates(problem: ScaledProblem, sets: Sets, shares: Array) -> Array:
    """What each user's streams earn with these shares, shape (K,)."""
    carried = per_user(problem, sets.members, problem.curve.rate(shares / sets.cost))
    return np.minimum(carried, problem.max_rates)


def of_users(problem: ScaledProblem, sets: Sets) -> Sets:
    """The same streams with each member's user in its place, as power allocation takes them."""
    return Sets(problem.user_of(sets.members), sets.cost)


def by_layer(beamformers: Array) -> Array:
    """Beamformers (K, N, L, M) as (J, N, M). Those with three axes stay as they are."""
    if beamformers.ndim == 3:
        return beamformers
    return beamformers.swapaxes(1, 2).reshape(-1, beamformers.shape[1], beamformers.shape[3])


def served(beamformers: Array, block_size: int = 1) -> list[list[int]]:
    """For each subcarrier, the indices on the first axis that have a beam in its block."""
    beamed = np.count_nonzero(beamformers.reshape(*beamformers.shape[:2], -1), axis=2).T > 0
    in_block = np.logical_or.reduceat(beamed, np.arange(0, len(beamed), block_size))
    return [np.flatnonzero(in_block[n // block_size]).tolist() for n in range(len(beamed))]


def layers_used(beamformers: Array) -> Array | None:
    """Each user's number of layers with a beam, shape (K, N), if there is an axis of layers."""
    return np.count_nonzero(beamformers.any(axis=3), axis=2) if beamformers.ndim == 4 else None


def received_power(problem: ScaledProblem, beamformers: Array) -> tuple[Array, Array]:
    """Signal and interference over noise at every candidate that is served, each (N, J)."""
    signal, interference = np.zeros((2, problem.subcarriers, problem.candidates))
    for n, users in enumerate(served(beamformers, problem.block_size)):
        beams = beamformers[users, n] / np.sqrt(problem.power)
        heard = np.abs(problem.channels[n, users] @ beams.T) ** 2
        signal[n, users] = heard.diagonal()
        np.fill_diagonal(heard, 0.0)
        interference[n, users] = heard.sum(axis=1)
    return signal, interference
