"""The pruned search for a subcarrier's best set.

Adding a user can only raise the others' costs. So no extension of a set is worth more than the
set itself plus the best values its candidates would have with their channels projected away
from it. The search goes depth first in falling order of those values.

Row d of every work array describes the current set of d members and its candidates: their
``residual`` channels, orthogonal to the members, and the ``mix`` of members' channels that was
taken out. Adding candidate j costs it 1 / |residual_j|², and member i a further
|mix_ji|² / |residual_j|².
"""

from typing import Any, NamedTuple

import numpy as np

from sdmaopt.models._jit import is_raised, kernel
from sdmaopt.models._problem import Array
from sdmaopt.models._rates.compiled import stream_value
from sdmaopt.models._rates.curve import LN2
from sdmaopt.models._zero_forcing import DEAD_SNR, MAX_INFLATION


class _Work(NamedTuple):
    # The subproblem, by user.
    snr: Array
    level: Array
    bonus: Array
    fixed: Array  # 1 forced, -1 forbidden
    power_price: float
    # By depth and candidate.
    user: Array
    residual: Array
    mix: Array
    gain: Array  # |residual|²
    hope: Array  # the most a candidate can add; in the order of `order`
    order: Array
    # By depth.
    size: Array  # the number of candidates
    following: Array  # the place of the next one to try
    member: Array
    cost: Array
    value: Array
    # The best set so far.
    best_member: Array
    best_cost: Array
    best_value: Array


@kernel(allocates=False)
def _try(w: _Work, d: int, j: int) -> float:
    """Make candidate j member d, keep the set if it is the best yet, and return its value.

    That is -inf for a dependent set, and for one with a free member that adds nothing: every
    extension of such a set does as well without that member.
    """
    w.member[d] = w.user[d, j]
    own = 1 / w.gain[d, j]
    total = 0.0
    for i in range(d + 1):
        k = w.member[i]
        cost = own
        if i < d:
            cost = w.cost[d, i] + own * (w.mix[d, j, i].real ** 2 + w.mix[d, j, i].imag ** 2)
        value = stream_value(w.level[k], cost, w.power_price) + w.bonus[k]
        if not cost * w.snr[k] <= MAX_INFLATION or (value <= 0 and w.fixed[k] == 0):
            return -np.inf
        w.cost[d + 1, i] = cost
        total += value
    w.value[d + 1] = total
    if total > w.best_value[0]:
        _keep(w, d + 1)
    return total


@kernel(allocates=False)
def _keep(w: _Work, size: int) -> None:
    w.best_value[0] = w.value[size]
    for i in range(len(w.best_member)):
        w.best_member[i] = w.member[i] if i < size else -1
        w.best_cost[i] = w.cost[size, i] if i < size else np.inf


@kernel(allocates=False)
def _project(w: _Work, d: int, pivot: int, first: int, last: int) -> None:
    """One Gram-Schmidt step: move candidates ``order[d, first:last]`` to depth d + 1."""
    antennas = w.residual.shape[2]
    scale = 1 / w.gain[d, pivot]
    kept = 0
    for place in range(first, last):
        j = w.order[d, place]
        if j == pivot:
            continue
        overlap = 0j
        for m in range(antennas):
            overlap += w.residual[d, j, m] * w.residual[d, pivot, m].conjugate()
        overlap = complex(overlap.real * scale, overlap.imag * scale)
        gain = 0.0
        for m in range(antennas):
            rest = w.residual[d, j, m] - overlap * w.residual[d, pivot, m]
            w.residual[d + 1, kept, m] = rest
            gain += rest.real**2 + rest.imag**2
        for i in range(d):
            w.mix[d + 1, kept, i] = w.mix[d, j, i] - overlap * w.mix[d, pivot, i]
        w.mix[d + 1, kept, d] = overlap
        w.user[d + 1, kept] = w.user[d, j]
        w.gain[d + 1, kept] = gain
        w.order[d + 1, kept] = kept
        kept += 1
    w.size[d + 1] = kept


@kernel(allocates=False)
def _rank(w: _Work, d: int) -> None:
    """Sort the candidates at depth d by falling hope, and drop those without any."""
    kept = 0
    for j in range(w.size[d]):
        k = w.user[d, j]
        hope = stream_value(w.level[k], 1 / w.gain[d, j], w.power_price) + w.bonus[k]
        if hope > 0:
            place = kept
            while place and w.hope[d, place - 1] < hope:
                w.hope[d, place], w.order[d, place] = w.hope[d, place - 1], w.order[d, place - 1]
                place -= 1
            w.hope[d, place], w.order[d, place] = hope, j
            kept += 1
    w.size[d] = kept


@kernel(allocates=False)
def _add(w: _Work, d: int, user: int) -> bool:
    """Make ``user`` member d with every other candidate still open, if that can be done."""
    for j in w.order[d, : w.size[d]]:
        if w.user[d, j] == user and _try(w, d, j) > -np.inf:
            _project(w, d, j, 0, w.size[d])
            return True
    return False


@kernel(allocates=False)
def _grow(w: _Work, root: int, start: Array, without: int) -> None:
    """Take the users of ``start`` except one, then add the best user while that helps."""
    d = root
    for user in start:
        if user >= 0 and user != without and d < len(w.member) and _add(w, d, user):
            d += 1
    while d < len(w.member):
        choice, most = -1, w.value[d]
        for j in w.order[d, : w.size[d]]:
            value = _try(w, d, j)
            if value > most and w.user[d, j] != without:
                choice, most = w.user[d, j], value
        if choice < 0:
            break
        _add(w, d, choice)
        d += 1


@kernel()
def _exchange(w: _Work, root: int, stop: Array) -> None:
    """Replace members of the best set one at a time, until that no longer helps."""
    before = -np.inf
    while w.best_value[0] > before + 1e-9 * abs(w.best_value[0]):
        before = w.best_value[0]
        for user in w.best_member[root:].copy():
            if not is_raised(stop):
                _grow(w, root, w.best_member.copy(), user)


@kernel(allocates=False)
def _hope(hope: Array, d: int, first: int, last: int) -> float:
    total = 0.0
    for place in range(first, last):
        total += hope[d, place]
    return total


@kernel(allocates=False)
def _descend(w: _Work, root: int, steps: int, stop: Array) -> float:
    """Search the extensions of the set at depth ``root``. Returns the largest open estimate."""
    width = len(w.member)
    w.following[root] = 0
    d, unexplored = root, -np.inf
    while d >= root:
        place, count, room = w.following[d], w.size[d], width - d
        estimate = w.value[d] + _hope(w.hope, d, place, min(place + room, count))
        if place == count or estimate <= w.best_value[0]:
            d -= 1
            continue
        if steps <= 0 or is_raised(stop):
            unexplored = max(unexplored, estimate)
            d -= 1
            continue
        steps -= 1
        w.following[d] += 1
        j = w.order[d, place]
        value = _try(w, d, j)
        if room == 1:
            continue
        # A later candidate stays only if it could win beside the best of the others.
        needed = w.best_value[0] - value - _hope(w.hope, d, place + 1, min(place + room - 1, count))
        if needed >= (w.hope[d, place + room - 1] if place + room <= count else 0.0):
            continue
        last = min(place + room, count)
        while last < count and w.hope[d, last] > needed:
            last += 1
        _project(w, d, j, place + 1, last)
        d += 1
        _rank(w, d)
        w.following[d] = 0
    return unexplored


@kernel(allocates=False)
def _open(w: _Work, channel: Array) -> int:
    """Load a subcarrier and seat its forced users. Returns their number, or -1 if they clash."""
    count = 0
    for k in range(len(channel)):
        if w.fixed[k] >= 0 and w.snr[k] > DEAD_SNR:
            w.user[0, count], w.gain[0, count], w.order[0, count] = k, w.snr[k], count
            for m in range(channel.shape[1]):
                w.residual[0, count, m] = channel[k, m]
            count += 1
    w.size[0], w.value[0] = count, 0.0
    root: Any = np.int64(0)  # for a literal 0, numba would compile every helper again
    for k in range(len(channel)):
        if w.fixed[k] > 0:
            if root == len(w.member) or not _add(w, root, k):
                return -1
            root += 1
    _keep(w, root)
    _rank(w, root)
    return root


@kernel(
    "void(c16[:, :, ::1], f8[:, ::1], f8[::1], f8, f8[::1], i1[:, ::1], i8[::1], i8, u1[::1], "
    "i8[:, ::1], f8[:, ::1], f8[::1], b1[::1])"
)
def search(
    channel: Array,
    snr: Array,
    worth: Array,
    power_price: float,
    bonus: Array,
    fixed: Array,
    subcarriers: Array,
    steps: int,
    stop: Array,
    members: Array,
    cost: Array,
    upper: Array,
    finished: Array,
) -> None:
    """Search each of ``subcarriers`` for at most ``steps`` steps, starting from ``members``.

    Writes the best set found to ``members`` and ``cost``. ``upper`` gets a true bound on the best
    value, which is that set's own value where ``finished``.
    """
    _, K, M = channel.shape
    width = members.shape[1]
    depths = width + 1
    w = _Work(
        np.empty(K),
        worth / (power_price * LN2),
        bonus,
        np.empty(K, np.int8),
        power_price,
        np.empty((depths, K), np.int64),
        np.empty((depths, K, M), np.complex128),
        np.empty((depths, K, width), np.complex128),
        np.empty((depths, K)),
        np.empty((depths, K)),
        np.empty((depths, K), np.int64),
        np.empty(depths, np.int64),
        np.empty(depths, np.int64),
        np.empty(width, np.int64),
        np.empty((depths, width)),
        np.empty(depths),
        np.empty(width, np.int64),
        np.empty(width),
        np.empty(1),
    )
    for n in subcarriers:
        for k in range(K):
            w.snr[k], w.fixed[k] = snr[n, k], fixed[n, k]
        root = _open(w, channel[n])
        if root < 0:
            upper[n], finished[n] = -np.inf, True
            continue
        _grow(w, root, members[n], np.int64(-1))
        unexplored = _descend(w, root, steps, stop)
        if unexplored > w.best_value[0]:
            _exchange(w, root, stop)
        upper[n], finished[n] = max(unexplored, w.best_value[0]), unexplored <= w.best_value[0]
        for i in range(width):
            members[n, i], cost[n, i] = w.best_member[i], w.best_cost[i]
