"""Timing another installation of sdmaopt, in turn with this one."""

import json
import statistics
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from sdmaopt.experiments._timing import Case, Timing, row
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Problem


class Installation:
    """The sdmaopt that a Python interpreter has."""

    def __init__(self, python: str) -> None:
        self._python = python
        self._run("-c", "import sdmaopt")

    def time(self, case: Case | Problem, **settings: Any) -> tuple[float, float | None]:
        """The median seconds, and the last problem's gap."""
        problems = case.problems() if isinstance(case, Case) else [case]
        data = {n: getattr(problems[0], n) for n in ("power", "min_rates", "weights", "noise")}
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / "problems.npz"
            np.savez(file, channels=[each.channel for each in problems], **data)
            script = Path(__file__).with_name("_stopwatch.py")
            figures = json.loads(self._run(str(script), str(file), json.dumps(settings)))
        return statistics.median(figures["seconds"]), figures["gap"]

    def command_seconds(self, *arguments: str) -> float:
        start = time.perf_counter()
        self._run("-m", "sdmaopt", *arguments)
        return time.perf_counter() - start

    def _run(self, *arguments: str) -> str:
        try:
            ran = subprocess.run([self._python, "-EP", *arguments], capture_output=True, text=True)
        except OSError as error:
            raise InputError(f"cannot run {self._python}: {error.strerror}") from None
        if ran.returncode:
            reason = ran.stderr.strip().rpartition("\n")[2]
            raise InputError(f"{self._python} cannot run sdmaopt: {reason:.200}")
        return ran.stdout


def beside(own: list[str], timing: Timing, other: float | None, faster: float = 1.0) -> list[str]:
    """A row, with how much faster it is than the ``other`` installation's seconds, if any."""
    if other is None:
        return own
    work, measured, target, met = own
    ratio = other / timing.median
    wanted = "no slower" if faster == 1 else f"{faster:g} × faster"
    measured += f"; other {other:.2f} s, ratio {ratio:.1f}"
    return row(work, measured, f"{target}; {wanted}", met == "yes" and ratio >= faster)
