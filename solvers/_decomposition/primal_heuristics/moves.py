"""One position in a set changing hands, compiled: its estimated gain, and its true gain.

A move is one number: (block · width + position) · (J + 1) + candidate + 1. A candidate is a user,
or one of its layers.
"""

import math
from typing import NamedTuple

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.solvers._decomposition.primal_heuristics.exchange_costs import (
    Basis,
    costs_with,
    vacate,
)
from sdmaopt.solvers._decomposition.primal_heuristics.user_gain import stream_gain, user_gain
from sdmaopt.solvers._kernels.jit import kernel


class State(NamedTuple):
    channels: Array
    snr: Array
    size: int  # of a block
    layers: int
    loss: float
    cap: float
    ceiling: float
    node: Array  # by user, and 0 for the user -1
    free_level: Array  # each user's level when neither its demand nor its queue binds
    fair: Array  # the weight of the logarithm of each rate
    demand: Array
    queue: Array
    members: Array  # (blocks, width)
    cost: Array  # (N, width)
    level: Array  # by user
    gain: Array  # by user with a node
    streams: Array  # room for one user's streams
    basis: Basis
    trial: Array  # (block size, width): the costs after a move


@kernel(allocates=False)
def block_length(s: State, block: int) -> int:
    return min(s.size, len(s.cost) - block * s.size)


@kernel(allocates=False)
def _list(s: State, count: int, costs: Array, first: int, length: int, position: int) -> int:
    """Add one position's streams to those in ``streams``."""
    for n in range(first, first + length):
        if costs[n, position] < np.inf:
            s.streams[0, count] = costs[n, position]
            s.streams[1, count] = math.log(costs[n, position])
            count += 1
    return count


@kernel(allocates=False)
def gain_of(s: State, user: int, block: int, position: int, tried: int) -> tuple[float, float]:
    """A user's gain and level without one position, or if ``tried`` with the trial's there."""
    count = zero = user - user
    for b in range(len(s.members)):
        for i in range(s.members.shape[1]):
            if 0 <= s.members[b, i] - user * s.layers < s.layers and (b != block or i != position):
                count = _list(s, count, s.cost, b * s.size, block_length(s, b), i)
    if tried > 0:
        count = _list(s, count, s.trial, zero, block_length(s, block), position)
    terms = s.free_level[user], s.fair[user], s.demand[user], s.queue[user]
    return user_gain(s.streams, count, *terms, s.cap, s.ceiling)


@kernel(allocates=False)
def member_gain(
    s: State, member: int, costs: Array, first: int, length: int, position: int
) -> float:
    total = 0.0
    if member >= 0:
        level = s.level[member // s.layers]
        for n in range(first, first + length):
            total += stream_gain(level, costs[n, position], s.cap, s.ceiling)
    return total


@kernel(allocates=False)
def vacate_position(s: State, block: int, position: int) -> None:
    first, length = block * s.size, block_length(s, block)
    vacate(s.channels, s.snr, first, length, s.members[block], position, s.basis)


@kernel(allocates=False)
def try_user(s: State, block: int, position: int, user: int) -> None:
    """Put in ``trial`` the costs with this user in the vacated position."""
    first, length = block * s.size, block_length(s, block)
    costs_with(s.channels, s.snr, first, length, position, user, s.basis, s.loss, s.trial)


@kernel(allocates=False)
def make_move(s: State, block: int, position: int, user: int) -> float:
    """Make a move, and return what it gains."""
    first, length, members = block * s.size, block_length(s, block), s.members[block]
    zero, change, leaving = position - position, 0.0, members[position]
    vacate_position(s, block, position)
    try_user(s, block, position, user)
    for i, k in enumerate(members):
        after = user if i == position else k
        if not s.node[k // s.layers]:
            change -= member_gain(s, k, s.cost, first, length, i)
        if not s.node[after // s.layers]:
            change += member_gain(s, after, s.trial, zero, length, i)
        for n in range(length):
            s.cost[first + n, i] = s.trial[n, i]
    members[position] = user
    for i in range(len(members) + 1):
        k = (members[i] if i < len(members) else leaving) // s.layers
        if s.node[k]:
            gain, s.level[k] = gain_of(s, k, zero - 1, zero, zero)
            change, s.gain[k] = change + gain - s.gain[k], gain
    return change


@kernel(allocates=False)
def _note(worth: Array, moves: Array, row: int, column: int, value: float, move: int) -> None:
    if value > worth[row, column] + 1e-9 * abs(value):
        worth[row, column], moves[row, column] = value, move


@kernel(allocates=False)
def price_moves(s: State, block: int, position: int, worth: Array, moves: Array) -> None:
    """Enter each move into this position as an edge, if it is the best one for that edge so far.

    The last rows of ``worth`` and ``moves`` hold each block's best move that stands alone.
    """
    first, length, members = block * s.size, block_length(s, block), s.members[block]
    zero, users, leaving, before = position - position, s.snr.shape[1], members[position], 0.0
    for i, k in enumerate(members):
        before += member_gain(s, k, s.cost, first, length, i)
    loses = 0.0  # beyond what the position is worth at the present level
    owner = leaving // s.layers
    if s.node[owner]:
        loses = gain_of(s, owner, block, position, zero)[0] - s.gain[owner]
        loses += member_gain(s, leaving, s.cost, first, length, position)
    vacate_position(s, block, position)
    source, alone = s.node[owner], worth.shape[1] + block
    for user in range(-1, users):
        taken = user == leaving
        for k in members:
            taken |= user >= 0 and k == user
        if taken:
            continue
        try_user(s, block, position, user)
        value = -before
        for i, k in enumerate(members):
            value += member_gain(s, user if i == position else k, s.trial, zero, length, i)
        joining = user // s.layers
        target, move = s.node[joining], (block * len(members) + position) * (users + 1) + user + 1
        gains = 0.0
        if target:
            _note(worth, moves, zero, target, value + loses, move)
            if source:
                _note(worth, moves, source, target, value, move)
            if value + loses <= worth[alone, 0] and (not source or value <= worth[source, 0]):
                continue
            gains = gain_of(s, joining, block, position, zero + 1)[0] - s.gain[joining]
            gains -= member_gain(s, user, s.trial, zero, length, position)
        if source:
            _note(worth, moves, source, zero, value + gains, move)
        _note(worth, moves, alone, zero, value + gains + loses, move)
