"""Several methods and solvers on one problem."""

import importlib
from collections.abc import Callable, Iterable
from typing import Any

from sdmaopt.models._errors import InputError, SolverError
from sdmaopt.models._problem import Problem
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.solvers._config import Config, configure, method_name
from sdmaopt.solvers._grading.feasibility import measure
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
    rows = []
    for config in configs:
        result, row = attempt(problem, config)
        row |= {"violation": None, "solvers": ""}
        if result:
            used = result.config["solvers"].items()
            row["solvers"] = ", ".join(f"{role}: {name}" for role, name in used)
            if result.beamformers is not None:
                row["violation"] = measure(scaled(problem), result.beamformers).largest_violation
        rows.append({"method": label(config, hidden=settings)} | row)
        if row["stop_reason"] == "interrupted":
            break
    return rows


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
