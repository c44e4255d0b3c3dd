"""One unit of a study's work: some methods on one draw at one point. Runs in a worker."""

from functools import lru_cache
from typing import NamedTuple

import cloudpickle
from threadpoolctl import threadpool_limits

from sdmaopt.experiments._channels import draw_seed
from sdmaopt.experiments._studies.packing import Packed, unpacked
from sdmaopt.experiments._studies.study import Row, Study, config_at
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array
from sdmaopt.solvers._compare import attempt, failure
from sdmaopt.solvers._result import Result, plain


class Task(NamedTuple):
    """Everything a worker needs, so that it reads no file."""

    study: bytes  # pickled by the driver, without its methods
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
        problem = study.problem_at(point, task.draw, task.sample)
    except InputError as error:
        return failed_rows(task, str(error))
    (seed,) = draw_seed(study.seed, task.draw).spawn(1)  # independent of the channel's
    rows = []
    for method in task.methods:
        with unpacked(method, seed) as settings, threadpool_limits(1):
            for _ in range(task.runs):
                result, row = attempt(problem, config_at(settings, point))
                if row["stop_reason"] == "interrupted":
                    raise KeyboardInterrupt  # a draw cut short must not be saved as finished
                rows.append(row | _details(result, study.history))
    return rows


def failed_rows(task: Task, message: str) -> list[Row]:
    row = failure(message) | _details(None, _unpack(task.study).history)
    return [row] * (len(task.methods) * task.runs)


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
