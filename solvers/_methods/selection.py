"""Published rules for choosing the users of one block, extended to weights and to our rules.

``sus`` is the semi-orthogonal user selection of Yoo and Goldsmith (2006). ``greedy`` is the
zero-forcing with selection of Dimić and Sidiropoulos (2005). ``guss`` is the greedy user selection
with swap of Huang, Yin, Wu and Leung (arXiv:1206.6217). Ties go to the lower user number.
With several receive antennas, they choose among layers.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sdmaopt.models._beams.zero_forcing import DEAD_SNR, MAX_INFLATION, invert_sets
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.rate_curve import RateCurve
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.power.water_levels import fill
from sdmaopt.solvers._ties import TOLERANCE, first_best

_SEMI_ORTHOGONAL = 0.4  # the largest correlation with a chosen direction that SUS lets pass
_THRIFT = 1e-6  # what spare power is worth, relatively: it settles ties at a cap or a queue

Move = tuple[float, list[int]]  # a set's value, and the set


class UserLimit(NamedTuple):
    """At ``most`` so many users may be in sets, and those that are ``counted`` already are."""

    most: float
    counted: Array  # (K,) booleans


class Block:
    """One block alone, with its part of the budget and the traffic that is still ``waiting``.

    A table of rates is judged by the smooth curve that fits it.
    """

    def __init__(
        self,
        problem: ScaledProblem,
        number: int,
        waiting: Array,
        must_stop: Callable[[], bool],
        limit: UserLimit,
    ) -> None:
        inside = slice(number * problem.block_size, (number + 1) * problem.block_size)
        self.problem, self.must_stop, self._limit = problem, must_stop, limit
        self.weights, self.waiting = map(problem.by_candidate, (problem.weights, waiting))
        self.channels, self.snr = problem.channels[inside], problem.snr[inside]
        self.wanted = (self.weights > 0) & (self.waiting > 0) & (self.snr > DEAD_SNR).any(axis=0)
        factor, ceiling = problem.curve.smooth
        self.curve = RateCurve(ceiling)
        self.cost_factor = factor * problem.subcarriers / len(self.snr)

    def may_join(self, members: list[int]) -> Array:
        """Whether each candidate could join these members, within the limit on users."""
        counted = self._limit.counted.copy()
        counted[self.problem.user_of(np.array(members, int))] = True
        return self.wanted & self.problem.by_candidate(counted | (counted.sum() < self._limit.most))

    def costs(self, users: list[int]) -> Array:
        """The members' costs, shape (subcarriers, users)."""
        return invert_sets(self.problem, self.channels[:, users])[1]

    def moves(self, sets: Array, costs: Array) -> Iterator[Move]:
        """Sets of one size with their merits. ``costs`` has shape (sets, subcarriers, size)."""
        shares, merits = self._fill(sets, costs)
        merits *= 1 + _THRIFT * (1 - shares.sum(axis=1))
        return zip(merits.tolist(), sets.tolist(), strict=True)

    def rates(self, users: list[int]) -> Array:
        costs = self.costs(users)
        shares = self._fill(np.array([users]), costs[None])[0].reshape(costs.shape)
        return self.curve.rate(shares / costs / self.cost_factor).sum(axis=0)

    def _fill(self, sets: Array, costs: Array) -> tuple[Array, Array]:
        """Water-fill each set. Once the time is up, the rest are worth 0."""
        # The layers of one user share its queue, so each counts as the first of them.
        users, demands = self.problem.user_of(sets), np.zeros(sets.shape[1])
        members = np.tile(np.argmax(users[:, None] == users[..., None], axis=2), costs.shape[1])
        costs = np.multiply(costs, self.cost_factor, order="C").reshape(len(sets), -1)
        weights, queues = self.weights[sets], self.waiting[sets]
        shares, merits, ceiling = np.zeros(costs.shape), np.zeros(len(sets)), self.curve.ceiling
        for i in range(len(sets)):
            if self.must_stop():
                break
            limits = weights[i], demands, queues[i], ceiling
            merits[i], _ = fill(members[i], costs[i], *limits, shares[i])
        return shares, merits

    def additions(self, users: list[int]) -> Iterator[Move]:
        """The set with each other user added, until the time is up."""
        outside = self.may_join(users)
        outside[users] = False
        others = np.flatnonzero(outside)
        if len(others) and len(users) < self.problem.width and not self.must_stop():
            sets = np.empty((len(others), len(users) + 1), int)
            sets[:, :-1], sets[:, -1] = users, others
            yield from self.moves(sets, self._costs_with(users, others))

    def _costs_with(self, users: list[int], others: Array) -> Array:
        """The costs with each other user added, shape (others, subcarriers, users + 1)."""
        rest, snr = self.channels[:, others], np.maximum(self.snr[:, others, None], DEAD_SNR)
        costs = leak = np.empty((*rest.shape[:2], 0))
        if users:
            directions, costs = invert_sets(self.problem, self.channels[:, users])
            costs, leak = costs[:, None], np.abs(rest @ directions.swapaxes(1, 2)) ** 2
            lengths = np.sqrt(np.maximum(self.snr[:, users, None], DEAD_SNR))
            _, singular, right = np.linalg.svd(self.channels[:, users] / lengths, False)
            span = right * (singular**2 * MAX_INFLATION > 1)[..., None]
            rest = rest - rest @ span.conj().swapaxes(1, 2) @ span
        gain, least = np.sum(np.abs(rest) ** 2, axis=2, keepdims=True), snr / MAX_INFLATION
        usable, gain = (gain > least) & (snr > DEAD_SNR), np.maximum(gain, least)
        grown = costs * (1 + np.where(leak > least, leak, 0.0) / gain)
        return np.concatenate([grown, np.where(usable, 1 / gain, np.inf)], axis=2).swapaxes(0, 1)


def sus(block: Block) -> list[int]:
    """Take the best user by its projected channel, and drop those too parallel to that."""
    problem, strength = block.problem, block.snr.sum(axis=0)
    residual, candidates = block.channels.copy(), block.wanted.copy()
    parts = block.cost_factor * len(residual) * problem.width
    chosen: list[int] = []
    while len(chosen) < problem.width and not block.must_stop():
        gain = np.sum(np.abs(residual) ** 2, axis=2)
        gain[gain <= 1e-12 * block.snr] = 0.0
        candidates &= gain.any(axis=0) & block.may_join(chosen)
        if not candidates.any():
            break
        earned = np.minimum(block.curve.rate(gain / parts).sum(axis=0), block.waiting)
        earned += _THRIFT * RateCurve().rate(gain / parts).sum(axis=0)
        user = first_best(np.where(candidates, block.weights * earned, -1))
        chosen.append(user)
        length = np.sqrt(np.where(gain[:, user] > 0, gain[:, user], np.inf))
        direction = (residual[:, user] / length[:, None])[:, None]
        along = residual @ direction.conj().swapaxes(1, 2)
        parallel = np.sum(np.abs(along) ** 2, axis=(0, 2))
        candidates &= parallel < _SEMI_ORTHOGONAL**2 * (1 - TOLERANCE) * strength
        residual -= along * direction
    return chosen


def greedy(block: Block) -> list[int]:
    """Add the user that raises the water-filled weighted rate most, while one does."""
    return _climb(block, [Block.additions])


def guss(block: Block) -> list[int]:
    """Add users as ``greedy`` does. Where none helps, delete one; failing that, swap one."""
    return _climb(block, [Block.additions, _deletions, _swaps])


def _climb(block: Block, kinds: list[Callable[[Block, list[int]], Iterator[Move]]]) -> list[int]:
    """Make the best move of the first kind that has one which helps, until none has."""
    best = 0.0
    chosen: list[int] = []
    while True:
        for kind in kinds:
            if moves := [move for move in kind(block, chosen) if move[0] > best * (1 + TOLERANCE)]:
                best, chosen = moves[first_best(np.array([value for value, _ in moves]))]
                break
        else:
            return chosen


def _without_each(users: list[int]) -> Iterator[list[int]]:
    """The set without each of its members, the highest number first."""
    return ([k for k in users if k != leaving] for leaving in sorted(users, reverse=True))


def _deletions(block: Block, users: list[int]) -> Iterator[Move]:
    for rest in _without_each(users):
        if rest and not block.must_stop():
            yield from block.moves(np.array([rest]), block.costs(rest)[None])


def _swaps(block: Block, users: list[int]) -> Iterator[Move]:
    for rest in _without_each(users):
        yield from block.additions(rest)
