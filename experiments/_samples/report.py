"""The grades of many samples: a row for each, and means that say what they are over."""

import itertools
from collections.abc import Callable, Iterator
from statistics import fmean
from typing import Any, NamedTuple

from sdmaopt.experiments._objectives import Objective
from sdmaopt.solvers._result.text import Line, as_text, kind_of, was_cut_short
from sdmaopt.solvers._verify import Report

_FIGURES = ("objective", "bound", "gap", "best_power_objective", "power", "zero_forcing")
_MOST_RANGES = 12  # of sample numbers, on one line


class Graded(NamedTuple):
    """What is kept of one sample's report."""

    row: dict[str, Any]
    notes: tuple[str, ...] = ()
    cut_short: bool = False  # the search for its bound
    beyond_bound: bool = False  # its beams are of a kind that the bound does not cover
    best_power_gap: float | None = None
    objective: Objective | None = None
    scope: str | None = None  # what its bound covers, if users have several antennas


def graded(report: Report) -> Graded:
    """The report's row, with its bound. Beamformers are not kept, so memory stays small."""
    proof = report._proof
    row: dict[str, Any] = {"status": "feasible" if report.feasible else "not feasible"}
    row |= {name: getattr(report, name) for name in _FIGURES}
    broken = "; ".join(violation.message for violation in report.violations)
    row |= {"stop_reason": proof.stop_reason, "message": broken}
    best, goal, best_gap = report.best_power_objective, report._goal, None
    if best is not None and report.bound is not None:
        best_gap = max(goal.shortfall(best, report.bound), 0.0)
    doubts = was_cut_short(proof), not report._bound_applies
    return Graded(row, report.notes, *doubts, best_gap, Objective.of_goal(goal), proof.scope)


def ungraded(error: Exception | None) -> Graded:
    """The row of a sample that failed, or without an ``error``, of one that was not reached."""
    row = {"status": "error" if error else "interrupted"} | dict.fromkeys(_FIGURES)
    return Graded(row | {"stop_reason": None, "message": str(error or "")})


class SampleReport:
    """What ``verify`` found for a sequence of problems. Printing it gives a summary.

    Attributes
    ----------
    rows
        One for each sample, which ``pandas.DataFrame`` takes as they are.
    mean_gap
        Over the samples that have a gap: those that are feasible and have a bound. None if none.
    left_out
        The samples that are not in that mean.
    cut_short
        The samples whose search for a bound stopped at a limit, so that it may be loose.
    feasible
        Whether every sample is.
    """

    def __init__(self, samples: list[Graded]) -> None:
        self._samples = samples
        self.rows: list[dict[str, Any]] = [
            {"sample": number} | each.row | {"notes": "; ".join(each.notes)}
            for number, each in enumerate(samples)
        ]
        gaps = [row["gap"] for row in self.rows if row["gap"] is not None]
        self.mean_gap = fmean(gaps) if gaps else None
        self.left_out = self._where(lambda each: each.row["gap"] is None)
        self.cut_short = self._where(lambda each: each.cut_short)
        self.feasible = all(row["status"] == "feasible" for row in self.rows)

    @property
    def _interrupted(self) -> bool:
        return any(row["status"] == "interrupted" for row in self.rows)

    def to_dict(self) -> dict[str, Any]:
        """The attributes, and the number of ``samples``, ready for strict JSON."""
        names = "feasible", "mean_gap", "left_out", "cut_short", "rows"
        return {"samples": len(self.rows)} | {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        return f"<SampleReport: mean gap {self._mean_in_words()}>"

    def __str__(self) -> str:
        lines = [*self._objective(), ("Mean gap", self._mean_in_words())]
        scopes = dict.fromkeys(each.scope for each in self._samples)
        lines += [("Holds for", scope) for scope in scopes if scope]
        lines += [*self._omissions(), *self._best_power()]
        if self.cut_short:
            cut = "a limit stopped the search for the bound, so the gap may be overstated"
            lines.append(("Cut short", f"{_named(self.cut_short)}: {cut}"))
        return as_text([*lines, *self._notes()])

    def _where(self, holds: Callable[[Graded], bool]) -> list[int]:
        return [number for number, each in enumerate(self._samples) if holds(each)]

    def _objective(self) -> Iterator[Line]:
        """What the samples are graded by, unless that is the weighted sum rate in all."""
        objectives = dict.fromkeys(each.objective for each in self._samples if each.objective)
        if objectives.keys() - {Objective()}:
            yield "Objective", "; ".join(each.in_words for each in objectives)

    def _mean_in_words(self) -> str:
        total = len(self.rows)
        if self.mean_gap is None:
            return f"– (none of the {total} samples has a gap)"
        count = f"{total - len(self.left_out)} of" if self.left_out else "all"
        text = f"{100 * self.mean_gap:.3g} % over {count} {total} samples"
        beyond = self._where(lambda each: each.beyond_bound and each.row["gap"] is not None)
        return text + f"; the bound does not hold for {len(beyond)} of them" * bool(beyond)

    def _omissions(self) -> Iterator[Line]:
        """Why each sample that is left out of the mean has no gap."""
        reasons = {
            "not feasible": "not feasible",
            "error": "not graded",
            "feasible": "feasible, but without a bound",
            "interrupted": "not reached before Ctrl-C",
        }
        for status, reason in reasons.items():
            if numbers := [n for n in self.left_out if self.rows[n]["status"] == status]:
                message = self.rows[numbers[0]]["message"]
                example = f". In sample {numbers[0]}, {message}" * bool(message)
                yield "Left out", f"{_named(numbers)}: {reason}{example}"

    def _best_power(self) -> Iterator[Line]:
        """The mean gaps with the best power and the given one, over the samples that have both."""
        pairs = ((each.best_power_gap, each.row["gap"]) for each in self._samples)
        if rows := [pair for pair in pairs if None not in pair]:
            best, given = map(fmean, zip(*rows, strict=True))
            gaps = f"a mean gap of {100 * best:.3g} % on the same sets, against {100 * given:.3g} %"
            yield "Best power", f"{gaps}, over the {len(rows)} feasible with zero-forcing beams"

    def _notes(self) -> Iterator[Line]:
        """A line for each note. Of those that differ only in their numbers, the first is shown."""
        kinds: dict[str, dict[int, str]] = {}
        for number, each in enumerate(self._samples):
            for note in each.notes:
                kinds.setdefault(kind_of(note), {})[number] = note
        for notes in kinds.values():
            first = min(notes)
            example = f", such as {first}" * (len(set(notes.values())) > 1)
            yield "Note", f"{_named(list(notes))}{example}: {notes[first]}"


def _named(numbers: list[int]) -> str:
    """How many samples these are, and which: ``4 samples (2, 7-9)``."""
    if len(numbers) == 1:
        return f"1 sample ({numbers[0]})"
    consecutive = itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    runs = ([number for _, number in run] for _, run in consecutive)
    ranges = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    more = ", and more that the rows name" * (len(ranges) > _MOST_RANGES)
    return f"{len(numbers)} samples ({', '.join(ranges[:_MOST_RANGES])}{more})"
