"""From a node's decisions to its restriction, with all that presolve and propagation add."""

from typing import NamedTuple

import numpy as np

from sdmaopt.models._beams.zero_forcing import DEAD_SNR
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.count_ranges import CountRanges
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._decomposition.restriction import Restriction
from sdmaopt.solvers._decomposition.state import SearchState


class Count(NamedTuple):
    """The user is in between ``low`` and ``high`` blocks."""

    user: int
    low: int
    high: int


class Membership(NamedTuple):
    """The user, or layer, is or is not in this block's set."""

    candidate: int
    block: int
    taken: bool


class Level(NamedTuple):
    """The stream on this subcarrier is on a step of the table from ``low`` to ``high``."""

    candidate: int
    subcarrier: int
    low: int
    high: int


class Own(NamedTuple):
    """The own variable at this place in the rows' vector lies between ``low`` and ``high``."""

    variable: int
    low: float
    high: float


class WholeSet(NamedTuple):
    """The block's set is exactly these users."""

    block: int
    users: tuple[int, ...]


Decision = Count | Membership | Level | Own | WholeSet


def presolve(problem: ScaledProblem) -> Restriction:
    """The limits that every feasible allocation obeys, since no stream does better than alone."""
    fixed = (_reachable(problem) | problem.names_sets).astype(np.int8) - 1
    snr = problem.snr * (1 + 1e-9)
    alone = problem.by_block(problem.curve.rate(snr)) * (1 + 1e-9)
    alone = (
        alone.reshape(-1, problem.users, problem.layers).swapaxes(1, 2).reshape(-1, problem.users)
    )
    reach = np.cumsum(-np.sort(-alone, axis=0), axis=0)
    at_least = np.sum(reach < problem.min_rates, axis=0) + (problem.min_rates > 0)
    levels = None
    if problem.curve.stepped:
        levels = np.stack([np.zeros(snr.shape), problem.curve.level(snr)]).astype(np.int16)
    ranges = CountRanges.whole(at_least, problem.by_user(np.sum(fixed == 0, axis=0)))
    assert problem.limits.tightest is not None, "the first evaluation has proved infeasibility"
    return Restriction(fixed, ranges, problem.limits.tightest, levels)


def restrict(
    state: SearchState,
    decisions: tuple[Decision, ...],
    parent: Restriction | None = None,
    to_beat_incumbent: bool = True,
) -> Restriction | None:
    """The root, or a ``parent``, with these decisions. None if that plainly leaves no allocation.

    Unless told otherwise, propagation also leaves out what cannot beat the incumbent.
    """
    problem, parent = state.problem, parent or state.relaxation.root
    fixed, bounds, levels = parent.fixed.copy(), parent.bounds, parent.levels
    at_least, at_most = np.zeros(problem.users, int), np.full(problem.users, problem.most_count)
    for decision in decisions:
        match decision:
            case Count(k, low, high):
                at_least[k], at_most[k] = max(at_least[k], low), min(at_most[k], high)
            case Membership(k, block, taken):
                fixed[block, k] = 1 if taken else -1
            case WholeSet(block, users):
                marks = np.full(problem.candidates, -1)
                marks[list(users)] = 1
                if np.any(marks * fixed[block] < 0):
                    return None
                fixed[block] = marks
            case Level(k, n, low, high) if levels is not None:
                levels = levels.copy() if levels is parent.levels else levels
                levels[:, n, k] = low, high
            case Own(j, least, most):
                bounds = bounds.copy() if bounds is parent.bounds else bounds
                bounds[:, j] = max(bounds[0, j], least), min(bounds[1, j], most)
    above = state.found.floor if to_beat_incumbent else -np.inf
    if (narrowed := _propagated(state, bounds, above, fixed, at_least)) is None:
        return None
    sizes = np.sum(fixed > 0, axis=1)
    fixed[(sizes >= problem.width)[:, None] & (fixed == 0)] = -1
    ranges = parent.ranges.within(at_least, at_most)
    if ranges.penalty.max(axis=0).min() < 0 or sizes.max() > problem.width:
        return None
    if above > -np.inf and _starves_a_fair_user(problem, fixed, levels):
        return None
    return Restriction(fixed, ranges, narrowed, levels, parent.decisions + decisions)


def _propagated(
    state: SearchState, bounds: Array, above: float, fixed: Array, at_least: Array
) -> Array | None:
    """The bounds after propagation, which also narrows ``fixed`` and ``at_least`` in place."""
    problem, coupling = state.problem, state.problem.coupling
    if coupling.is_sum_rate and not len(coupling.rows.rhs):
        return bounds
    state.assumed = max(state.assumed, above)
    serves, marks, bounds = coupling.serves, fixed[coupling.memberships], bounds.copy()
    bounds[0, serves] = np.maximum(bounds[0, serves], marks)
    bounds[1, serves] = np.minimum(bounds[1, serves], marks + 1)
    if (tight := problem.limits.propagator.tighten(bounds, above)) is None:
        return None
    fixed[coupling.memberships] = tight[:, serves].sum(axis=0) - 1
    # A fair objective is 0 without one of its users, and then no better than any incumbent.
    needed = (tight[0, coupling.rate] > 0) | ((coupling.log_weights > 0) & (above > -np.inf))
    np.maximum(at_least, needed, out=at_least)
    return tight if np.all(at_least <= problem.by_user(np.sum(fixed >= 0, axis=0))) else None


def _starves_a_fair_user(problem: ScaledProblem, fixed: Array, levels: Array | None) -> bool:
    """Whether a user of a fair objective is left only with blocks where it can get no rate."""
    if not (is_fair := problem.coupling.log_weights > 0).any():
        return False
    useful = _reachable(problem) if levels is None else problem.by_block(levels[1] > 0) > 0
    blocks = problem.by_user(np.sum((fixed >= 0) & useful, axis=0))
    return bool(np.any(is_fair & (blocks == 0)))


def _reachable(problem: ScaledProblem) -> Array:
    """Whether each candidate can get any rate in each block, shape (blocks, candidates)."""
    return np.asarray(problem.by_block(problem.snr > DEAD_SNR) > 0)
