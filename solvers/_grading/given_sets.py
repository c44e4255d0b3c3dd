"""The best power for sets of users that someone else chose."""

from typing import NamedTuple

import numpy as np

from sdmaopt.models._beams import zero_forcing
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem, without_extension
from sdmaopt.solvers._grading.allocation_forms import Lists
from sdmaopt.solvers._grading.feasibility import Violation, oversized, place


class Powered(NamedTuple):
    """Zero-forcing beamformers for an assignment."""

    beamformers: Array
    faults: list[Violation]  # of the sets themselves
    unmet: str  # says that the demands were ignored, if they had to be
    doubt: str  # says how far from the best this power may be, if it was not proved the best


def with_best_power(problem: ScaledProblem, lists: Lists) -> Powered:
    """Null every listed user, and share the budget so as to earn the most."""
    from sdmaopt.solvers._backends.power.water_filling import best_power

    members, faults = _one_set_per_block(problem, zero_forcing.pad(problem, lists))
    sets = zero_forcing.zero_force(problem, members)[1]
    for block in np.flatnonzero(~zero_forcing.allowed_sets(problem, sets)):
        faults.append(_unusable(problem, int(block), members[problem.block_starts[block]]))
        sets.cost[problem.block_of == block] = np.inf
    if problem.extension:
        shares, unmet, doubt = _with_rows(problem, sets)
        return Powered(zero_forcing.beamformers(problem, members, shares), faults, unmet, doubt)
    shares, objective, _, bound = best_power(problem, sets)
    unmet = doubt = ""
    if objective < 0:
        shares = best_power(problem.changed(min_rates=np.zeros(problem.users)), sets).shares
        unmet = f"no power {'meets' if bound < 0 else 'was found that meets'} the demands"
    elif bound > objective * (1 + 1e-6):
        doubt = f"within {100 * (1 - objective / bound):.2g} % of the best"
    return Powered(zero_forcing.beamformers(problem, members, shares), faults, unmet, doubt)


def _with_rows(problem: ScaledProblem, sets: zero_forcing.Sets) -> tuple[Array, str, str]:
    """The best shares under an extension, and the ``unmet`` and ``doubt`` of a ``Powered``."""
    from sdmaopt.solvers._backends.power.allocation import allocate
    from sdmaopt.solvers._backends.power.water_filling import Allocation
    from sdmaopt.solvers._backends.power.with_rows.best_power import best_with_rows
    from sdmaopt.solvers._backends.power.with_rows.needed_budget import with_needed_budget

    def best_within(view: ScaledProblem) -> tuple[Allocation | None, float]:
        rescaled = sets._replace(cost=sets.cost * (problem.power / view.power))
        return best_with_rows(view, rescaled, -np.inf, True, bool)

    def any_value(view: ScaledProblem) -> float | None:
        return best.objective if (best := best_within(view)[0]) else None

    best, bound = best_within(needed := with_needed_budget(problem, any_value))
    if best:
        gap, shares = needed.goal.gap(best.objective, bound), best.shares * needed.power
        return shares / problem.power, "", f"within {100 * gap:.2g} % of the best" * (gap > 1e-6)
    zeros, plain = np.zeros(problem.users), without_extension(problem)
    relaxations = {
        "the demands": problem.changed(min_rates=zeros),
        "the rows": plain,
        "the demands and the rows": plain.changed(min_rates=zeros),
    }
    found = ((what, allocate(relaxed, sets)) for what, relaxed in relaxations.items())
    ignored, best = next(each for each in found if each[1])
    assert best
    return best.shares, f"no power was found that meets {ignored}", ""


def _one_set_per_block(problem: ScaledProblem, members: Array) -> tuple[Array, list[Violation]]:
    """Give each subcarrier every user that is listed in its block."""
    listed = np.zeros((problem.subcarriers, problem.candidates + 1), bool)
    np.put_along_axis(listed, members, True, axis=1)
    # A member with a zero channel needs no null and gets no rate, so only a row could miss it.
    audible = problem.snr > zero_forcing.DEAD_SNR
    joined = problem.by_block(listed[:, :-1] & (audible | problem.names_sets))[problem.block_of] > 0
    absent = problem.by_block(joined & audible & ~listed[:, :-1]).sum(axis=1)
    faults = [
        Violation("block_size", float(count), f"{place(problem, block)} do not share one set")
        for block, count in enumerate(absent)
        if count
    ]
    return zero_forcing.pad(problem, map(np.flatnonzero, joined)), faults


def _unusable(problem: ScaledProblem, block: int, members: Array) -> Violation:
    users, unused = members[members >= 0], ", so it was left unused"
    if len(users) > problem.width and (problem.width < problem.antennas or problem.block_size > 1):
        fault = oversized(problem, block, len(users))
        return fault._replace(message=fault.message + unused)
    n = problem.block_starts[block]
    length = np.sqrt(np.maximum(problem.snr[n, users, None], zero_forcing.DEAD_SNR))
    rank = np.linalg.matrix_rank(problem.channels[n, users] / length)
    why = "outnumber the antennas" if len(users) > problem.antennas else "are dependent"
    listed = zero_forcing.as_listed(problem.layers, users.tolist())
    kind = "users" if problem.layers == 1 else "the (user, layer) pairs"
    message = f"{place(problem, block)}: {kind} {listed} {why}{unused}"
    return Violation("zero_forcing", float(max(len(users) - rank, 1)), message)
