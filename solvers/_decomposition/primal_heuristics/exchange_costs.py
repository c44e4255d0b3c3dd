"""The costs in a block when one position changes hands, compiled. They only guide a heuristic."""

from typing import NamedTuple

import numpy as np

from sdmaopt.models._beams.zero_forcing import DEAD_SNR
from sdmaopt.models._problem import Array
from sdmaopt.solvers._kernels.jit import kernel

_DEPENDENT = 1e-10  # of a channel's power: what is left of it is lost in rounding


class Basis(NamedTuple):
    """The members that stay, on each subcarrier of a block."""

    beams: Array  # (block size, width, M): a member hears its own at 1, and the others' not at all
    cost: Array  # (block size, width): their squared lengths; infinite for no beam
    users: Array  # (width,)
    heard: Array  # (width,) room for work
    rest: Array  # (M,) likewise


@kernel()
def new_basis(size: int, width: int, antennas: int) -> Basis:
    beams, cost = np.empty((size, width, antennas), np.complex128), np.empty((size, width))
    work = np.empty(width, np.complex128), np.empty(antennas, np.complex128)
    return Basis(beams, cost, np.empty(width, np.int64), *work)


@kernel(allocates=False)
def _project(channels: Array, snr: Array, n: int, j: int, user: int, basis: Basis) -> float:
    """Take the members' channels out of a user's. Returns the power left, or 0 if that is noise."""
    beams, cost, users, heard, rest = basis
    for m in range(len(rest)):
        rest[m] = channels[n, user, m]
    for i, k in enumerate(users):
        overlap = 0j
        if cost[j, i] < np.inf:
            for m in range(len(rest)):
                overlap += channels[n, user, m] * beams[j, i, m]
            for m in range(len(rest)):
                rest[m] -= overlap * channels[n, k, m]
        heard[i] = overlap
    gain = 0.0
    for m in range(len(rest)):
        gain += rest[m].real ** 2 + rest[m].imag ** 2
    return gain if gain > _DEPENDENT * snr[n, user] and snr[n, user] > DEAD_SNR else 0.0


@kernel(allocates=False)
def vacate(
    channels: Array,
    snr: Array,
    first: int,
    length: int,
    members: Array,
    position: int,
    basis: Basis,
) -> None:
    """Zero-force the members of a block but the one in ``position``, adding them one at a time."""
    beams, cost, users, heard, rest = basis
    for i, user in enumerate(members):
        users[i] = user
        for j in range(length):
            cost[j, i] = np.inf
    for j in range(length):
        for new in range(len(members)):
            user = members[new]
            if user < 0 or new == position:
                continue
            gain = _project(channels, snr, first + j, j, user, basis)
            if gain > 0:
                for m in range(len(rest)):
                    beams[j, new, m] = rest[m].conjugate() * (1 / gain)
                cost[j, new] = 1 / gain
                for i in range(new):
                    cost[j, i] += (heard[i].real ** 2 + heard[i].imag ** 2) / gain
                    for m in range(len(rest)):
                        beams[j, i, m] -= heard[i] * beams[j, new, m]


@kernel(allocates=False)
def costs_with(
    channels: Array,
    snr: Array,
    first: int,
    length: int,
    position: int,
    user: int,
    basis: Basis,
    loss: float,
    costs: Array,
) -> None:
    """Write each member's cost, times ``loss``, with ``user`` (-1: nobody) in this position."""
    for j in range(length):
        silent = user < 0 or snr[first + j, user] <= DEAD_SNR
        gain = 0.0 if silent else _project(channels, snr, first + j, j, user, basis)
        for i in range(len(basis.users)):
            costs[j, i] = loss * basis.cost[j, i]
            if not silent:
                heard = basis.heard[i].real ** 2 + basis.heard[i].imag ** 2
                costs[j, i] = costs[j, i] + loss * heard / gain if gain else np.inf
        costs[j, position] = loss / gain if gain else np.inf
