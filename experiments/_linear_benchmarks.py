"""Speed and memory with linear precoding."""

import statistics
import tempfile
import time
from collections.abc import Iterator

from sdmaopt.experiments._timing import Case, Timing, first_solve, isolated, row, timed
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Problem
from sdmaopt.solvers._config import LINEAR_GAP

_SCIP_SECONDS = 10
_DECIBELS = 0, 10, 20, 30


def linear_precoding(own: Problem | None = None) -> Iterator[list[str]]:
    """Every row. ``own`` is a cell to time besides the random one."""
    with tempfile.TemporaryDirectory() as cache:
        cold = isolated(first_solve, "linear", env={"NUMBA_CACHE_DIR": cache})
    yield ["First linear solve, compiling the kernels", f"{cold:.1f} s", "", ""]
    yield from four_by_four()
    table1 = [Case((4, 2, 3), 1500, 1, rate, 100, "linear") for rate in (13.33, 16.66, 20)]
    yield _median("Table 1's problems, 3 × 100 draws", table1, 1)
    yield _longest("K=8, N=4, M=4, 10 dB per subcarrier", Case((8, 4, 4), 40, 0, 0, 20, "linear"))
    paper = Case((16, 16, 3), 3000, 1, 80, 20, "linear")
    yield _longest("K=N=16, M=3, 1 × 80 bps/Hz", paper, 0.02)
    yield _cell(
        "K=100, N=256, M=4, 10 × 300 bps/Hz", Case((100, 256, 4), 48_000, 10, 300).problems()[0]
    )
    if own is not None:
        yield _cell("Given file: K={}, N={}, M={}".format(*own.channel.shape), own)


def four_by_four(draws: int = 25, scip_draws: int = 3) -> Iterator[list[str]]:
    cases = [Case((4, 1, 4), 10 ** (db / 10), 0, 0, draws, "linear") for db in _DECIBELS]
    yield _median(f"K=M=4, N=1, 0 to 30 dB, {draws * len(cases)} draws", cases, 0.02)
    work = f"SCIP on the uplink model, {scip_draws * len(cases)} of those"
    try:
        seconds = isolated(_scip, [p for case in cases for p in case.problems()[:scip_draws]])
    except InputError as error:
        yield [work, str(error), "", "skipped"]
        return
    closed = [each for each in seconds if each is not None]
    median = f", in a median {statistics.median(closed):.2f} s" if closed else ""
    yield [work, f"{len(closed)} reach 1 % within {_SCIP_SECONDS} s{median}", "", ""]


def _median(work: str, cases: list[Case], limit: float) -> list[str]:
    timings = [isolated(timed, case) for case in cases]
    seconds = [each for timing in timings for each in timing.seconds]
    met = all(timing.proved for timing in timings) and statistics.median(seconds) <= limit
    return row(f"Linear: {work}", _spread(seconds), f"1 % in a median {limit:g} s", met)


def _longest(work: str, case: Case, gap: float = LINEAR_GAP) -> list[str]:
    timing = isolated(timed, case, gap=gap)
    met = timing.proved and max(timing.seconds) <= 60
    work = f"Linear: {work}, {case.draws} draws"
    return row(work, _spread(timing.seconds), f"{100 * gap:g} % in 60 s", met)


def _cell(work: str, problem: Problem) -> list[str]:
    data = problem.channel, problem.power, problem.min_rates, problem.weights, problem.noise
    nulling: Timing = isolated(timed, Problem(*data), gap=5e-4)
    linear: Timing = isolated(timed, Problem(*data, precoding="linear"), time_limit=29)
    found, base = linear.last, nulling.last.objective
    target = "no worse than zero-forcing, and the capacity, in 30 s and 1 GB"
    if found.objective is None or found.capacity_bound is None or not base:
        return row(f"Linear: {work}", found.status, target, False)
    measured = (
        f"{linear.median:.1f} s, {linear.gigabytes:.2f} GB, {found.status}; allocation "
        f"{found.objective / base - 1:+.2%} and capacity {found.capacity_bound / base - 1:+.1%} on "
        "zero-forcing"
    )
    met = found.objective >= base and linear.median <= 30 and linear.gigabytes < 1
    return row(f"Linear: {work}", measured.replace("%", " %"), target, met)


def _spread(seconds: list[float]) -> str:
    return f"median {statistics.median(seconds):.3f} s, longest {max(seconds):.2f} s"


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
