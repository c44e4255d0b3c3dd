"""The time and memory of a simulation, against its number of slots."""

import time
from collections.abc import Iterator

import numpy as np

from sdmaopt.experiments._benchmarks.timing import first_solve, isolated, peak_gigabytes, percent
from sdmaopt.experiments._channels import fading
from sdmaopt.experiments._slots.engine import named_entries, run_slots
from sdmaopt.models._problem import Problem
from sdmaopt.solvers._config import Config

_SCHEDULERS = ["branch-and-price", "greedy", "sus"]


def many_slots() -> Iterator[list[str]]:
    (seconds, memory, gaps), (longer, more, _) = (isolated(_timed, n) for n in (400, 4000))
    work = f"400 slots of K=12, N=13, M=4: {', '.join(_SCHEDULERS)}, and the bound"
    yield [work, f"{seconds:.1f} s, {memory:.2f} GB; gaps {', '.join(map(percent, gaps))}", ""]
    measured = f"{longer:.0f} s, {more:.2f} GB; {longer / seconds:.1f} × the time"
    yield ["The same with ten times the slots", measured, ""]


def _timed(slots: int) -> tuple[float, float, list[float]]:
    """The seconds, the driver's peak memory, and each scheduler's gap."""
    loss = 10 ** (-np.linspace(0, 20, 12) / 20)[:, None, None]
    problems = [Problem(channel * loss, 13_000) for channel in fading(slots, 12, 13, 4)]
    first_solve()
    start = time.perf_counter()
    simulation = run_slots(problems, named_entries(_SCHEDULERS), 50, Config())
    gaps = [row["gap"] for row in simulation.schedulers]
    return time.perf_counter() - start, peak_gigabytes(), gaps
