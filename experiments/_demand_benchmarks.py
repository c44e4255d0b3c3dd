"""Gaps and speed where every user has a demand, and under the rules of real schedulers."""

import statistics
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sdmaopt.experiments._other_installation import Installation
from sdmaopt.experiments._timing import Case, Timing, isolated, row, timed
from sdmaopt.models._problem import Problem

_MCS: dict[str, Any] = {"mcs": "nr-256qam", "snr_gap_db": 3}
_SECONDS = 30
_REPEATS = 5  # of a short run that is compared with another


def many_demands(cell: Problem | None, other: Installation | None) -> Iterator[list[str]]:
    cases = [
        ("K=N=32, M=4, all demands 20", Case((32, 32, 4), 6000, 32, 20).problems()[0], 15, 1e-4)
    ]
    if cell is not None:
        for demand, gap in ((60, 3e-3), (100, 6e-3)):
            problem = replace(cell, min_rates=np.full(cell.users, demand))
            cases.append((f"Given file, all demands {demand}", problem, _SECONDS, gap))
    for work, problem, limit, gap in cases:
        timing = isolated(timed, problem, time_limit=limit)
        found = _within(work, timing, gap, limit)
        if other:
            seconds, reached = other.time(problem, time_limit=limit)
            found[1] += f"; other {_percent(reached)} in {seconds:.1f} s"
        yield found


def rules(cell: Problem | None, draws: int = 10) -> Iterator[list[str]]:
    small = Case((8, 4, 3), 750, 1, 20, draws, rules=_MCS)
    ours = isolated(timed, small, gap=1e-3)
    # The solver is asked for half the gap, so this asks it for the gap that we are asked for.
    milp = isolated(timed, small, method="minlp", minlp_solver="highs", gap=2e-3)
    ratio = statistics.median(a / b for a, b in zip(milp.seconds, ours.seconds, strict=True))
    yield row(
        f"MCS: K=8, N=4, M=3, 1 × 20 bps/Hz, {draws} draws",
        f"median {ours.median:.3f} s, HiGHS {milp.median:.1f} s; median ratio {ratio:.0f}",
        "20 × faster than HiGHS",
        ours.proved and ratio >= 20,
    )
    timing = isolated(timed, Case((16, 16, 3), 3000, 3, 30, 2 * draws, rules=_MCS), gap=1e-3)
    yield row(
        f"MCS: K=N=16, M=3, 3 × 30 bps/Hz, {2 * draws} draws",
        f"median {timing.median:.2f} s, longest {max(timing.seconds):.2f} s",
        "0.1 % in a median 2 s",
        timing.proved and timing.median <= 2,
    )
    if cell is not None:
        yield from _cell_with_rules(cell)
    large = Case((64, 68, 64), 6800, 0, 0, rules={"max_set_size": 16})
    timing = isolated(timed, large, gap=0.05, time_limit=_SECONDS)
    yield _within("K=64, N=68, M=64, sets of 16", timing, 0.05, _SECONDS)


def _cell_with_rules(cell: Problem) -> Iterator[list[str]]:
    queues = np.maximum(cell.min_rates, 150)
    problem = replace(cell, block_size=4, max_rates=queues, **_MCS)
    tight, spare = (
        [isolated(timed, each, gap=3e-3, time_limit=_SECONDS) for _ in range(_REPEATS)]
        for each in (problem, replace(problem, power=100 * cell.power))
    )
    base, more = (sorted(runs, key=lambda t: t.median)[_REPEATS // 2] for runs in (tight, spare))
    yield _within("MCS: given file, blocks of 4, queues of 150", base, 3e-3, _SECONDS)
    ratio = more.median / base.median
    measured = f"{_percent(more.last.gap)} in {more.median:.1f} s, {ratio:.2f} × the time"
    yield row("The same with 100 × the power", measured, "no slower", more.proved and ratio <= 1)


def _within(work: str, timing: Timing, gap: float, limit: float) -> list[str]:
    reached = timing.last.gap
    measured = f"{_percent(reached)} in {timing.median:.1f} s, {timing.gigabytes:.2f} GB"
    steps = (s for s in timing.last.history if s["objective"] and s["bound"])
    first = next((s["seconds"] for s in steps if s["objective"] >= s["bound"] * (1 - gap)), None)
    if first is not None and timing.last.stop_reason == "time_limit":
        measured += f"; the target after {first:.1f} s"
    met = first is not None and first <= limit and timing.gigabytes < 1
    return row(work, measured, f"{100 * gap:g} % in {limit} s, under 1 GB", met)


def _percent(gap: float | None) -> str:
    return "no gap" if gap is None else f"{round(100 * gap, 4):.2g} %"
