"""One unit of a study's work: every method on one draw at one point. Runs in a worker."""

from functools import lru_cache
from typing import NamedTuple

import cloudpickle
from threadpoolctl import threadpool_limits

from sdmaopt.experiments._study import Row, Study
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array
from sdmaopt.solvers._compare import attempt, failure
from sdmaopt.solvers._result import Result, plain


class Task(NamedTuple):
    """Everything a worker needs, so that it reads no file."""

    study: bytes  # pickled by the driver, users' functions included
    point: int
    draw: int
    sample: Array | None


def run_task(task: Task) -> list[Row]:
    study = _unpack(task.study)
    point = study.points[task.point]
    try:
        problem = study.problem_at(point, task.draw, task.sample)
    except InputError as error:
        return failed_rows(study, str(error))
    rows = []
    with threadpool_limits(1):
        for config in study.configs(point):
            result, row = attempt(problem, config)
            if row["stop_reason"] == "interrupted":
                raise KeyboardInterrupt  # a draw cut short must not be saved as finished
            rows.append(row | _details(result, study.history))
    return rows


def failed_rows(study: Study, message: str) -> list[Row]:
    return [failure(message) | _details(None, study.history) for _ in study.methods]


@lru_cache(maxsize=2)
def _unpack(study: bytes) -> Study:
    return cloudpickle.loads(study)


def _details(result: Result | None, keep_history: bool) -> Row:
    history = result.history if result else ()
    rates = result.rates if result else None
    return {
        "setup_seconds": next((s["seconds"] for s in history if s["stage"] == "setup"), None),
        "sum_rate": None if rates is None else float(rates.sum()),
        "user_0_rate": None if rates is None else float(rates[0]),
        "versions": result and {**result.config["versions"], **result.config["solvers"]},
    } | ({"history": plain(history)} if keep_history else {})
