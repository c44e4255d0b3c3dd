"""A study's draws as flat rows, and their means with standard errors, in constant memory."""

import math
from collections import Counter
from collections.abc import Iterator

from sdmaopt.experiments._objectives import Objective
from sdmaopt.experiments._studies.draw import goal_of
from sdmaopt.experiments._studies.store import Store
from sdmaopt.experiments._studies.study import Point, Row, Study

_MEANS = (
    "objective",
    "dual_bound",
    "gap_percent",
    "common_gap_percent",
    "loss_percent",
    "sum_rate",
    "user_0_rate",
    "seconds",
    "setup_seconds",
    "bound",
    "capacity_bound",
)
_NOT_FIGURES = ("history", "versions", "format_version", "rounding")
_JOBS = {
    "subproblem": "subproblems by",
    "master": "master by",
    "power": "power by",
    "power_fallback": "and where that failed by",
}


class _Mean:
    """Welford's running mean and variance."""

    def __init__(self) -> None:
        self.count, self.mean, self._squares = 0, 0.0, 0.0

    def add(self, value: float) -> None:
        self.count += 1
        step = value - self.mean
        self.mean += step / self.count
        self._squares += step * (value - self.mean)

    def columns(self, name: str, draws: int) -> Row:
        """The mean and its standard error, both empty unless all of the ``draws`` had a value."""
        if not self.count or self.count < draws:
            return {name: None, f"{name}_se": None}
        error = math.sqrt(self._squares / (self.count - 1) / self.count) if self.count > 1 else None
        return {name: self.mean, f"{name}_se": error}


def draw_rows(study: Study, store: Store) -> Iterator[Row]:
    for index, point in enumerate(study.points):
        for draw, rows in store.draws(index):
            for label, row in zip(study.labels, _graded(study, rows), strict=True):
                figures = {k: v for k, v in row.items() if k not in _NOT_FIGURES}
                yield _place(point) | {"draw": draw, "method": label} | figures


def summarise(study: Study, store: Store) -> list[Row]:
    """One row for each point and method. Means are over the draws where it found an allocation.

    A figure that some of those lack has no mean, since the rest are no fair sample: the draws
    whose optimum a heuristic proves, for one, are those where it loses nothing.
    """
    summary = []
    for index, point in enumerate(study.points):
        statuses = [Counter[str]() for _ in study.labels]
        means = [{name: _Mean() for name in _MEANS} for _ in study.labels]
        objective = dict.fromkeys(Objective._fields if study.has_additions else ())
        for _, rows in store.draws(index):
            objective = {name: known or rows[0][name] for name, known in objective.items()}
            common = all(row["objective"] is not None for row in rows)
            for row, counts, mean in zip(_graded(study, rows), statuses, means, strict=True):
                counts[row["status"]] += 1
                row["common_gap_percent"] = row["gap_percent"] if common else None
                for name in _MEANS:
                    if row["objective"] is not None and row[name] is not None:
                        mean[name].add(row[name])
        for label, counts, mean in zip(study.labels, statuses, means, strict=True):
            figures = _counts_and_means(counts, mean)
            summary.append(_place(point) | {"method": label} | figures | objective)
    return summary


def _counts_and_means(statuses: Counter[str], means: dict[str, _Mean]) -> Row:
    row: Row = {"draws": statuses.total(), "feasible": statuses["feasible"] + statuses["optimal"]}
    row |= {status: statuses[status] for status in ("optimal", "infeasible", "unknown", "error")}
    row["common"] = means["common_gap_percent"].count
    for name, mean in means.items():
        row |= mean.columns(name, row["common" if name == "common_gap_percent" else "feasible"])
    return row


def solvers_used(study: Study, store: Store) -> list[str]:
    """For each method, the back ends that ran in any of its draws."""
    versions, seen = store.versions(), [set[int]() for _ in study.labels]
    for index in range(len(study.points)):
        for _, rows in store.draws(index):
            for numbers, row in zip(seen, rows, strict=True):
                numbers.add(row["versions"])
    return [
        ", ".join(
            f"{job} {name}"
            for role, job in _JOBS.items()
            for name in sorted({versions[n][role] for n in numbers if role in versions[n]})
        )
        for numbers in seen
    ]


def _place(point: Point) -> Row:
    return {"x": next(iter(point.values()), None)} | point


def _graded(study: Study, rows: list[Row]) -> list[Row]:
    """Grade every method of a draw against the same bound, and the same proved optimum."""
    name, goal = study.reference_bound, goal_of(rows[0])
    tightest, best = (min, max) if goal.sign > 0 else (max, min)
    bound = tightest((row[name] for row in rows if row[name] is not None), default=None)
    optimum = best((row["objective"] for row in rows if row["status"] == "optimal"), default=None)

    def percent(reference: float | None, objective: float | None) -> float | None:
        if reference is None or objective is None or bound is None:
            return None
        if not study.has_additions:
            return 100 * (reference - objective) / bound if bound > 0 else None
        size, short = max(abs(bound), abs(objective)), goal.sign * (reference - objective)
        return 100 * short / size if size and abs(short) > goal.noise else 0.0

    return [
        row
        | {"capacity_bound": row.get("capacity_bound")}  # the first release did not store it
        | {"gap_percent": percent(bound, row["objective"])}
        | {"loss_percent": percent(optimum, row["objective"])}
        for row in rows
    ]
