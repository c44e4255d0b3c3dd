"""One unit of a study's work: some methods on one draw at one point. Runs in a worker."""

from functools import lru_cache
from typing import NamedTuple

import cloudpickle
import numpy as np
from threadpoolctl import threadpool_limits

from sdmaopt.experiments._channels import draw_seed
from sdmaopt.experiments._objectives import Objective
from sdmaopt.experiments._studies.packing import Packed, unpacked
from sdmaopt.experiments._studies.study import Point, Row, Study, config_at
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array, Problem
from sdmaopt.models._problem.goal import Goal
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.solvers._compare import attempt, failure, withdraw_beaten_bounds
from sdmaopt.solvers._result import Result, plain


class Task(NamedTuple):
    """Everything a worker needs, so that it reads no file."""

    study: bytes  # pickled by the driver, without its methods and its function
    extend: Packed  # that function, or None
    has_additions: bool
    point: int
    draw: int
    sample: Array | None
    methods: list[Packed]
    runs: int = 1  # of each copy of a method, which keeps its state between them


def run_task(task: Task) -> list[Row]:
    """One row for each run of each method."""
    study = _unpack(task.study)
    point = study.points[task.point]
    try:
        problem = drawn_problem(study, point, task.draw, task.sample, task.extend)
    except InputError as error:
        return failed_rows(task, str(error))
    seed, objective = _functions_seed(study, task.draw), _objective(task, problem)
    results, rows = [], []
    for method in task.methods:
        with unpacked(method, seed) as settings, threadpool_limits(1):
            for _ in range(task.runs):
                result, row = attempt(problem, config_at(settings, point))
                if row["stop_reason"] == "interrupted":
                    raise KeyboardInterrupt  # a draw cut short must not be saved as finished
                results.append(result)
                rows.append(row | _details(result, study.history) | objective)
    withdraw_beaten_bounds(problem, results, rows)
    return rows


def drawn_problem(
    study: Study, point: Point, draw: int, sample: Array | None, extend: Packed
) -> Problem:
    """The problem of a draw, after a fresh copy of any function of ``extend`` has run on it."""
    with unpacked(extend, _functions_seed(study, draw)) as copy:
        problem = study.problem_at(point, draw, sample, copy["extend"])
        if problem.extend is not None:
            scaled(problem)
    return problem


def failed_rows(task: Task, message: str) -> list[Row]:
    row = failure(message) | _details(None, _unpack(task.study).history) | _objective(task, None)
    return [row] * (len(task.methods) * task.runs)


@lru_cache(maxsize=2)
def _unpack(study: bytes) -> Study:
    return cloudpickle.loads(study)


def _functions_seed(study: Study, draw: int) -> np.random.SeedSequence:
    """The seed of the global generators in a draw, which is independent of the channel's."""
    return draw_seed(study.seed, draw).spawn(1)[0]


def _objective(task: Task, problem: Problem | None) -> Row:
    """What the rows of a study with additions say of their objective, to be graded by."""
    if not task.has_additions:
        return {}
    if problem is None:
        return dict.fromkeys([*Objective._fields, "rounding"])
    goal = scaled(problem).goal
    return Objective.of_goal(goal)._asdict() | {"rounding": goal.noise}


def goal_of(row: Row) -> Goal:
    """As much of a saved row's goal as comparing its figures takes."""
    return Goal(sign=-1 if row.get("sense") == "minimise" else 1, noise=row.get("rounding") or 0.0)


def _details(result: Result | None, keep_history: bool) -> Row:
    history = result.history if result else ()
    rates = result.rates if result else None
    return {
        "setup_seconds": next((s["seconds"] for s in history if s["stage"] == "setup"), None),
        "sum_rate": None if rates is None else float(rates.sum()),
        "user_0_rate": None if rates is None else float(rates[0]),
        "versions": result and {**result.config["versions"], **result.config["solvers"]},
    } | ({"history": plain(history)} if keep_history else {})
