"""What each user asked for and got."""

from typing import Any

import numpy as np

from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array, Problem
from sdmaopt.solvers._result import Result
from sdmaopt.solvers._solve import check_problem
from sdmaopt.solvers._verify import Report


def user_rows(problem: Problem, result: Result | Report) -> list[dict[str, Any]]:
    """A row for each user, which ``pandas.DataFrame`` takes as it is.

    The keys are ``user``, ``weight``, ``demand``, ``queue``, ``rate``, ``power``,
    ``subcarriers`` (on how many it has power), ``bottom_level`` and ``top_level`` (of its streams,
    in a table of rates) and ``price`` (its rate's multiplier μ). What does not apply is None, as
    the price is with additions. ``result`` may be a report of ``verify``.

    A channel with a receive axis adds ``layers``, the most that the user has on one subcarrier, and
    ``streams``, their sum over the subcarriers.
    """
    check_pair(problem, result)
    power = None if result.beamformers is None else power_by_subcarrier(result.beamformers)
    priced = isinstance(result, Result) and result.status != "infeasible" and result.multipliers
    used = [()] * problem.users if result.levels is None else [u[u > 0] for u in result.levels]
    columns = {
        "user": range(problem.users),
        "weight": problem.weights,
        "demand": problem.min_rates,
        "queue": [queue if queue < np.inf else None for queue in problem.max_rates.tolist()],
        "rate": result.rates,
        "power": None if power is None else power.sum(axis=1),
        "subcarriers": None if power is None else np.count_nonzero(power, axis=1),
        "bottom_level": [int(min(levels)) if len(levels) else None for levels in used],
        "top_level": [int(max(levels)) if len(levels) else None for levels in used],
        "price": priced["rates"] if priced else None,
    }
    if problem.channel.ndim == 4:
        columns["layers"] = None if result.layers is None else result.layers.max(axis=1)
        columns["streams"] = None if result.layers is None else result.layers.sum(axis=1)
    values = (
        [None] * problem.users if each is None else np.asarray(each).tolist()
        for each in columns.values()
    )
    return [dict(zip(columns, row, strict=True)) for row in zip(*values, strict=True)]


def power_by_subcarrier(beamformers: Array) -> Array:
    """Each user's power on each subcarrier, over all its layers, shape (K, N)."""
    return np.asarray((np.abs(beamformers) ** 2).reshape(*beamformers.shape[:2], -1).sum(axis=2))


def check_pair(problem: Problem, result: Any) -> None:
    """Refuse what is no result or report, or is plainly the answer to another problem."""
    check_problem(problem)
    if type(result) not in (Result, Report):
        wanted = "sdmaopt.Result or sdmaopt.Report"
        raise InputError(f"expected a {wanted}, not {type(result).__name__}")
    diagnosis, prices = (getattr(result, name, None) or {} for name in ("diagnosis", "multipliers"))
    beams = diagnosis.get("beamformers", result.beamformers)
    if (beams is not None and not _fit(problem, beams)) or (
        prices and len(prices["rates"]) != problem.users
    ):
        raise InputError(f"this answers another problem than one of shape {problem.channel.shape}")


def _fit(problem: Problem, beamformers: Array) -> bool:
    if problem.channel.ndim == 3 or beamformers.ndim == 3:
        return beamformers.shape == problem.channel.shape
    layers = beamformers.shape[2] if problem.precoding == "linear" else problem.layers
    return beamformers.shape == (problem.users, problem.subcarriers, layers, problem.antennas)
