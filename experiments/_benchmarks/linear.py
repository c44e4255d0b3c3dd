"""Speed and memory with linear precoding."""

import statistics
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from sdmaopt.experiments._benchmarks.other_installation import Installation, both, first_solves
from sdmaopt.experiments._benchmarks.timing import Cell, Row, drawn, isolated, skipped, timed
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Problem
from sdmaopt.solvers._config import LINEAR_GAP

_SCIP_SECONDS = 10
_DECIBELS = 0, 10, 20, 30
_linear = partial(drawn, precoding="linear")


def linear_precoding(cell: Cell, other: Installation | None) -> Iterator[Row]:
    """Every row. ``cell`` is timed besides the random one."""
    (cold,) = first_solves(other, 1, precoding="linear")
    yield ["First linear solve, compiling the kernels", *cold]
    square = [_linear((4, 1, 4), 10 ** (db / 10), draws=25) for db in _DECIBELS]
    yield _draws("K=M=4, N=1, 0 to 30 dB, 100 draws", square, other)
    yield _against_scip([problem for batch in square for problem in batch[:3]])
    table1 = [_linear((4, 2, 3), 1500, draws=100, min_rates={0: d}) for d in (13.33, 16.66, 20)]
    yield _draws("Table 1's problems, 3 × 100 draws", table1, other)
    eight = _linear((8, 4, 4), 40, draws=20)
    yield _draws("K=8, N=4, M=4, 10 dB per subcarrier, 20 draws", [eight], other)
    paper = _linear((16, 16, 3), 3000, draws=20, min_rates={0: 80})
    yield _draws("K=N=16, M=3, 1 × 80 bps/Hz, to 2 %, 20 draws", [paper], other, gap=0.02)
    (large,) = drawn((100, 256, 4), 48_000, min_rates={"0-9": 300})
    yield _cell("K=100, N=256, M=4, 10 × 300 bps/Hz", large, other)
    yield _cell(str(cell), cell.problem, other)


def _against_scip(problems: list[Problem]) -> Row:
    work = f"SCIP on the uplink model, {len(problems)} of those"
    try:
        closed = isolated(_scip, problems)
    except InputError as error:
        return skipped(work, error)
    median = f", in a median {statistics.median(closed):.2f} s" if closed else ""
    return [work, f"{len(closed)} reach 1 % within {_SCIP_SECONDS} s{median}", ""]


def _draws(
    work: str, batches: list[list[Problem]], other: Installation | None, gap: float = LINEAR_GAP
) -> Row:
    timing = both(other, *batches, gap=gap)
    return timing.row(f"Linear: {work}", timing.spread())


def _cell(work: str, problem: Problem, other: Installation | None) -> Row:
    work = f"Linear: {work}"
    try:
        interfering = replace(problem, precoding="linear")
    except InputError as error:  # the cell has rules
        return skipped(work, error)
    nulling = isolated(timed, [replace(problem, precoding="zero-forcing")], gap=5e-4)
    linear = both(other, [interfering], time_limit=29)
    found, base = linear.last, nulling.last.objective
    if found.objective is None or found.capacity_bound is None or not base:
        return linear.row(work, found.status)
    measured = (
        f"{linear.median:.1f} s, {linear.gigabytes:.2f} GB, {found.status}; allocation "
        f"{found.objective / base - 1:+.2%} and capacity {found.capacity_bound / base - 1:+.1%} on "
        "zero-forcing"
    )
    return linear.row(work, measured.replace("%", " %"))


def _scip(problems: list[Problem]) -> list[float]:
    """The seconds to build each model and close its gap, for those whose gap SCIP closes."""
    from sdmaopt.models import uplink
    from sdmaopt.solvers._backends.roles import external_solver

    solver = external_solver("minlp", "scip")[0]
    seconds = []
    for problem in problems:
        start = time.perf_counter()
        outcome = solver.solve(uplink.build(problem), seconds=_SCIP_SECONDS, gap=LINEAR_GAP)
        if outcome.ending == "optimal":
            seconds.append(time.perf_counter() - start)
    return seconds
