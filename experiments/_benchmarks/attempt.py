"""One solver on one instance of the library, in a process of its own, on one thread.

A solver may overrun its limit, as in a long presolve. An alarm then ends the whole process, which
works even while compiled code holds the interpreter.
"""

import importlib
import json
import math
import os
import pkgutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from sdmaopt import solvers
from sdmaopt.experiments._benchmarks.timing import first_solve, peak_gigabytes
from sdmaopt.experiments._instances import load_instance
from sdmaopt.experiments._instances.records import Record
from sdmaopt.experiments._workers import ONE_THREAD
from sdmaopt.models._problem import Problem
from sdmaopt.solvers._backends.pricing.responses import load_capped_kernels
from sdmaopt.solvers._config import LINEAR_GAP, Config
from sdmaopt.solvers._solve import solve
from sdmaopt.solvers._verify import grade

OURS = "sdmaopt"
GAPS = {"zero-forcing": 1e-3, "linear": LINEAR_GAP}  # within which an answer counts as proved
GRACE_SECONDS = 3.0  # past the limit, for a solver to hand over what it has


class Attempt(NamedTuple):
    """What a solver claims, unchecked. A run that was ended, or that failed, claims nothing."""

    claim: Record
    seconds: float
    gigabytes: float | None = None
    failure: str = ""


def attempt(solver: str, name: str, limit: float) -> Attempt:
    """Run ``sdmaopt``, ``SCIP`` or ``HiGHS`` on the instance of this name."""
    command = [sys.executable, "-P", "-m", __name__, solver, name, str(limit)]
    ran = subprocess.run(command, capture_output=True, text=True, env=os.environ | ONE_THREAD)
    if ran.returncode == -signal.SIGALRM:
        return Attempt(Record(), limit + GRACE_SECONDS)
    if ran.returncode:
        reason = ran.stderr.strip().rpartition("\n")[2] or f"exit code {ran.returncode}"
        return Attempt(Record(), limit, failure=f"{reason:.200}")
    claim, *figures = json.loads(ran.stdout.splitlines()[-1])
    return Attempt(Record(*claim), *figures)


def compile_kernels() -> None:
    """Fill the kernels' cache, so that no run spends its time or memory on compiling."""
    for module in pkgutil.walk_packages(solvers.__path__, f"{solvers.__name__}."):
        importlib.import_module(module.name)


def _by_sdmaopt(problem: Problem, limit: float) -> Attempt:
    first_solve(problem.precoding, problem.mcs, threads=1, time_limit=1)
    load_capped_kernels()
    gap = GAPS[problem.precoding]
    with _ended_after(limit + GRACE_SECONDS):
        start = time.perf_counter()
        result = solve(problem, gap=gap, time_limit=limit, threads=1, diagnose=False)
        seconds = time.perf_counter() - start
    claim = Record(result.objective, result.bound, result.status == "infeasible")
    return Attempt(claim, seconds, peak_gigabytes())


def _on_the_set_model(name: str, problem: Problem, limit: float) -> Attempt:
    """The solver's own bound, and what its sets of users are worth with the best power."""
    from sdmaopt.models import set_model
    from sdmaopt.solvers._backends.roles import external_solver

    # This solves a trial model, which is the warm-up.
    solver = external_solver("minlp" if problem.mcs is None else "milp", name)[0]
    with _ended_after(limit + GRACE_SECONDS):
        start = time.perf_counter()
        model = set_model.build(problem)
        if (left := limit - (time.perf_counter() - start)) <= 0:
            return Attempt(Record(), limit - left)
        outcome = solver.solve(model, seconds=left, gap=GAPS[problem.precoding])
        seconds = time.perf_counter() - start

    if outcome.ending == "infeasible":
        return Attempt(Record(infeasible=True), seconds)
    report = grade(problem, set_model.assignment(model), Config()) if outcome.loaded else None
    value = report.objective if report and report.feasible else None
    bound = outcome.upper_bound if math.isfinite(outcome.upper_bound) else None
    return Attempt(Record(value, bound), seconds)


@contextmanager
def _ended_after(seconds: float) -> Iterator[None]:
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def _main(solver: str, name: str, seconds: str) -> None:
    problem, limit = load_instance(name), float(seconds)
    if solver == OURS:
        outcome = _by_sdmaopt(problem, limit)
    else:
        outcome = _on_the_set_model(solver.lower(), problem, limit)
    print("\n" + json.dumps(outcome))  # on a line of its own, whatever a solver printed


if __name__ == "__main__":
    _main(*sys.argv[1:])
