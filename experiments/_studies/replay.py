"""Checking that a folder's draws are those of these methods, by running some of them again."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from sdmaopt.experiments._objectives import Objective
from sdmaopt.experiments._studies.draw import Task, goal_of
from sdmaopt.experiments._studies.store import Store
from sdmaopt.experiments._studies.study import Row, Study, config_at
from sdmaopt.experiments._workers import WORKER_DIED
from sdmaopt.models._errors import InputError

_DRAWS = 8  # of each method
_DRAWS_OF_ANOTHER_RELEASE = 100  # two releases of dual-feasible may differ on one draw in 24
_TRIES = 10  # to see whether a heuristic is random
_ROUNDING = 1e-6  # relative; conic solvers are no more exact
_SEARCHES = ("branch-and-price", "minlp")  # these promise a bound, and no particular allocation

Place = tuple[int, int]  # a point and a draw


class Replay(NamedTuple):
    """A check of saved draws. ``task`` makes the task for a place, and ``run`` gives its rows."""

    study: Study
    store: Store
    task: Callable[[Place, Iterable[int]], Task]
    run: Callable[[list[Task]], dict[Place, list[Row]]]

    def check(self, methods: list[int]) -> list[str]:
        """Refuse the folder if one of these methods answers otherwise than it did.

        Returns a note for each user's function of which the draws cannot tell.
        """
        wanted: dict[Place, list[int]] = {}
        for method in methods:
            for place in self._places(method):
                wanted.setdefault(place, []).append(method)
        rows = self.run([self.task(*each) for each in wanted.items()])
        answers: dict[int, dict[Place, Row]] = {method: {} for method in methods}
        for place in sorted(wanted):
            for method, row in zip(wanted[place], rows[place], strict=True):
                if _is_comparable(row):
                    answers[method][place] = row
        notes = [note for method in methods if (note := self._judge(method, answers[method]))]
        if self.study.problem.extend is not None and not any(answers.values()):
            notes.append(
                "extend is taken to be the function that filled the folder, unchecked: no saved "
                "draw can be compared"
            )
        return notes

    def _places(self, method: int) -> list[Place]:
        """Saved draws, evenly spread. Infeasible ones are a last resort, as methods agree there."""
        statuses = {
            (point, draw): rows[method]["status"]
            for point in range(len(self.study.points))
            for draw, rows in self.store.draws(point)
            if _is_comparable(rows[method])
        }
        places = [at for at, status in statuses.items() if status != "infeasible"] or [*statuses]
        most = _DRAWS if self.store.is_of_this_release else _DRAWS_OF_ANOTHER_RELEASE
        return [places[round(i)] for i in np.linspace(0, len(places) - 1, min(most, len(places)))]

    def _judge(self, method: int, answers: dict[Place, Row]) -> str | None:
        """Refuse the first answer that differs, unless chance explains it."""
        name, label = config_at(self.study.entries[method], {}).method, self.study.labels[method]
        doubt = f"{label} is taken to be the heuristic that filled the folder, unchecked: "
        for (point, draw), new in answers.items():
            old = self.store.rows(point, draw)[method]
            if not callable(name) and old["status"] == "error":  # no answer, so none that differs
                continue
            agree = _brackets_meet if name in _SEARCHES else _objectives_agree
            if _same_objective(old, new) and agree(old, new):
                continue
            if callable(name) and self._is_random(self.task((point, draw), [method]), old, new):
                return doubt + "its answers vary from run to run"
            at = "".join(f", {key}={value:g}" for key, value in self.study.points[point].items())
            cause = "is another heuristic, or has another seed" if callable(name) else "has changed"
            cause += ", or extend is another function" * (self.study.problem.extend is not None)
            raise InputError(
                f"{self.store.folder}: {label} gave {_answer(old)} on draw {draw}{at}, and now "
                f"gives {_answer(new)}: it {cause}; choose another folder with --out"
            )
        return doubt + "no saved draw can be compared" if callable(name) and not answers else None

    def _is_random(self, task: Task, old: Row, new: Row) -> bool:
        """Whether the heuristic's answers vary among the starts that ``old`` may have had.

        Before format 3 a heuristic kept its state from draw to draw, so that start is lost. So
        is that of a generator without a seed. Later runs of one copy then stand in for it.
        """
        if "format_version" not in old or task.methods[0].unseeded:
            task = task._replace(runs=_TRIES)
        else:
            task = task._replace(methods=task.methods * _TRIES)
        (rows,) = self.run([task]).values()
        return any(_is_comparable(row) and not _objectives_agree(row, new) for row in rows)


def _is_comparable(row: Row) -> bool:
    return row["stop_reason"] != "time_limit" and row["message"] != WORKER_DIED


def _same_objective(one: Row, other: Row) -> bool:
    return all(one.get(name) == other.get(name) for name in Objective._fields)


def _objectives_agree(one: Row, other: Row) -> bool:
    if one["objective"] is None or other["objective"] is None:
        failed = one["status"] == "error", other["status"] == "error"
        return one["objective"] == other["objective"] and failed[0] == failed[1]
    return abs(goal_of(one).shortfall(one["objective"], other["objective"])) <= _ROUNDING


def _brackets_meet(one: Row, other: Row) -> bool:
    """Whether neither search beats the other's bound. Two optima are then within their gap."""

    def beats(row: Row, rival: Row) -> bool:
        objective, bound = row["objective"], rival["bound"]
        if objective is None or bound is None:
            return objective is not None and rival["status"] == "infeasible"
        return goal_of(row).shortfall(objective, bound) < -_ROUNDING

    return other["status"] != "error" and not beats(one, other) and not beats(other, one)


def _answer(row: Row) -> str:
    if row["status"] == "error":
        return f"an error ({row['message']:.100})"
    if row["objective"] is None:
        return f"no allocation ({row['status']})"
    return f"{row['objective']:.8g}"
