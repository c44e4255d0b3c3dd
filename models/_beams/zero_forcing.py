"""Zero-forcing algebra: what a set of users costs, and the beamformers that serve it.

A *stream* is one user, or one of its layers, on one subcarrier. Its *cost* is the paper's β = γ² in
shares of the budget: the share that buys one unit of SNR.

The members of a block are nulled on all its subcarriers. A member's cost is infinite where its
channel lies in the span of the others', and a set is *dependent* if that holds for some member on
the whole block. Such a member only takes up a place, so dependent sets are left out, unless the
problem ``names_sets``.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.models._problem.users import check_user

# A set is dependent when some member's unit-length channel is within 1e-12 of the others' span,
# that is, when zero-forcing multiplies its cost by more than this.
MAX_INFLATION = 1e24
# A channel with an SNR under this counts as zero, which keeps costs clear of overflow.
DEAD_SNR = 1e-100
_FAINT = 1e-13  # of the power spent: all faint beams together


class Sets(NamedTuple):
    """Sets of users along the last axis, padded with user -1 at infinite cost."""

    members: Array
    cost: Array

    def take(self, index: Any) -> "Sets":
        return Sets(self.members[index], self.cost[index])


def count_sets(problem: ScaledProblem) -> int:
    """The number of non-empty sets on one subcarrier, dependent ones included."""
    return sum(math.comb(problem.candidates, size) for size in range(1, problem.width + 1))


def invert(channels: Array) -> tuple[Array, Array]:
    """Zero-force a stack of sets, shape (..., size, M).

    Returns unit beam directions (..., size, M) and costs (..., size). Every cost of a dependent
    set is infinite.
    """
    snr = np.sum(np.abs(channels) ** 2, axis=-1)
    unit = channels / np.sqrt(np.maximum(snr, DEAD_SNR))[..., None]
    left, singular, right = np.linalg.svd(unit, full_matrices=False)
    inverse = (left / np.maximum(singular, 1e-30)[..., None, :] @ right).conj().swapaxes(-1, -2)
    # One refinement step keeps the nulls deep when two members are nearly parallel.
    refined = inverse + inverse @ (np.eye(unit.shape[-2]) - unit @ inverse)
    usable = (np.linalg.norm(inverse, axis=-2) ** 2 <= MAX_INFLATION) & (snr > DEAD_SNR)
    usable = usable.all(axis=-1, keepdims=True)
    length = np.where(usable, np.linalg.norm(refined, axis=-2), 1.0)
    cost = np.where(usable, length**2 / np.maximum(snr, DEAD_SNR), np.inf)
    return refined.swapaxes(-1, -2) / length[..., None], cost


def _invert_each(channels: Array) -> tuple[Array, Array]:
    """``invert``, where a member that cannot be served takes nothing from the others."""
    directions, cost = invert(channels)
    spoiled = np.isinf(cost[..., 0])
    if channels.shape[-2] == 1 or not spoiled.any():
        return directions, cost
    snr = np.sum(np.abs(channels[spoiled]) ** 2, axis=-1)
    unit = channels[spoiled] * ((snr > DEAD_SNR) / np.sqrt(np.maximum(snr, DEAD_SNR)))[..., None]
    for i in range(channels.shape[-2]):
        _, singular, right = np.linalg.svd(np.delete(unit, i, axis=1), full_matrices=False)
        span = right * (singular**2 * MAX_INFLATION > 1)[..., None]
        rest = unit[:, i, None]
        for _ in range(2):  # twice, for deep nulls
            rest = rest - rest @ span.conj().swapaxes(1, 2) @ span
        gain = np.sum(np.abs(rest[:, 0]) ** 2, axis=1)
        usable = gain * MAX_INFLATION >= 1
        gain = np.where(usable, gain, 1.0)
        directions[spoiled, i] = rest[:, 0].conj() / np.sqrt(gain)[:, None]
        cost[spoiled, i] = np.where(usable, 1 / (gain * np.maximum(snr[:, i], DEAD_SNR)), np.inf)
    return directions, cost


def invert_sets(problem: ScaledProblem, channels: Array) -> tuple[Array, Array]:
    """``invert`` as this problem needs it: a set may be of use where it is dependent."""
    return (_invert_each if problem.block_size > 1 or problem.names_sets else invert)(channels)


def all_sets(problem: ScaledProblem, limit: int, purpose: str) -> Sets:
    """The paper's table: every set on every subcarrier, shape (N, sets, width).

    The first set is the empty one. Past ``limit`` entries the table is refused for ``purpose``.
    """
    entries = problem.subcarriers * count_sets(problem)
    if entries > limit:
        raise InputError(
            f"{purpose} lists every set on every subcarrier: {scientific(entries)} entries, over "
            f"its limit of {limit:,}; branch-and-price with its default search needs no such list"
        )
    width = problem.width
    members = np.full((count_sets(problem) + 1, width), -1)
    cost = np.full((problem.subcarriers, *members.shape), np.inf)
    first = 1
    for size in range(1, width + 1):
        users = np.array(list(itertools.combinations(range(problem.candidates), size)))
        members[first : first + len(users), :size] = users
        batch = max(1, 2**20 // (size * problem.antennas))
        for n, start in itertools.product(range(len(cost)), range(0, len(users), batch)):
            part = users[start : start + batch]
            rows = slice(first + start, first + start + len(part))
            cost[n, rows, :size] = invert_sets(problem, problem.channels[n, part])[1]
        first += len(users)
    return Sets(np.broadcast_to(members, cost.shape), cost)


def allowed_sets(problem: ScaledProblem, sets: Sets) -> Array:
    """Which sets (N, ..., width) a block may take, the empty one too: shape (blocks, ...)."""
    if problem.names_sets:
        return np.asarray(np.sum(sets.members[problem.block_starts] >= 0, axis=-1) <= problem.width)
    served = (sets.members < 0) | np.isfinite(sets.cost)
    return np.asarray(np.logical_or.reduceat(served, problem.block_starts).all(axis=-1))


def pad(problem: ScaledProblem, assignment: Iterable[Iterable[int]]) -> Array:
    """Check lists of users, one per subcarrier or block, and pad them to shape (N, widest)."""
    try:
        lists = [list(users) for users in assignment]
    except TypeError:
        raise InputError("an assignment is one list of users for each subcarrier") from None
    if len(lists) == problem.blocks:
        lists = [lists[block] for block in problem.block_of]
    if len(lists) != problem.subcarriers:
        raise InputError(
            f"the assignment has {len(lists)} lists of users for {problem.subcarriers} subcarriers"
            + f" in {problem.blocks} blocks" * (problem.block_size > 1)
        )
    members = np.full((len(lists), max(problem.width, *map(len, lists))), -1)
    for n, users in enumerate(lists):
        checked = [check_user(user, problem.candidates, f"subcarrier {n}") for user in users]
        if len(set(checked)) < len(checked):
            raise InputError(f"subcarrier {n}: a user is listed twice in {checked}")
        members[n, : len(checked)] = checked
    return members


def as_candidates(problem: ScaledProblem, assignment: Iterable[Iterable[Any]]) -> Any:
    """Someone's lists of users, as lists of candidates.

    With layers, an entry is a pair (user, layer), or a user: listed r times, for its first r
    layers.
    """
    if problem.received is None:
        return assignment
    try:
        lists = [list(entries) for entries in assignment]
    except TypeError:
        raise InputError("an assignment is one list of users for each subcarrier") from None
    for n, entries in enumerate(lists):
        listed = Counter[int]()
        for place, entry in enumerate(entries):
            is_pair = isinstance(entry, list | tuple) and len(entry) == 2
            user = check_user(entry[0] if is_pair else entry, problem.users, f"subcarrier {n}")
            layer = entry[1] if is_pair else listed[user]
            if layer not in range(problem.layers):
                raise InputError(
                    f"subcarrier {n}: user {user} has no layer {layer!r:.20}; its layers are 0 to "
                    f"{problem.layers - 1}, and each listing of a user takes the next"
                )
            if (candidate := user * problem.layers + int(layer)) in entries[:place]:
                raise InputError(f"subcarrier {n}: layer {layer} of user {user} is listed twice")
            entries[place], listed[user] = candidate, listed[user] + 1
    return lists


def as_listed(layers: int, members: Iterable[int]) -> list[Any]:
    """Candidates as users, or with layers as pairs (user, layer)."""
    return [j if layers == 1 else divmod(j, layers) for j in members]


def zero_force(problem: ScaledProblem, members: Array) -> tuple[Array, Sets]:
    """Beam directions (N, width, M) and costs for the sets ``members``, shape (N, width)."""
    directions = np.zeros((*members.shape, problem.antennas), complex)
    cost = np.full(members.shape, np.inf)
    sizes = np.sum(members >= 0, axis=1)
    for size in range(1, problem.width + 1):
        if len(rows := np.flatnonzero(sizes == size)):
            channels = problem.channels[rows[:, None], members[rows, :size]]
            directions[rows, :size], cost[rows, :size] = invert_sets(problem, channels)
    return directions, Sets(members, cost)


def beamformers(problem: ScaledProblem, members: Array, shares: Array) -> Array:
    """Beamformers (J, N, M) in the user's units, from each stream's share (N, width).

    If the problem ``names_sets``, a member with no share gets a faint beam, so that the beamformers
    alone show the sets. Where it cannot be reached, that beam is one that no member hears.
    """
    directions, sets = zero_force(problem, members)
    shares = problem.curve.with_margin(shares, sets.cost)
    if problem.names_sets:
        present = (members >= 0) & allowed_sets(problem, sets)[problem.block_of, None]
        for n, slot in np.argwhere(present & np.isinf(sets.cost)):
            directions[n, slot] = _unheard(problem.channels[n, members[n, present[n]]])
        faint = _FAINT * max(shares.sum(), _FAINT) / shares.size
        shares = np.where(present & (shares <= 0), faint, shares)
    n, slot = np.nonzero(shares > 0)
    beams = np.zeros(problem.beam_shape, complex)
    amplitude = np.sqrt(shares[n, slot]) * np.sqrt(problem.power)
    beams[members[n, slot], n] = directions[n, slot] * amplitude[:, None]
    return beams


def _unheard(channels: Array) -> Array:
    """A unit beam in the null space of the channels of a dependent set, shape (size, M)."""
    snr = np.sum(np.abs(channels) ** 2, axis=1, keepdims=True)
    unit = channels * ((snr > DEAD_SNR) / np.sqrt(np.maximum(snr, DEAD_SNR)))
    _, singular, right = np.linalg.svd(unit)
    null = right[min(np.sum(singular**2 * MAX_INFLATION > 1), len(right) - 1) :]
    # Any basis of that space may come back, so project onto it the antenna that it holds most of.
    projector = null.conj().T @ null
    beam = projector[:, np.argmax(projector.diagonal().real.round(6))]
    return np.asarray(beam / np.linalg.norm(beam))


def scientific(count: int) -> str:
    """A count of any size, short enough for a message."""
    if count < 10**12:
        return f"{count:,}"
    exponent = math.log10(count)
    return f"{10 ** (exponent % 1):.1f}e{int(exponent)}"
