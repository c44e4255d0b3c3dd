"""How a benchmark is timed: warm, and in a fresh process."""

import resource
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import loky
import numpy as np

from sdmaopt.experiments._channels import rayleigh
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Problem
from sdmaopt.models._problem.additions import additions_of
from sdmaopt.models._problem.rules import in_words
from sdmaopt.solvers._result import Result
from sdmaopt.solvers._solve import solve

Row = list[str]  # the work, our figures, and those of any other installation


class Timing(NamedTuple):
    """Solves of some problems. ``seconds`` and ``gaps`` have an entry for each."""

    seconds: list[float]
    proved: bool  # every one of them
    gigabytes: float
    last: Result
    gaps: tuple[float | None, ...] = ()
    beside: str = ""  # another installation's figures on the same problems

    @property
    def median(self) -> float:
        return statistics.median(self.seconds)

    def spread(self) -> str:
        text = f"median {self.median:.3f} s, longest {max(self.seconds):.2f} s"
        return text + ", not all proved" * (not self.proved)

    def cost(self) -> str:
        text = f"{self.median:.2f} s, {self.gigabytes:.2f} GB"
        return text + ", not proved" * (not self.proved)

    def gap_and_cost(self) -> str:
        outcome = self.last.status if self.last.gap is None else percent(self.last.gap)
        return f"{outcome} in {self.median:.2f} s, {self.gigabytes:.2f} GB"

    def row(self, work: str, measured: str) -> Row:
        return [work, measured, self.beside]


class Cell(NamedTuple):
    """A problem of a cell's size, and what the rows call it."""

    name: str
    problem: Problem

    def __str__(self) -> str:
        size = "{}: K={}, N={}, M={}".format(self.name, *self.problem.channel.shape)
        return ", ".join([size, *in_words(self.problem)])


def drawn(
    shape: tuple[int, int, int],
    power: float,
    draws: int = 1,
    weakest_db: float = 0,
    **keywords: Any,
) -> list[Problem]:
    """Problems on Rayleigh channels, whose users are evenly from 0 to ``weakest_db`` weaker."""
    amplitude = 10 ** (-np.linspace(0, weakest_db, shape[0]) / 20)[:, None, None]
    return [Problem(rayleigh(*shape, seed) * amplitude, power, **keywords) for seed in range(draws)]


def skipped(work: str, error: InputError) -> Row:
    return [work, f"skipped: {error}", ""]


def percent(gap: float | None) -> str:
    return "no gap" if gap is None else f"{float(f'{round(100 * gap, 4):.2g}'):g} %"


def isolated(function: Callable[..., Any], *args: Any, env: Any = None, **kwargs: Any) -> Any:
    """Call the function in a fresh process."""
    with loky.ProcessPoolExecutor(1, env=env) as pool:
        return pool.submit(function, *args, **kwargs).result()


def first_solve(precoding: str = "zero-forcing", mcs: Any = None, **settings: Any) -> float:
    """A solve with a duality gap, so that it loads every kernel which a larger one would."""
    start = time.perf_counter()
    solve(Problem(rayleigh(6, 6, 2), 600, {0: 9, 1: 9}, precoding=precoding, mcs=mcs), **settings)
    return time.perf_counter() - start


def timed(problems: list[Problem], **settings: Any) -> Timing:
    """Solve the problems in turn, after a warm-up."""
    first_solve(problems[0].precoding, problems[0].mcs, **settings | {"time_limit": 1})
    if any(map(additions_of, problems)):  # these load kernels that a plain problem may not
        small = Problem(rayleigh(6, 6, 2), 600, {"all": 1}, objective="max-min")
        solve(small, time_limit=1)
    seconds, gaps, proved = [], [], True
    for problem in problems:
        start = time.perf_counter()
        result = solve(problem, **settings)
        wall = time.perf_counter() - start
        # Our audit of a MINLP solver's bound is not that solver's time.
        seconds.append(result.seconds if "method" in settings else wall)
        gaps.append(result.gap)
        proved &= result.status in ("optimal", "infeasible")
    return Timing(seconds, proved, peak_gigabytes(), result, tuple(gaps))


def peak_gigabytes() -> float:
    """This process's peak memory. On Linux, ``getrusage`` would count its parent's too."""
    if sys.platform == "linux":
        status = Path("/proc/self/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9  # macOS counts bytes
