"""Gaps and speed where every user has a demand, and under the rules of real schedulers."""

import statistics
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sdmaopt.experiments._benchmarks.other_installation import Installation, beside, both
from sdmaopt.experiments._benchmarks.timing import (
    Case,
    Cell,
    Timing,
    isolated,
    percent,
    skipped,
    timed,
)
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem.rules import rules_of

_MCS: dict[str, Any] = {"mcs": "nr-256qam", "snr_gap_db": 3}
_SECONDS = 30
_REPEATS = 5  # of a short run that is compared with another


def many_demands(cell: Cell, other: Installation | None) -> Iterator[list[str]]:
    timing, theirs = both(other, Case((32, 32, 4), 6000, 32, 20), time_limit=15)
    yield ["K=N=32, M=4, all demands 20", _reached(timing, 1e-4), beside(timing, theirs)]
    yield from _cell_with_demands(cell, other)


def _cell_with_demands(cell: Cell, other: Installation | None) -> Iterator[list[str]]:
    for demand, gap in ((60, 3e-3), (100, 6e-3)):
        work = f"{cell.name}, all demands {demand}"
        try:
            problem = replace(cell.problem, min_rates=np.full(cell.problem.users, demand))
        except InputError as error:  # a queue is shorter than that
            yield skipped(work, error)
            continue
        timing, theirs = both(other, problem, time_limit=_SECONDS)
        yield [work, _reached(timing, gap), beside(timing, theirs)]


def rules(cell: Cell, other: Installation | None, draws: int = 10) -> Iterator[list[str]]:
    small = Case((8, 4, 3), 750, 1, 20, draws, rules=_MCS)
    ours, theirs = both(other, small, gap=1e-3)
    # The solver is asked for half the gap, so this asks it for the gap that we are asked for.
    milp = isolated(timed, small, method="minlp", minlp_solver="highs", gap=2e-3)
    ratio = statistics.median(a / b for a, b in zip(milp.seconds, ours.seconds, strict=True))
    measured = f"{ours.spread()}; HiGHS {milp.median:.1f} s, median ratio {ratio:.0f}"
    yield [f"MCS: K=8, N=4, M=3, 1 × 20 bps/Hz, {draws} draws", measured, beside(ours, theirs)]

    timing, theirs = both(other, Case((16, 16, 3), 3000, 3, 30, 2 * draws, rules=_MCS), gap=1e-3)
    work = f"MCS: K=N=16, M=3, 3 × 30 bps/Hz, {2 * draws} draws"
    yield [work, timing.spread(), beside(timing, theirs)]
    yield from _cell_with_rules(cell, other)

    large = Case((64, 68, 64), 6800, 0, 0, rules={"max_set_size": 16})
    timing, theirs = both(other, large, gap=0.05, time_limit=_SECONDS)
    yield ["K=64, N=68, M=64, sets of 16", _reached(timing, 0.05), beside(timing, theirs)]


def _cell_with_rules(cell: Cell, other: Installation | None) -> Iterator[list[str]]:
    """The row's rules take the place of the cell's own of the same kind."""
    work, own = f"MCS: {cell.name}, blocks of 4, queues of 150", cell.problem
    try:
        problem = replace(own, block_size=4, max_rates=np.maximum(own.min_rates, 150), **_MCS)
    except InputError as error:  # the file asks for linear precoding
        yield skipped(work, error)
        return
    if replaced := [name for name in rules_of(own) if name in ("block_size", "max_rates", *_MCS)]:
        work += f", in place of its own {' and '.join(replaced)}"
    (base, theirs), (more, their_more) = (
        both(other, *[each] * _REPEATS, gap=3e-3, time_limit=_SECONDS)
        for each in (problem, replace(problem, power=100 * own.power))
    )
    yield [work, _reached(base, 3e-3), beside(base, theirs)]
    measured = f"{_reached(more, 3e-3)}; {more.median / base.median:.2f} × the time"
    yield ["The same with 100 × the power", measured, beside(more, their_more)]


def _reached(timing: Timing, gap: float) -> str:
    """The last gap and its cost. A run that used up its time also says when it passed ``gap``."""
    last = timing.last
    outcome = last.status if last.gap is None else percent(last.gap)
    measured = f"{outcome} in {timing.median:.1f} s, {timing.gigabytes:.2f} GB"
    steps = (s for s in last.history if s["objective"] and s["bound"])
    first = next((s["seconds"] for s in steps if s["objective"] >= s["bound"] * (1 - gap)), None)
    if first is not None and last.stop_reason == "time_limit":
        measured += f"; {percent(gap)} after {first:.1f} s"
    return measured
