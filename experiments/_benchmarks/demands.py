"""Gaps and speed where every user has a demand, and under the rules of real schedulers."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sdmaopt.experiments._benchmarks.other_installation import Installation, both
from sdmaopt.experiments._benchmarks.speed import against_minlp
from sdmaopt.experiments._benchmarks.timing import Cell, Row, Timing, drawn, percent, skipped
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem.rules import rules_of

_MCS: dict[str, Any] = {"mcs": "nr-256qam", "snr_gap_db": 3}
_SECONDS = 30
_REPEATS = 5  # of a short run that is compared with another


def many_demands(cell: Cell, other: Installation | None) -> Iterator[Row]:
    timing = both(other, drawn((32, 32, 4), 6000, min_rates={"all": 20}), time_limit=15)
    yield timing.row("K=N=32, M=4, all demands 20", _reached(timing, 1e-4))
    yield from _cell_with_demands(cell, other)


def _cell_with_demands(cell: Cell, other: Installation | None) -> Iterator[Row]:
    for demand, gap in ((60, 3e-3), (100, 6e-3)):
        work = f"{cell.name}, all demands {demand}"
        try:
            problem = replace(cell.problem, min_rates=np.full(cell.problem.users, demand))
        except InputError as error:  # a queue is shorter than that
            yield skipped(work, error)
            continue
        timing = both(other, [problem], time_limit=_SECONDS)
        yield timing.row(work, _reached(timing, gap))


def rules(cell: Cell, other: Installation | None) -> Iterator[Row]:
    small = drawn((8, 4, 3), 750, draws=10, min_rates={0: 20}, **_MCS)
    yield against_minlp("MCS: K=8, N=4, M=3, 1 × 20 bps/Hz, 10 draws", small, other, "HiGHS", 1e-3)
    medium = drawn((16, 16, 3), 3000, draws=20, min_rates={"0-2": 30}, **_MCS)
    timing = both(other, medium, gap=1e-3)
    yield timing.row("MCS: K=N=16, M=3, 3 × 30 bps/Hz, 20 draws", timing.spread())
    yield from _cell_with_rules(cell, other)
    timing = both(other, drawn((64, 68, 64), 6800, max_set_size=16), gap=0.05, time_limit=_SECONDS)
    yield timing.row("K=64, N=68, M=64, sets of 16", _reached(timing, 0.05))


def _cell_with_rules(cell: Cell, other: Installation | None) -> Iterator[Row]:
    """The row's rules take the place of the cell's own of the same kind."""
    work, own = f"MCS: {cell.name}, blocks of 4, queues of 150", cell.problem
    try:
        problem = replace(own, block_size=4, max_rates=np.maximum(own.min_rates, 150), **_MCS)
    except InputError as error:  # the file asks for linear precoding
        yield skipped(work, error)
        return
    if replaced := [name for name in rules_of(own) if name in ("block_size", "max_rates", *_MCS)]:
        work += f", in place of its own {' and '.join(replaced)}"
    base, more = (
        both(other, *[[each]] * _REPEATS, gap=3e-3, time_limit=_SECONDS)
        for each in (problem, replace(problem, power=100 * own.power))
    )
    yield base.row(work, _reached(base, 3e-3))
    measured = f"{_reached(more, 3e-3)}; {more.median / base.median:.2f} × the time"
    yield more.row("The same with 100 × the power", measured)


def _reached(timing: Timing, gap: float) -> str:
    """The last gap and its cost. A run that used up its time also says when it passed ``gap``."""
    last, measured = timing.last, timing.gap_and_cost()
    steps = (s for s in last.history if s["objective"] and s["bound"])
    first = next((s["seconds"] for s in steps if s["objective"] >= s["bound"] * (1 - gap)), None)
    if first is not None and last.stop_reason == "time_limit":
        measured += f"; {percent(gap)} after {first:.1f} s"
    return measured
