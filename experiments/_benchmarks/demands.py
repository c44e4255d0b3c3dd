"""Gaps and speed where every user has a demand, and under the rules of real schedulers."""

import statistics
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sdmaopt.experiments._benchmarks.other_installation import Installation, beside, both
from sdmaopt.experiments._benchmarks.timing import (
    Case,
    Timing,
    isolated,
    percent,
    row,
    skipped,
    timed,
)
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Problem
from sdmaopt.models._problem.rules import rules_of

_MCS: dict[str, Any] = {"mcs": "nr-256qam", "snr_gap_db": 3}
_SECONDS = 30
_REPEATS = 5  # of a short run that is compared with another


def many_demands(cell: Problem | None, other: Installation | None) -> Iterator[list[str]]:
    timing, theirs = both(other, Case((32, 32, 4), 6000, 32, 20), time_limit=15)
    yield beside(_within("K=N=32, M=4, all demands 20", timing, 1e-4, 15), timing, theirs)
    if cell is not None:
        yield from _cell_with_demands(cell, other)


def _cell_with_demands(cell: Problem, other: Installation | None) -> Iterator[list[str]]:
    for demand, gap in ((60, 3e-3), (100, 6e-3)):
        work = f"Given file, all demands {demand}"
        try:
            problem = replace(cell, min_rates=np.full(cell.users, demand))
        except InputError as error:  # a queue is shorter than that
            yield skipped(work, error)
            continue
        timing, theirs = both(other, problem, time_limit=_SECONDS)
        yield beside(_within(work, timing, gap, _SECONDS), timing, theirs)


def rules(cell: Problem | None, other: Installation | None, draws: int = 10) -> Iterator[list[str]]:
    small = Case((8, 4, 3), 750, 1, 20, draws, rules=_MCS)
    ours, theirs = both(other, small, gap=1e-3)
    # The solver is asked for half the gap, so this asks it for the gap that we are asked for.
    milp = isolated(timed, small, method="minlp", minlp_solver="highs", gap=2e-3)
    ratio = statistics.median(a / b for a, b in zip(milp.seconds, ours.seconds, strict=True))
    own = row(
        f"MCS: K=8, N=4, M=3, 1 × 20 bps/Hz, {draws} draws",
        f"median {ours.median:.3f} s, HiGHS {milp.median:.1f} s; median ratio {ratio:.0f}",
        "20 × faster than HiGHS",
        ours.proved and ratio >= 20,
    )
    yield beside(own, ours, theirs)
    timing, theirs = both(other, Case((16, 16, 3), 3000, 3, 30, 2 * draws, rules=_MCS), gap=1e-3)
    own = row(
        f"MCS: K=N=16, M=3, 3 × 30 bps/Hz, {2 * draws} draws",
        f"median {timing.median:.2f} s, longest {max(timing.seconds):.2f} s",
        "0.1 % in a median 2 s",
        timing.proved and timing.median <= 2,
    )
    yield beside(own, timing, theirs)
    if cell is not None:
        yield from _cell_with_rules(cell, other)
    large = Case((64, 68, 64), 6800, 0, 0, rules={"max_set_size": 16})
    timing, theirs = both(other, large, gap=0.05, time_limit=_SECONDS)
    yield beside(_within("K=64, N=68, M=64, sets of 16", timing, 0.05, _SECONDS), timing, theirs)


def _cell_with_rules(cell: Problem, other: Installation | None) -> Iterator[list[str]]:
    """The row's rules take the place of the cell's own of the same kind."""
    work = "MCS: given file, blocks of 4, queues of 150"
    try:
        problem = replace(cell, block_size=4, max_rates=np.maximum(cell.min_rates, 150), **_MCS)
    except InputError as error:  # the file asks for linear precoding
        yield skipped(work, error)
        return
    if replaced := [name for name in rules_of(cell) if name in ("block_size", "max_rates", *_MCS)]:
        work += f", in place of its own {' and '.join(replaced)}"
    (base, theirs), (more, their_more) = (
        both(other, *[each] * _REPEATS, gap=3e-3, time_limit=_SECONDS)
        for each in (problem, replace(problem, power=100 * cell.power))
    )
    yield beside(_within(work, base, 3e-3, _SECONDS), base, theirs)
    ratio = more.median / base.median
    measured = f"{percent(more.last.gap)} in {more.median:.1f} s, {ratio:.2f} × the time"
    own = row("The same with 100 × the power", measured, "≤ 1 ×", more.proved and ratio <= 1)
    yield beside(own, more, their_more)


def _within(work: str, timing: Timing, gap: float, limit: float) -> list[str]:
    reached = timing.last.gap
    measured = f"{percent(reached)} in {timing.median:.1f} s, {timing.gigabytes:.2f} GB"
    steps = (s for s in timing.last.history if s["objective"] and s["bound"])
    first = next((s["seconds"] for s in steps if s["objective"] >= s["bound"] * (1 - gap)), None)
    if first is not None and timing.last.stop_reason == "time_limit":
        measured += f"; the target after {first:.1f} s"
    met = first is not None and first <= limit and timing.gigabytes < 1
    return row(work, measured, f"{100 * gap:g} % in {limit} s, under 1 GB", met)
