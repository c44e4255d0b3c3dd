"""A sequence of problems as slots: what they must share, and whom they can serve."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sdmaopt.models._errors import InputError
from sdmaopt.models._extending.reading import extension_of
from sdmaopt.models._problem import Array, Problem
from sdmaopt.models._problem.additions import additions_of, refuse_nonlinear
from sdmaopt.models._problem.numbers import LARGEST, SMALLEST
from sdmaopt.models._problem.scaled import ScaledProblem, scaled
from sdmaopt.solvers._solve import reachable_users

_MOST_GROUPS = 200


class Trace(NamedTuple):
    problems: Sequence[Problem]
    weights: Array  # (K,): the users' own, which every slot shares
    first_reached: Array  # (K,): the first slot in which each user can get a rate, or the length
    alone: Array  # (K,): roughly, each user's mean rate if it had every slot to itself

    def counted(self, slots: int) -> Array:
        """Each user's part of the geometric mean over the first slots: 0 if it cannot be served."""
        weights = self.weights * (self.first_reached < slots)
        return np.asarray(weights / (weights.sum() or 1.0))

    @property
    def group_size(self) -> int:
        """So many neighbouring slots are one task for a worker, and share their record of rates."""
        return -(-len(self.problems) // _MOST_GROUPS)


def read_trace(problems: Any) -> Trace:
    """Look at every slot once, and refuse a sequence that cannot be simulated."""
    if not isinstance(problems, Sequence) or isinstance(problems, str) or not len(problems):
        raise InputError("simulate needs a sequence of problems, one for each slot")
    first = _checked(problems, 0, None)
    if first.objective != "sum-rate" or scaled(first).goal.name != "sum-rate":
        raise InputError(
            "simulate cannot take objective, nor an extend that changes it: each slot maximises a "
            "weighted sum rate, and it is the weights that make that fair"
        )
    refuse_nonlinear(scaled(first).extension, "simulate")

    first_reached, alone = np.full(first.users, len(problems)), np.zeros(first.users)
    for slot in range(len(problems)):
        problem = _checked(problems, slot, first)
        if additions_of(problem):
            problem = replace(problem, max_users=None, extend=None)
        plain = scaled(problem)
        first_reached[reachable_users(plain) & (first_reached > slot)] = slot
        alone += _rates_alone(plain) / len(problems)
    trace = Trace(problems, first.weights, first_reached, alone)
    if not trace.counted(len(problems)).any():
        raise InputError(
            "no user with a weight can get a rate in any slot: check channel and power"
        )
    return trace


def with_weights(problem: Problem, weights: Array) -> Problem:
    """A slot's problem for these weights. The bound on a run needs its objective to follow them."""
    weighted = replace(problem, weights=np.where(weights > 0, weights.clip(SMALLEST, LARGEST), 0.0))
    if (added := extension_of(weighted)) and added.objective.name != "sum-rate":
        raise InputError("simulate cannot take objective, nor an extend that changes it")
    return weighted


def _rates_alone(problem: ScaledProblem) -> Array:
    """Each user's rate on its best layer, with the budget spread evenly or on one subcarrier."""
    snr = problem.snr.reshape(problem.subcarriers, problem.users, -1).max(axis=2)
    spread = problem.curve.rate(snr / problem.subcarriers).sum(axis=0)
    return np.asarray(
        np.maximum(spread, problem.curve.rate(snr.max(axis=0))).clip(0, problem.max_rates)
    )


def _checked(problems: Sequence[Any], slot: int, first: Problem | None) -> Problem:
    """A slot's problem, if it can follow the ``first``."""
    try:
        problem = problems[slot]
    except InputError as error:  # a file's slots are made when they are taken
        raise InputError(f"slot {slot}: {error}") from None
    if not isinstance(problem, Problem):
        raise InputError(f"slot {slot} is a {type(problem).__name__}, not a sdmaopt.Problem")
    first = first or problem
    if problem.channel.shape != first.channel.shape:
        raise InputError(
            f"slot {slot} has a channel of shape {problem.channel.shape}, but slot 0 has "
            f"{first.channel.shape}"
        )
    for name in ("weights", "objective", "precoding", "combiner", "max_layers"):
        if np.any(getattr(problem, name) != getattr(first, name)):
            raise InputError(f"slot {slot} differs from slot 0 in its {name}")
    return problem
