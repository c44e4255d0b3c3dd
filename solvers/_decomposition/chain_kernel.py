"""One sweep of the exchanges in ``chains``: price every move, then make the chains that pay."""

import math
from typing import Any, NamedTuple

import numpy as np

from sdmaopt.models._jit import kernel
from sdmaopt.models._problem import Array
from sdmaopt.models._rates.one_user import stream_gain, user_gain
from sdmaopt.solvers._decomposition.seat_costs import Basis, new_basis, seat_costs, vacate


class _State(NamedTuple):
    channels: Array
    snr: Array
    size: int  # of a block
    loss: float
    cap: float
    ceiling: float
    node: Array  # by user, and 0 for the user -1
    own: Array  # each user's level when neither its demand nor its queue binds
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
def _length(s: _State, block: int) -> int:
    return min(s.size, len(s.cost) - block * s.size)


@kernel(allocates=False)
def _list(s: _State, count: int, costs: Array, first: int, length: int, seat: int) -> int:
    """Add one seat's streams to those in ``streams``."""
    for n in range(first, first + length):
        if costs[n, seat] < np.inf:
            s.streams[0, count], s.streams[1, count] = costs[n, seat], math.log(costs[n, seat])
            count += 1
    return count


@kernel(allocates=False)
def _gain(s: _State, user: int, without: int, extra: int) -> tuple[float, float]:
    """A user's gain and level without its seat in one block, or with the trial's seat ``extra``."""
    count = zero = user - user
    for block in range(len(s.members)):
        for seat in range(s.members.shape[1]):
            if s.members[block, seat] == user and block != without:
                count = _list(s, count, s.cost, block * s.size, _length(s, block), seat)
    if extra >= 0:
        count = _list(s, count, s.trial, zero, _length(s, without), extra)
    return user_gain(s.streams, count, s.own[user], s.demand[user], s.queue[user], s.cap, s.ceiling)


@kernel(allocates=False)
def _seat_gain(s: _State, user: int, costs: Array, first: int, length: int, seat: int) -> float:
    total = 0.0
    if user >= 0:
        for n in range(first, first + length):
            total += stream_gain(s.level[user], costs[n, seat], s.cap, s.ceiling)
    return total


@kernel(allocates=False)
def _vacate(s: _State, block: int, seat: int) -> None:
    vacate(s.channels, s.snr, block * s.size, _length(s, block), s.members[block], seat, s.basis)


@kernel(allocates=False)
def _try(s: _State, block: int, seat: int, user: int) -> None:
    """Put in ``trial`` the costs with this user in the vacated seat."""
    first, length = block * s.size, _length(s, block)
    seat_costs(s.channels, s.snr, first, length, seat, user, s.basis, s.loss, s.trial)


@kernel(allocates=False)
def _move(s: _State, block: int, seat: int, user: int) -> float:
    """Make a move, and return what it gains."""
    first, length, members = block * s.size, _length(s, block), s.members[block]
    zero, change, leaving = seat - seat, 0.0, members[seat]
    _vacate(s, block, seat)
    _try(s, block, seat, user)
    for i, k in enumerate(members):
        after = user if i == seat else k
        if not s.node[k]:
            change -= _seat_gain(s, k, s.cost, first, length, i)
        if not s.node[after]:
            change += _seat_gain(s, after, s.trial, zero, length, i)
        for n in range(length):
            s.cost[first + n, i] = s.trial[n, i]
    members[seat] = user
    for i in range(len(members) + 1):
        k = members[i] if i < len(members) else leaving
        if s.node[k]:
            gain, s.level[k] = _gain(s, k, zero - 1, zero - 1)
            change, s.gain[k] = change + gain - s.gain[k], gain
    return change


@kernel(allocates=False)
def _note(worth: Array, moves: Array, row: int, column: int, value: float, move: int) -> None:
    if value > worth[row, column] + 1e-9 * abs(value):
        worth[row, column], moves[row, column] = value, move


@kernel(allocates=False)
def _price(s: _State, block: int, seat: int, worth: Array, moves: Array) -> None:
    """Enter each move into this seat as an edge, if it is the best one for that edge so far.

    The last rows of ``worth`` and ``moves`` hold each block's best move that stands alone.
    """
    first, length, members = block * s.size, _length(s, block), s.members[block]
    zero, users, leaving, before = seat - seat, len(s.own), members[seat], 0.0
    for i, k in enumerate(members):
        before += _seat_gain(s, k, s.cost, first, length, i)
    loses = 0.0  # beyond what the seat is worth at the present level
    if s.node[leaving]:
        loses = _gain(s, leaving, block, zero - 1)[0] - s.gain[leaving]
        loses += _seat_gain(s, leaving, s.cost, first, length, seat)
    _vacate(s, block, seat)
    source, alone = s.node[leaving], worth.shape[1] + block
    for user in range(-1, users):
        taken = user == leaving
        for k in members:
            taken |= user >= 0 and k == user
        if taken:
            continue
        _try(s, block, seat, user)
        value = -before
        for i, k in enumerate(members):
            value += _seat_gain(s, user if i == seat else k, s.trial, zero, length, i)
        target, move = s.node[user], (block * len(members) + seat) * (users + 1) + user + 1
        gains = 0.0
        if target:
            _note(worth, moves, zero, target, value + loses, move)
            if source:
                _note(worth, moves, source, target, value, move)
            if value + loses <= worth[alone, 0] and (not source or value <= worth[source, 0]):
                continue
            gains = _gain(s, user, block, seat)[0] - s.gain[user]
            gains -= _seat_gain(s, user, s.trial, zero, length, seat)
        if source:
            _note(worth, moves, source, zero, value + gains, move)
        _note(worth, moves, alone, zero, value + gains + loses, move)


@kernel(allocates=False)
def _cycle(worth: Array, least: float, reach: Array, parent: Array, seen: Array) -> int:
    """A node on a cycle of positive worth, which ``parent`` traces, or -1. Bellman and Ford."""
    nodes = len(reach)
    for a in range(nodes):
        reach[a], parent[a] = 0.0, -1
    for _ in range(nodes):
        moved = False
        for a in range(nodes):
            for b in range(nodes):
                if reach[a] + worth[a, b] > reach[b] + least:
                    reach[b], parent[b], moved = reach[a] + worth[a, b], a, True
        if not moved:
            break
        for a in range(nodes):
            seen[a] = -1
        for start in range(nodes):
            a = start
            while a >= 0 and seen[a] < 0:
                seen[a], a = start, parent[a]
            if a >= 0 and seen[a] == start:
                return a
    return -1


@kernel(allocates=False)
def _make(s: _State, chain: Array, least: float, changed: Array) -> bool:
    """Make a chain of moves if together they pay. Each must be in a block that is as priced."""
    width, users = s.members.shape[1], len(s.own) + 1
    made, gain = 0, 0.0
    for move in chain:
        block, seat, user = move // users // width, move // users % width, move % users - 1
        if changed[block]:
            break
        chain[made] = move - user + s.members[block, seat]  # the way back
        changed[block], made, gain = True, made + 1, gain + _move(s, block, seat, user)
    if made == len(chain) and gain > least:
        return True
    for move in chain[:made]:
        block = move // users // width
        _move(s, block, move // users % width, move % users - 1)
        changed[block] = False
    return False


@kernel(
    "i8(c16[:, :, ::1], f8[:, ::1], i8, f8, f8, i8[::1], f8[::1], f8[::1], f8[::1], i8[:, ::1])"
)
def sweep(
    channels: Array,
    snr: Array,
    size: int,
    loss: float,
    ceiling: float,
    node: Array,
    own: Array,
    demand: Array,
    queue: Array,
    members: Array,
) -> int:
    """Change ``members`` in place, and return the number of chains made."""
    (N, K, M), (blocks, width), cap = channels.shape, members.shape, math.log1p(ceiling)
    zero: Any = np.int64(0)  # for a literal 0, numba would compile every helper again
    streams = np.full((4, N), 1.0)
    for n in range(N):
        streams[3, n] = cap
    work = np.full((N, width), np.inf), own.copy(), np.zeros(K), streams, new_basis(size, width, M)
    data = channels, snr, size, loss, cap, ceiling, node, own, demand, queue, members
    s = _State(*data, *work, np.empty((size, width)))
    total = 0.0
    for block in range(blocks):
        _vacate(s, block, zero)
        _try(s, block, zero, members[block, 0])
        for i, k in enumerate(members[block]):
            for n in range(_length(s, block)):
                s.cost[block * size + n, i] = s.trial[n, i]
            total += _seat_gain(s, k, s.trial, zero, _length(s, block), i)
    nodes = 1
    for k in range(K):
        if node[k]:
            s.gain[k], s.level[k] = _gain(s, k, zero - 1, zero - 1)
            nodes += 1
    worth = np.full((nodes + blocks, nodes), -np.inf)
    moves = np.zeros((nodes + blocks, nodes), np.int64)
    for block in range(blocks):
        for seat in range(width):
            _price(s, block, seat, worth, moves)

    least, made, changed = 1e-9 * (total + 1), 0, np.zeros(blocks, np.bool_)
    chain, parent, seen = (
        np.empty(nodes, np.int64),
        np.empty(nodes, np.int64),
        np.empty(nodes, np.int64),
    )
    while True:  # the moves that stand alone, best first
        row = nodes
        for other in range(nodes, nodes + blocks):
            row = other if worth[other, 0] > worth[row, 0] + least else row
        if not worth[row, 0] > least:
            break
        chain[0], worth[row, 0] = moves[row, 0], -np.inf
        made += _make(s, chain[:1], least, changed)
    reach = np.empty(nodes)
    for _ in range(4 * nodes):
        for a in range(nodes):
            for b in range(nodes):
                if changed[moves[a, b] // (K + 1) // width]:
                    worth[a, b] = -np.inf
        start = _cycle(worth, least, reach, parent, seen)
        if start < 0:
            break
        length, b, last = 0, start, start
        while not length or b != start:
            chain[length], length = moves[parent[b], b], length + 1
            last = b if worth[parent[b], b] > worth[parent[last], last] + least else last
            b = parent[b]
        made += _make(s, chain[:length], least, changed)
        worth[parent[last], last] = -np.inf  # the edge that promised most; made or not, it is spent
    return made
