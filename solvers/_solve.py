"""The entry point: check the settings, run the method, conclude."""

import copy
import importlib
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from sdmaopt.models._beams.zero_forcing import DEAD_SNR, count_sets, scientific
from sdmaopt.models._errors import InputError, SolverError
from sdmaopt.models._extending.reading import load_reader
from sdmaopt.models._problem import Array, Problem
from sdmaopt.models._problem.additions import refuse_nonlinear
from sdmaopt.models._problem.rules import missing_gap
from sdmaopt.models._problem.scaled import ScaledProblem, scaled
from sdmaopt.solvers._backends import forks  # noqa: F401 (its hooks must precede the imports below)
from sdmaopt.solvers._config import Config, configure, method_name
from sdmaopt.solvers._interrupts import CompilingAbandoned, holding
from sdmaopt.solvers._result import Result

MAX_ASSIGNMENTS = 100_000
SILENT_CHANNEL = "the channel is all zero, so no user can be served: was the right array chosen?"
_PLAUSIBLE_SNR_DB = -30, 100
_MODULES = {
    "branch-and-price": "branch_and_price",
    "dual-feasible": "dual_feasible",
    "enumerate": "enumeration",
    "weight-adjust": "weight_adjust",
    "minlp": "minlp",
    "local": "local",
    "sus": "baselines",
    "greedy": "baselines",
    "guss": "baselines",
    "wmmse": "precoders",
    "rzf": "precoders",
}


def solve(
    problem: Problem,
    method: str | Callable[[Problem], Any] | None = None,
    *,
    config: Config | None = None,
    progress: Callable[[Mapping[str, Any]], None] | None = None,
    **settings: Any,
) -> Result:
    """Allocate users, beamformers and power, and bound how much better anyone could do.

    Parameters
    ----------
    method
        A method's name (default ``branch-and-price``), or a function from a problem to an
        assignment or beamformers.
    config
        Settings, which ``method`` and ``settings`` override.
    progress
        Called with each step as it joins the result's ``history``.
    settings
        Any field of ``Config``, such as ``gap`` or ``time_limit``.
    """
    check_problem(problem)
    config = configure(config, method, **settings)
    load_reader(problem)  # importing is no part of a solve, but reading the additions is
    start, view = time.perf_counter(), scaled(problem)
    if config.method != "minlp":
        refuse_nonlinear(view.extension, method_name(config.method))
    return solve_scaled(problem, view, config, progress, spent=time.perf_counter() - start)


def solve_scaled(
    problem: Problem,
    view: ScaledProblem,
    config: Config,
    progress: Callable[[Mapping[str, Any]], None] | None = None,
    graded: bool = True,
    spent: float = 0.0,
) -> Result:
    """``solve``, once its arguments are checked, which has ``spent`` so many seconds.

    Unless ``graded``, a heuristic gets no bound.
    """
    if config.method == "enumerate":
        check_enumerable(view)

    # These load the compiled kernels, so they wait for first use and stay off the clock.
    with holding():
        from sdmaopt.solvers._backends.roles import Roles
        from sdmaopt.solvers._branch_and_price.infeasibility import on_needed_budget
        from sdmaopt.solvers._capacity.fallback import after_time_limit
        from sdmaopt.solvers._grading.verdict import conclude
        from sdmaopt.solvers._runtime.clock import Clock
        from sdmaopt.solvers._runtime.findings import Outcome, Scope
        from sdmaopt.solvers._runtime.log import Log
        from sdmaopt.solvers._runtime.run import Run

        module = "user_heuristic" if callable(config.method) else _MODULES[config.method]
        if view.linear:
            from sdmaopt.solvers._methods.linear import regraded

            module = "linear" if module == "branch_and_price" else module
        procedure = importlib.import_module(f"sdmaopt.solvers._methods.{module}").solve
        if view.curve.stepped:
            importlib.import_module("sdmaopt.solvers._backends.power.knapsack")
        if view.extension:
            importlib.import_module("sdmaopt.solvers._backends.power.with_rows.best_power")
        roles = Roles(config, view)

    # If no user with a weight can be reached, every allocation is worth 0 and any will do.
    reachable = reachable_users(view)
    worthless = not view.extension and not view.weights[reachable].any()
    working = view.changed(weights=np.ones(view.users)) if worthless else view
    clock = Clock(config.time_limit, spent)
    log = Log(clock, progress, not worthless, Scope.LINEAR if view.linear else Scope.ZERO_FORCING)
    run = Run(working, roles, clock, log, feasibility_only=worthless, graded=graded)
    given = [copy.deepcopy(problem)] if callable(config.method) else []  # a heuristic may edit it
    with clock.catching_interrupts():
        if view.extension and not given:  # a user's function has the whole budget
            with suppress(CompilingAbandoned):
                run = on_needed_budget(run)
            view = run.problem
        snr = _doubtful_snr(view, problem.noise) if view.power == problem.power else None
        doubts = snr, missing_gap(problem), _left_out(view, reachable)
        for doubt in (*filter(None, doubts), *(view.extension.warnings if view.extension else ())):
            run.log.warn(doubt)
        found = run.findings(Scope.LINEAR if module == "linear" else Scope.ZERO_FORCING)
        try:
            outcome = procedure(run, found, *given)
        except (SolverError, CompilingAbandoned):
            if clock.stop_reason != "interrupted":  # Ctrl-C also kills solvers
                raise
            outcome = Outcome(found, "interrupted")
        if view.linear and module != "linear" and graded:
            outcome = regraded(run, outcome)
        elif not view.linear and clock.stop_reason == "time_limit":
            with suppress(CompilingAbandoned):
                after_time_limit(run, outcome.found)
    outcome = outcome._replace(stop_reason=clock.stop_reason or outcome.stop_reason)
    return conclude(view, run, outcome)


def check_problem(problem: Any) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a sdmaopt.Problem, not {type(problem).__name__}")


def reachable_users(problem: ScaledProblem) -> Array:
    """Whether each user could earn some rate, alone and with the whole budget."""
    strongest = _gains(problem).max(axis=0)
    return (strongest > DEAD_SNR) & (problem.curve.rate(strongest) > 0) & (problem.max_rates > 0)


def _gains(problem: ScaledProblem) -> Array:
    """The SNR of each user's best layer, shape (N, K); with linear precoding, of all antennas."""
    if problem.linear and problem.received is not None:
        return np.asarray(np.sum(np.abs(problem.received) ** 2, axis=(2, 3)))
    return np.asarray(problem.snr.reshape(problem.subcarriers, problem.users, -1).max(axis=2))


def _doubtful_snr(problem: ScaledProblem, noise: float) -> str | None:
    best = _gains(problem).mean(axis=0).max() / problem.subcarriers * problem.snr_gap
    if not best:
        return SILENT_CHANNEL
    if _PLAUSIBLE_SNR_DB[0] <= (decibels := 10 * np.log10(best)) <= _PLAUSIBLE_SNR_DB[1]:
        return None
    return (
        f"the strongest user's SNR is {decibels:.0f} dB per subcarrier with noise "
        f"{noise:g}: was --noise forgotten, or given in another unit than the power?"
    )


def _left_out(problem: ScaledProblem, reachable: Array) -> str | None:
    """A warning, if a fair objective is 0 whatever is done."""
    if not problem.extension or problem.goal.name not in ("proportional-fair", "max-min"):
        return None
    weighted = problem.extension.statement.weights > 0
    remedy = f"so the {problem.goal.name} objective is 0 for every allocation"
    for k in np.flatnonzero(weighted & ~reachable):
        return f"user {k} can get no rate, {remedy}; give it a weight of 0"
    places = min(problem.blocks * problem.width, problem.extension.statement.max_users or np.inf)
    if weighted.sum() > places:
        return f"{weighted.sum()} users have a weight and only {places} can be served, {remedy}"
    return None


def check_enumerable(problem: ScaledProblem) -> None:
    count = count_sets(problem) ** problem.blocks
    if count > MAX_ASSIGNMENTS:
        raise InputError(
            f"enumerate would try {scientific(count)} assignments, over its limit of "
            f"{MAX_ASSIGNMENTS:,}; use the method branch-and-price, which proves the same optimum"
        )
