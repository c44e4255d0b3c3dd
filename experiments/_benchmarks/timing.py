"""How a benchmark is timed: warm, and in a fresh process."""

import resource
import statistics
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import loky

from sdmaopt.experiments._channels import rayleigh
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Problem
from sdmaopt.models._problem.rules import in_words
from sdmaopt.solvers._result import Result
from sdmaopt.solvers._solve import solve


class Timing(NamedTuple):
    seconds: list[float]
    proved: bool
    gigabytes: float
    last: Result

    @property
    def median(self) -> float:
        return statistics.median(self.seconds)


class Case(NamedTuple):
    shape: tuple[int, int, int]
    power: float
    demands: int
    rate: float
    draws: int = 1
    precoding: str = "zero-forcing"
    rules: dict[str, Any] | None = None

    def problems(self) -> list[Problem]:
        min_rates = dict.fromkeys(range(self.demands), self.rate)
        keywords: dict[str, Any] = {"precoding": self.precoding} | (self.rules or {})
        return [
            Problem(rayleigh(*self.shape, seed), self.power, min_rates, **keywords)
            for seed in range(self.draws)
        ]


def row(work: str, measured: str, target: str, met: bool) -> list[str]:
    return [work, measured, target, "yes" if met else "NO"]


def skipped(work: str, error: InputError) -> list[str]:
    return [work, str(error), "", "skipped"]


def given_file(problem: Problem) -> str:
    """A user's cell as a row names it: its size, and its rules."""
    size = "Given file: K={}, N={}, M={}".format(*problem.channel.shape)
    return ", ".join([size, *in_words(problem)])


def percent(gap: float | None) -> str:
    return "no gap" if gap is None else f"{round(100 * gap, 4):.2g} %"


def isolated(function: Callable[..., Any], *args: Any, env: Any = None, **kwargs: Any) -> Any:
    with loky.ProcessPoolExecutor(1, env=env) as pool:
        return pool.submit(function, *args, **kwargs).result()


def first_solve(precoding: str = "zero-forcing", mcs: Any = None, **settings: Any) -> float:
    """A solve with a duality gap, so that it loads every kernel which a larger one would."""
    start = time.perf_counter()
    solve(Problem(rayleigh(6, 6, 2), 600, {0: 9, 1: 9}, precoding=precoding, mcs=mcs), **settings)
    return time.perf_counter() - start


def timed(case: Case | Problem, **settings: Any) -> Timing:
    problems = case.problems() if isinstance(case, Case) else [case]
    first_solve(case.precoding, problems[0].mcs, **settings | {"time_limit": 1})
    seconds, proved = [], True
    for problem in problems:
        start = time.perf_counter()
        result = solve(problem, **settings)
        wall = time.perf_counter() - start
        # Our audit of a MINLP solver's bound is not that solver's time.
        seconds.append(result.seconds if "method" in settings else wall)
        proved &= result.status in ("optimal", "infeasible")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Timing(seconds, proved, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024), result)
