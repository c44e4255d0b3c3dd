"""Several methods and solvers on one problem."""

import importlib
from collections.abc import Callable, Iterable
from typing import Any

from sdmaopt.models._beams.streams import by_layer
from sdmaopt.models._errors import InputError, SolverError
from sdmaopt.models._problem import Problem
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.solvers._config import Config, configure, method_name
from sdmaopt.solvers._grading.feasibility import beaten_bound, is_zero_forcing, measure
from sdmaopt.solvers._result import Result
from sdmaopt.solvers._solve import check_problem, solve

_FIGURES = (
    "status",
    "objective",
    "bound",
    "gap",
    "dual_bound",
    "capacity_bound",
    "iterations",
    "nodes",
    "seconds",
    "stop_reason",
)


def compare(
    problem: Problem, entries: Iterable[str | Callable[[Problem], Any] | Config], **settings: Any
) -> list[dict[str, Any]]:
    """Solve with each entry in turn, and return one row of figures for each.

    An entry is a method's name, a heuristic function or a ``Config``; ``settings`` apply to all.
    One that fails has the status ``error`` and a ``message``. Ctrl-C ends the list early.
    """
    check_problem(problem)
    # If the kernels cannot run, refuse the whole comparison and not each entry.
    importlib.import_module("sdmaopt.solvers._kernels.jit")
    configs = [
        configure(entry, **settings)
        if isinstance(entry, Config)
        else configure(None, entry, **settings)
        for entry in entries
    ]
    results, rows = [], []
    for config in configs:
        result, row = attempt(problem, config)
        row |= {"violation": None, "solvers": ""}
        if result:
            used = result.config["solvers"].items()
            row["solvers"] = ", ".join(f"{role}: {name}" for role, name in used)
            if result.beamformers is not None:
                row["violation"] = measure(scaled(problem), result.beamformers).largest_violation
        results.append(result)
        rows.append({"method": label(config, hidden=settings)} | row)
        if row["stop_reason"] == "interrupted":
            break
    withdraw_beaten_bounds(problem, results, rows)
    return rows


def withdraw_beaten_bounds(
    problem: Problem, results: list[Result | None], rows: list[dict[str, Any]]
) -> None:
    """Take from each row a bound that another entry's allocation beats, and say so in its message.

    Beams that interfere may beat a bound for zero-forcing, so they do not count.
    """
    if sum(result is not None for result in results) < 2:
        return
    view = scaled(problem)
    covered = [
        result.objective
        for result in results
        if result and result.objective is not None and result.beamformers is not None
        if view.linear or is_zero_forcing(view, by_layer(result.beamformers))
    ]
    if not covered:
        return
    best = max(covered) if view.goal.sign > 0 else min(covered)
    for row in rows:
        claimed = row["bound"] is not None or row["status"] == "infeasible"
        if claimed and (warning := beaten_bound(view.goal, best, row["bound"])):
            row |= dict.fromkeys(("bound", "gap", "dual_bound"))
            row["status"] = "unknown" if row["objective"] is None else "feasible"
            row["message"] = "; ".join(filter(None, [warning, row["message"]]))


def attempt(problem: Problem, config: Config) -> tuple[Result | None, dict[str, Any]]:
    """The result if there is one, and a row of figures in either case."""
    try:
        result = solve(problem, config=config)
    except (InputError, SolverError) as error:
        return None, failure(str(error))
    except Exception as error:  # a fault in one entry must not lose the others
        return None, failure(f"{type(error).__name__}: {error}")
    row = {name: getattr(result, name) for name in _FIGURES}
    return result, row | {"message": "; ".join(result.warnings)}


def failure(message: str) -> dict[str, Any]:
    return dict.fromkeys(_FIGURES) | {"status": "error", "message": message}


def label(config: Config, hidden: Iterable[str] = ()) -> str:
    """The method, and the settings that differ from their defaults."""
    changed = config.model_dump(exclude_defaults=True, exclude={"method", *hidden})
    return " ".join([method_name(config.method), *(f"{k}={v}" for k, v in changed.items())])
