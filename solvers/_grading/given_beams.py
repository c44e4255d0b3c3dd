"""Allowances for beamformers made elsewhere: their precision, and their conventions."""

import itertools
import re
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from sdmaopt.models._beams.streams import by_layer
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._grading.feasibility import POWER_TOLERANCE, is_zero_forcing, measure
from sdmaopt.solvers._result import Result

_ROUNDING = 1e-6  # of the budget: single precision overshoots it by a few parts in ten million
_FAR_BETTER = 1.5
_AXES = ("user", "subcarrier", "antenna")
_AXES_WITH_LAYERS = ("user", "subcarrier", "layer", "antenna")


def within_budget(problem: ScaledProblem, beamformers: Array) -> tuple[Array, list[str]]:
    """Beamformers that exceed the budget only by rounding are scaled down to it, with a note."""
    excess = float(np.sum(np.abs(beamformers / np.sqrt(problem.power)) ** 2)) - 1
    if not POWER_TOLERANCE < excess <= _ROUNDING + 1e-12:
        return beamformers, []
    note = f"the power was over the budget by {excess:.2g} of it, so it was scaled down to fit"
    return beamformers / np.sqrt(1 + excess), [note]


def linear_advice(problem: ScaledProblem) -> str:
    """How to get a bound that holds for beams that interfere, or why there is none."""
    if problem.rules:
        return f"the linear bound would hold for them, but cannot take {' or '.join(problem.rules)}"
    advice = '--precoding linear, or precoding="linear" in Python, gives one that holds for them'
    if problem.receivers > 1:
        advice += ", and changes the rates too, since each user then has its best linear receiver"
    return advice


def other_combiner(problem: ScaledProblem, allocation: Any) -> str | None:
    """A note, if a result was solved behind another combiner than the problem's."""
    if problem.linear or problem.receivers == 1 or not isinstance(allocation, Result):
        return None
    saved = re.search(r"behind the (\w+) combiner", str(allocation.scope))
    if not saved or saved[1] == problem.combiner:
        return None
    return (
        f"this result was solved behind the {saved[1]} combiner, but is graded behind "
        f'{problem.combiner}: add --combiner {saved[1]}, or combiner="{saved[1]}" in Python'
    )


def better_convention(
    problem: ScaledProblem, beamformers: Array, flags: Collection[str]
) -> list[str]:
    """A note, if the beamformers look made for hᴴw or for another order of equally long axes.

    It names a flag only if that is among the ``flags`` that the user's command would take.
    """
    given, nulls = measure(problem, beamformers).objective, is_zero_forcing(problem, beamformers)
    best, note = (nulls, _FAR_BETTER * given), []
    for other, change, advice in _conventions(problem.shaped(beamformers), flags):
        other = by_layer(other)
        # Exact nulls are no accident, so they outweigh any difference in rate.
        other_nulls, value = is_zero_forcing(problem, other), measure(problem, other).objective
        if value > 0 and (other_nulls, value) > best:
            best = other_nulls, 1.01 * value
            worth = "zero-forcing and " * other_nulls + f"worth {value:.6g}, not {given:.6g}"
            note = [f"{change}, these beamformers are {worth}: {advice}"]
    return note


def _conventions(beamformers: Array, flags: Collection[str]) -> Iterator[tuple[Array, str, str]]:
    """Other ways to take the array, the simplest first, each with its name and its remedy."""
    by_flag = "add --conjugate (or drop it), or " * ("--conjugate" in flags)
    conjugate = f"if they were made for hᴴw, {by_flag}conjugate them"
    yield beamformers.conj(), "conjugated", conjugate
    axes = _AXES if beamformers.ndim == 3 else _AXES_WITH_LAYERS
    for i, j in itertools.combinations(range(len(axes)), 2):
        if beamformers.shape[i] == beamformers.shape[j] > 1:
            swapped = np.ascontiguousarray(beamformers.swapaxes(i, j))
            change = f"with the {axes[i]} and {axes[j]} axes swapped"
            advice = "check their order" + " (--allocation-axes)" * ("--allocation-axes" in flags)
            yield swapped, change, advice
            yield swapped.conj(), f"conjugated and {change}", f"{advice}; {conjugate}"
