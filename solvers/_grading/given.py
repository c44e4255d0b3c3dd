"""Someone else's allocation as beamformers to measure, and what better power would add."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from sdmaopt.models._beams.streams import served
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem, without_extension
from sdmaopt.solvers._grading.allocation_forms import Lists, are_zeros_and_ones
from sdmaopt.solvers._grading.feasibility import Violation, measure
from sdmaopt.solvers._grading.given_beams import better_convention, within_budget
from sdmaopt.solvers._grading.given_sets import with_best_power


class BestPower(NamedTuple):
    """What the sets of some beamformers earn with the best power."""

    objective: float | None
    remark: str  # why there is no objective, or how far from the best it may be


def to_beamformers(
    problem: ScaledProblem, allocation: Array | Lists, flags: Collection[str] = ()
) -> tuple[Array, list[Violation], list[str]]:
    """Beamformers (J, N, M), the faults of an assignment, and notes on what was done.

    ``allocation`` is in its standard form. The notes suggest no other command-line ``flags``.
    """
    if isinstance(allocation, np.ndarray):
        beamformers, notes = within_budget(problem, allocation.astype(complex))
        if problem.antennas == 1 and allocation.any() and are_zeros_and_ones(allocation):
            notes.append("these zeros and ones were taken as beamformers; give a mask as booleans")
        notes += better_convention(without_extension(problem), beamformers, flags)
        return beamformers, [], notes
    beamformers, faults, unmet, doubt = with_best_power(problem, allocation)
    note = "only an assignment was given, so it got the best power"
    if problem.layers > 1:
        note = "in an assignment, each listing of a user is one layer; these got the best power"
    if unmet:
        note = f"{unmet} on this assignment; the rates shown ignore them"
    elif doubt:
        note += f" found, {doubt}"
    return beamformers, faults, [note]


def best_power_on_same_sets(problem: ScaledProblem, beamformers: Array) -> BestPower:
    """What the sets of zero-forcing beamformers, the users with a beam, earn at the best power."""
    powered = with_best_power(problem, served(beamformers, problem.block_size))
    if powered.faults:
        broken = powered.faults[0].constraint
        return BestPower(None, f"no power mends these sets, which break {broken}")
    # With a table the search may be cut short, and then the given power may be the better one.
    both = measure(problem, powered.beamformers), measure(problem, beamformers)
    if feasible := [each.value for each in both if not each.violations]:
        return BestPower(problem.goal.shown(max(feasible)), powered.doubt)
    return BestPower(None, f"{powered.unmet or 'no feasible power was found'} on the same sets")
