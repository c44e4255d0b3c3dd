"""Timing another installation of sdmaopt, in turn with this one."""

import json
import os
import statistics
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sdmaopt.experiments._benchmarks.timing import Timing, first_solve, isolated, percent, timed
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Problem
from sdmaopt.models._problem.rules import rules_of

_KEYWORDS = "import inspect, sdmaopt; print(*inspect.signature(sdmaopt.Problem).parameters)"
_FIRST_SOLVE = """
import json, sys, time
from sdmaopt import Problem, rayleigh, solve
start = time.perf_counter()
solve(Problem(rayleigh(6, 6, 2), 600, {0: 9, 1: 9}, **json.loads(sys.argv[1])))
print(time.perf_counter() - start)
"""


class OtherTiming(NamedTuple):
    """The other installation's times, and its last problem's figures; or why it has none."""

    seconds: list[float]
    gap: float | None = None
    objective: float | None = None
    refusal: str = ""


class Installation:
    """The sdmaopt that a Python interpreter has."""

    def __init__(self, python: str) -> None:
        self._python = python
        self._keywords = self._run("-c", _KEYWORDS).split()

    def time(self, problems: list[Problem], **settings: Any) -> OtherTiming:
        """Solve these very problems, with their rules and precoding, if it can take them."""
        names = ["power", "min_rates", "weights", "noise", *rules_of(problems[0])]
        if problems[0].precoding == "linear":
            names.append("precoding")
        if refusal := self.refusal(names):
            return OtherTiming([], refusal=refusal)
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / "problems.npz"
            data = {name: getattr(problems[0], name) for name in names}
            np.savez(file, channels=[each.channel for each in problems], **data)
            script = Path(__file__).with_name("stopwatch.py")
            figures = json.loads(self._run(str(script), str(file), json.dumps(settings)))
        return OtherTiming(**figures)

    def refusal(self, keywords: list[str]) -> str:
        """Which of these arguments of ``Problem`` it lacks, in words; empty if none."""
        lacking = " or ".join(name for name in keywords if name not in self._keywords)
        named = lacking.replace("precoding", "linear precoding")
        return named and f"cannot take {named}"

    def first_solve(self, cache: str, **keywords: str) -> float:
        """As ``timing.first_solve``, with the kernels' cache in this folder."""
        return float(self._run("-c", _FIRST_SOLVE, json.dumps(keywords), NUMBA_CACHE_DIR=cache))

    def command_seconds(self, *arguments: str) -> float:
        start = time.perf_counter()
        self._run("-m", "sdmaopt", *arguments)
        return time.perf_counter() - start

    def _run(self, *arguments: str, **variables: str) -> str:
        command = [self._python, "-EP", *arguments]
        try:
            ran = subprocess.run(
                command, capture_output=True, text=True, env=os.environ | variables
            )
        except OSError as error:
            raise InputError(f"cannot run {self._python}: {error.strerror}") from None
        if ran.returncode:
            reason = ran.stderr.strip().rpartition("\n")[2]
            raise InputError(f"{self._python} cannot run sdmaopt: {reason:.200}")
        return ran.stdout


def both(other: Installation | None, *batches: list[Problem], **settings: Any) -> Timing:
    """Our timing beside the other installation's. The two take each batch in turn."""
    ours, theirs = [], []
    for problems in batches:
        ours.append(isolated(timed, problems, **settings))
        if other:
            theirs.append(other.time(problems, **settings))
    timing = Timing(
        [each for part in ours for each in part.seconds],
        all(part.proved for part in ours),
        max(part.gigabytes for part in ours),
        ours[-1].last,
    )
    seconds = [each for part in theirs for each in part.seconds]
    in_all = theirs[-1]._replace(seconds=seconds) if theirs else None
    return timing._replace(beside=beside(timing, in_all))


def first_solves(other: Installation | None, count: int, **keywords: str) -> list[list[str]]:
    """Our time and the other's for first solves, of which the first fills an empty cache."""
    measured = []
    with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
        for _ in range(count):
            own = isolated(first_solve, env={"NUMBA_CACHE_DIR": ours}, **keywords)
            text = other.refusal([*keywords]) if other else ""
            if other and not text:
                text = with_ratio(other.first_solve(theirs, **keywords), own)
            measured.append([f"{own:.1f} s", text])
    return measured


def beside(timing: Timing, other: OtherTiming | None) -> str:
    """The other installation's figures, if any.

    Where our run used up its time limit, times say nothing, so its gap is given.
    """
    if other is None or other.refusal:
        return other.refusal if other else ""
    seconds = statistics.median(other.seconds)
    if timing.last.stop_reason == "time_limit":
        return f"{percent(other.gap)} in {seconds:.1f} s, against our {percent(timing.last.gap)}"
    return with_ratio(seconds, timing.median)


def with_ratio(theirs: float, ours: float) -> str:
    return f"{theirs:.3g} s, ratio {theirs / ours:.2f}"
