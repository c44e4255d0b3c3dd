"""A first assignment for very many demands, which rounding cannot all meet.

Each user gets a count, as if all blocks were alike. Then the sets grow a member at a time, the
neediest users first. Which user joins which set is an assignment problem: at the users' target
SNRs, it minimises the power that the newcomers need plus the power that they cost the members.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment

from sdmaopt.models._beams.zero_forcing import DEAD_SNR, Sets, allowed_sets, zero_force
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.rate_curve import LN2
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._kernels.threads import MustStop
from sdmaopt.solvers._ties import coarse, ranked

_AT_ONCE = 256  # blocks in one assignment problem, which keeps it to some hundredths of a second
_DEPENDENT = 1e-8  # of a channel's power
_NEVER = 1e6  # budgets
_MOST_BITS = 100.0


def constructions(
    problem: ScaledProblem, power_price: float, must_stop: MustStop
) -> Iterator[Sets]:
    """Assignments that give up ever more of the objective to meet the demands."""
    for size in range(problem.width, 0, -1):
        for price in (2 * power_price, math.inf):
            counts, snr, power = _plan(problem, size, price)
            if must_stop() or not counts[problem.real_time].all():
                return
            waiting = np.repeat(order := ranked(-power), counts[order])
            yield _fill_sets(problem, waiting, snr, must_stop)


def _plan(problem: ScaledProblem, size: int, power_price: float) -> tuple[Array, Array, Array]:
    """Each user's count in sets of this size, and the SNR and the power of each of its streams."""
    loss, ceiling = problem.curve.smooth
    crowding = problem.antennas / (problem.antennas - size + 1)
    cost = (loss * math.sqrt(crowding) / np.maximum(problem.snr.mean(axis=0), DEAD_SNR))[:, None]
    streams = problem.block_size * np.arange(1, problem.blocks + 1)
    worth = problem.weights[:, None] / power_price  # of a bit, in budgets

    most = min(math.log1p(ceiling) / LN2, _MOST_BITS)
    needed = problem.min_rates[:, None] / streams
    wanted = np.log2(np.maximum(worth / (cost * LN2), 1.0))
    rate = np.clip(wanted, needed, problem.max_rates[:, None] / streams).clip(max=most)
    snr = np.expm1(rate * LN2)
    gain = np.diff(streams * (worth * rate - cost * snr), prepend=0.0)
    gain[:, 1:][needed[:, :-1] > most] = gain[problem.real_time, 0] = np.inf
    gain = coarse(np.minimum.accumulate(gain, axis=1), 20).ravel()

    taken = np.argsort(-gain, kind="stable")[: min(size * problem.blocks, np.sum(gain > 0))]
    counts = np.bincount(taken // problem.blocks, minlength=problem.users)
    snr = snr[np.arange(problem.users), np.maximum(counts - 1, 0)]
    return counts, snr, snr * cost[:, 0]


def _fill_sets(problem: ScaledProblem, waiting: Array, snr: Array, must_stop: MustStop) -> Sets:
    """Give each entry of ``waiting`` a place: first one in every set, then a second, and so on."""
    members = np.full((problem.blocks, problem.width), -1)
    parts = -(-problem.blocks // _AT_ONCE)
    for position in range(-(-len(waiting) // problem.blocks)):
        joining = waiting[position * problem.blocks :][: problem.blocks]
        beams, sets = zero_force(problem, members[problem.block_of])
        for part in range(parts):
            if must_stop():
                break
            blocks, users = np.arange(part, problem.blocks, parts), joining[part::parts]
            power = _power_to_join(problem, beams, sets, blocks, users, snr)
            rows, columns = linear_sum_assignment(coarse(power, 20))
            fits = power[rows, columns] < _NEVER
            members[blocks[rows[fits]], position] = users[columns[fits]]

    order = np.argsort(members % (problem.users + 1), axis=1)
    sets = zero_force(problem, np.take_along_axis(members, order, axis=1)[problem.block_of])[1]
    lost = ~allowed_sets(problem, sets)[problem.block_of]
    sets.members[lost], sets.cost[lost] = -1, np.inf
    return sets


def _power_to_join(
    problem: ScaledProblem, beams: Array, sets: Sets, blocks: Array, users: Array, snr: Array
) -> Array:
    """The power that each of these users would add in each of these blocks."""
    total = np.zeros((len(blocks), len(users)))
    for offset in range(problem.block_size):
        here = np.minimum(problem.block_starts[blocks] + offset, problem.subcarriers - 1)
        members, channels = sets.members[here], problem.channels[here[:, None], users]
        length = np.sqrt(np.nan_to_num(sets.cost[here], posinf=0.0))  # of the pseudo-inverse
        heard = channels @ beams[here].transpose(0, 2, 1) * length[:, None]
        rest = channels - heard @ problem.channels[here[:, None], members]
        gain = np.sum(abs(rest) ** 2, axis=2)
        harm = (abs(heard) ** 2 @ snr[members][..., None])[..., 0]
        usable = gain > np.maximum(_DEPENDENT * problem.snr[here[:, None], users], DEAD_SNR)
        total += np.where(usable, (snr[users] + harm) / np.where(usable, gain, 1.0), np.inf)
    return np.minimum(total, _NEVER)
