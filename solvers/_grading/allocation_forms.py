"""Reading an allocation that someone else made: a result, beamformers or an assignment."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sdmaopt.models import _zero_forcing
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array, numeric_array
from sdmaopt.models._scaled import ScaledProblem
from sdmaopt.solvers._grading.feasibility import Violation, oversized, place
from sdmaopt.solvers._grading.given_beams import better_convention, within_budget
from sdmaopt.solvers._result import Result


def to_beamformers(
    problem: ScaledProblem, allocation: Any
) -> tuple[Array, list[Violation], list[str]]:
    """Beamformers (K, N, M), the faults of an assignment, and notes on what was done."""
    if isinstance(allocation, Result):
        if allocation.beamformers is None:
            raise InputError(f"the result holds no allocation: its status is {allocation.status}")
        allocation = allocation.beamformers
    if allocation is None or isinstance(allocation, str | bytes | Mapping):
        raise InputError("an allocation is beamformers (K, N, M), or users for each subcarrier")
    if are_beamformers(allocation):
        beamformers = numeric_array(allocation, "beamformers").astype(complex)
        if beamformers.shape != problem.beam_shape:
            raise InputError(
                f"beamformers must have the channel's shape {problem.beam_shape} (users, "
                f"subcarriers, antennas), not {beamformers.shape}"
            )
        if np.abs(beamformers).max() > 1e50 * np.sqrt(problem.power):
            raise InputError("the beamformers exceed the budget 1e100 times: check their units")
        beamformers, notes = within_budget(problem, beamformers)
        return beamformers, [], notes + better_convention(problem, beamformers)
    return _with_best_power(problem, _lists(problem, allocation))


def are_beamformers(allocation: Any) -> bool:
    return _depth(allocation) >= 3


def _depth(value: Any) -> int:
    if isinstance(value, np.ndarray):
        return value.ndim
    return 1 + (_depth(value[0]) if value else 0) if isinstance(value, list | tuple) else 0


def _lists(problem: ScaledProblem, assignment: Any) -> Any:
    """Turn the two array forms of an assignment into lists of users."""
    if not isinstance(assignment, np.ndarray) or assignment.ndim != 2:
        return assignment
    lengths = problem.subcarriers, problem.blocks
    shapes = [(problem.users, length) for length in lengths]
    if assignment.dtype == bool:
        if assignment.shape not in shapes:
            wanted = " or ".join(map(str, dict.fromkeys(shapes)))
            raise InputError(f"a mask must have shape {wanted}, not {assignment.shape}")
        return map(np.flatnonzero, assignment.T)
    numbers = numeric_array(assignment, "the assignment")
    if np.iscomplexobj(numbers) or np.any(numbers != numbers.round()):
        raise InputError("a matrix must list whole user numbers; beamformers need three axes")
    lists = [[int(k) for k in row if k != -1] for row in numbers]
    if numbers.shape in shapes and np.isin(numbers, (0, 1)).all():
        if len(lists) not in lengths or any(len(set(row)) < len(row) for row in lists):
            return map(np.flatnonzero, numbers.T)
        raise InputError("this 0/1 matrix could be a mask or user numbers: give booleans or lists")
    return lists


def _with_best_power(
    problem: ScaledProblem, lists: Any
) -> tuple[Array, list[Violation], list[str]]:
    from sdmaopt.solvers._backends.power.water_filling import best_power

    members, faults = _one_set_per_block(problem, _zero_forcing.pad(problem, lists))
    sets = _zero_forcing.zero_force(problem, members)[1]
    for block in np.flatnonzero(~_zero_forcing.independent(problem, sets)):
        faults.append(_unusable(problem, int(block), members[problem.block_starts[block]]))
        sets.cost[problem.block_of == block] = np.inf
    shares, merit, _, bound = best_power(problem, sets)
    note = "only an assignment was given, so it got the best power"
    if merit < 0:
        shares = best_power(problem.changed(min_rates=np.zeros(problem.users)), sets).shares
        verb = "meets" if bound < 0 else "was found that meets"
        note = f"no power {verb} the demands on this assignment; the rates shown ignore them"
    elif bound > merit * (1 + 1e-6):
        note += f" found, within {100 * (1 - merit / bound):.2g} % of the best"
    return _zero_forcing.beamformers(problem, members, shares), faults, [note]


def _one_set_per_block(problem: ScaledProblem, members: Array) -> tuple[Array, list[Violation]]:
    """Give each subcarrier every user that is listed in its block."""
    listed = np.zeros((problem.subcarriers, problem.users + 1), bool)
    np.put_along_axis(listed, members, True, axis=1)
    # A member with a zero channel needs no null and gets no rate, so it is as good as absent.
    audible = problem.snr > _zero_forcing.DEAD_SNR
    joined = problem.by_block(listed[:, :-1] & audible)[problem.block_of] > 0
    absent = problem.by_block(joined & audible & ~listed[:, :-1]).sum(axis=1)
    faults = [
        Violation("block_size", float(count), f"{place(problem, block)} do not share one set")
        for block, count in enumerate(absent)
        if count
    ]
    return _zero_forcing.pad(problem, map(np.flatnonzero, joined)), faults


def _unusable(problem: ScaledProblem, block: int, members: Array) -> Violation:
    users, unused = members[members >= 0], ", so it was left unused"
    if len(users) > problem.width and (problem.width < problem.antennas or problem.block_size > 1):
        fault = oversized(problem, block, len(users))
        return fault._replace(message=fault.message + unused)
    n = problem.block_starts[block]
    length = np.sqrt(np.maximum(problem.snr[n, users, None], _zero_forcing.DEAD_SNR))
    rank = np.linalg.matrix_rank(problem.channels[n, users] / length)
    why = "outnumber the antennas" if len(users) > problem.antennas else "are dependent"
    message = f"{place(problem, block)}: users {users.tolist()} {why}{unused}"
    return Violation("zero_forcing", float(max(len(users) - rank, 1)), message)
