"""Speed and memory with linear precoding."""

import statistics
import time
from collections.abc import Iterator
from dataclasses import replace

from sdmaopt.experiments._benchmarks.other_installation import (
    Installation,
    beside,
    both,
    first_solves,
)
from sdmaopt.experiments._benchmarks.timing import (
    Case,
    Cell,
    Timing,
    isolated,
    skipped,
    timed,
)
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Problem
from sdmaopt.solvers._config import LINEAR_GAP

_SCIP_SECONDS = 10
_DECIBELS = 0, 10, 20, 30


def linear_precoding(cell: Cell, other: Installation | None) -> Iterator[list[str]]:
    """Every row. ``cell`` is timed besides the random one."""
    (cold,) = first_solves(other, 1, precoding="linear")
    yield ["First linear solve, compiling the kernels", *cold]
    yield from four_by_four(other)
    table1 = [Case((4, 2, 3), 1500, 1, rate, 100, "linear") for rate in (13.33, 16.66, 20)]
    yield _draws("Table 1's problems, 3 × 100 draws", table1, other)
    eight = Case((8, 4, 4), 40, 0, 0, 20, "linear")
    yield _draws("K=8, N=4, M=4, 10 dB per subcarrier, 20 draws", [eight], other)
    paper = Case((16, 16, 3), 3000, 1, 80, 20, "linear")
    yield _draws("K=N=16, M=3, 1 × 80 bps/Hz, to 2 %, 20 draws", [paper], other, gap=0.02)
    (drawn,) = Case((100, 256, 4), 48_000, 10, 300).problems()
    yield _cell("K=100, N=256, M=4, 10 × 300 bps/Hz", drawn, other)
    yield _cell(str(cell), cell.problem, other)


def four_by_four(
    other: Installation | None, draws: int = 25, scip_draws: int = 3
) -> Iterator[list[str]]:
    cases = [Case((4, 1, 4), 10 ** (db / 10), 0, 0, draws, "linear") for db in _DECIBELS]
    yield _draws(f"K=M=4, N=1, 0 to 30 dB, {draws * len(cases)} draws", cases, other)
    work = f"SCIP on the uplink model, {scip_draws * len(cases)} of those"
    try:
        seconds = isolated(_scip, [p for case in cases for p in case.problems()[:scip_draws]])
    except InputError as error:
        yield skipped(work, error)
        return
    closed = [each for each in seconds if each is not None]
    median = f", in a median {statistics.median(closed):.2f} s" if closed else ""
    yield [work, f"{len(closed)} reach 1 % within {_SCIP_SECONDS} s{median}", ""]


def _draws(
    work: str, cases: list[Case], other: Installation | None, gap: float = LINEAR_GAP
) -> list[str]:
    timing, theirs = both(other, *cases, gap=gap)
    return [f"Linear: {work}", timing.spread(), beside(timing, theirs)]


def _cell(work: str, problem: Problem, other: Installation | None) -> list[str]:
    work = f"Linear: {work}"
    try:
        interfering = replace(problem, precoding="linear")
    except InputError as error:  # the cell has rules
        return skipped(work, error)
    nulling: Timing = isolated(timed, replace(problem, precoding="zero-forcing"), gap=5e-4)
    linear, theirs = both(other, interfering, time_limit=29)
    found, base = linear.last, nulling.last.objective
    if found.objective is None or found.capacity_bound is None or not base:
        return [work, found.status, beside(linear, theirs)]
    measured = (
        f"{linear.median:.1f} s, {linear.gigabytes:.2f} GB, {found.status}; allocation "
        f"{found.objective / base - 1:+.2%} and capacity {found.capacity_bound / base - 1:+.1%} on "
        "zero-forcing"
    )
    return [work, measured.replace("%", " %"), beside(linear, theirs)]


def _scip(problems: list[Problem]) -> list[float | None]:
    """The seconds to build each model and close its gap, or None where it stays open."""
    from sdmaopt.models import uplink
    from sdmaopt.solvers._backends.roles import external_solver

    solver = external_solver("minlp", "scip")[0]
    seconds = []
    for problem in problems:
        start = time.perf_counter()
        outcome = solver.solve(uplink.build(problem), seconds=_SCIP_SECONDS, gap=LINEAR_GAP)
        seconds.append(time.perf_counter() - start if outcome.ending == "optimal" else None)
    return seconds
