"""One sweep of the exchanges in ``chains``: price every move, then make the chains that pay."""

import math
from typing import Any

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.solvers._decomposition.primal_heuristics.exchange_costs import new_basis
from sdmaopt.solvers._decomposition.primal_heuristics.moves import (
    State,
    block_length,
    gain_of,
    make_move,
    member_gain,
    price_moves,
    try_user,
    vacate_position,
)
from sdmaopt.solvers._kernels.jit import is_raised, kernel

_SEARCHED_EDGES = 20_000_000  # in one sweep, counting each search for a cycle once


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
def _make(s: State, chain: Array, least: float, changed: Array) -> bool:
    """Make a chain of moves if together they pay. Each must be in a block that is as priced."""
    width, users = s.members.shape[1], s.snr.shape[1] + 1
    made, gain = 0, 0.0
    for move in chain:
        block, position, user = move // users // width, move // users % width, move % users - 1
        if changed[block]:
            break
        chain[made] = move - user + s.members[block, position]  # the way back
        changed[block], made, gain = True, made + 1, gain + make_move(s, block, position, user)
    if made == len(chain) and gain > least:
        return True
    for move in chain[:made]:
        block = move // users // width
        make_move(s, block, move // users % width, move % users - 1)
        changed[block] = False
    return False


@kernel(
    "i8(c16[:, :, ::1], f8[:, ::1], i8, f8, f8, i8[::1], f8[::1], f8[::1], f8[::1], f8[::1], "
    "i8[:, ::1], u1[::1])"
)
def sweep(
    channels: Array,
    snr: Array,
    size: int,
    loss: float,
    ceiling: float,
    node: Array,
    free_level: Array,
    fair: Array,
    demand: Array,
    queue: Array,
    members: Array,
    stop: Array,
) -> int:
    """Change ``members`` in place, and return the number of chains made."""
    (N, J, M), (blocks, width), cap = channels.shape, members.shape, math.log1p(ceiling)
    zero: Any = np.int64(0)  # for a literal 0, numba would compile every helper again
    K = len(free_level)
    streams = np.full((4, N * J // K), 1.0)
    for n in range(streams.shape[1]):
        streams[3, n] = cap
    work = (
        np.full((N, width), np.inf),
        free_level.copy(),
        np.zeros(K),
        streams,
        new_basis(size, width, M),
    )
    data = (
        channels,
        snr,
        size,
        J // K,
        loss,
        cap,
        ceiling,
        node,
        free_level,
        fair,
        demand,
        queue,
        members,
    )
    s = State(*data, *work, np.empty((size, width)))
    total = 0.0
    for block in range(blocks):
        vacate_position(s, block, zero)
        try_user(s, block, zero, members[block, 0])
        for i, k in enumerate(members[block]):
            for n in range(block_length(s, block)):
                s.cost[block * size + n, i] = s.trial[n, i]
            total += member_gain(s, k, s.trial, zero, block_length(s, block), i)
    nodes = 1
    for k in range(K):
        if node[k]:
            s.gain[k], s.level[k] = gain_of(s, k, zero - 1, zero, zero)
            nodes += 1
    worth = np.full((nodes + blocks, nodes), -np.inf)
    moves = np.zeros((nodes + blocks, nodes), np.int64)
    for block in range(blocks):
        if is_raised(stop):
            return 0
        for position in range(width):
            price_moves(s, block, position, worth, moves)

    least, made, changed = 1e-9 * (total + 1), 0, np.zeros(blocks, np.bool_)
    chain, parent = np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    seen = np.empty(nodes, np.int64)
    while not is_raised(stop):  # the moves that stand alone, best first
        row = nodes
        for other in range(nodes, nodes + blocks):
            row = other if worth[other, 0] > worth[row, 0] + least else row
        if not worth[row, 0] > least:
            break
        chain[0], worth[row, 0] = moves[row, 0], -np.inf
        made += _make(s, chain[:1], least, changed)
    reach = np.empty(nodes)
    for _ in range(min(4 * nodes, _SEARCHED_EDGES // nodes**2)):
        for a in range(nodes):
            for b in range(nodes):
                if changed[moves[a, b] // (J + 1) // width]:
                    worth[a, b] = -np.inf
        start = _cycle(worth, least, reach, parent, seen)
        if start < 0 or is_raised(stop):
            break
        length, b, last = 0, start, start
        while not length or b != start:
            chain[length], length = moves[parent[b], b], length + 1
            last = b if worth[parent[b], b] > worth[parent[last], last] + least else last
            b = parent[b]
        made += _make(s, chain[:length], least, changed)
        worth[parent[last], last] = -np.inf  # the edge that promised most; made or not, it is spent
    return made
