"""Speed and memory, each case warm and in a fresh process."""

import json
import math
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sdmaopt.experiments._benchmarks.other_installation import (
    Installation,
    beside,
    both,
    first_solves,
    with_ratio,
)
from sdmaopt.experiments._benchmarks.timing import (
    Case,
    Cell,
    Timing,
    isolated,
    skipped,
    timed,
)
from sdmaopt.experiments._channels import rayleigh
from sdmaopt.models._errors import InputError

_CELL_GAP = 5e-4
_PINV_SAMPLE = 20_000


def first_call(other: Installation | None) -> Iterator[list[str]]:
    cold, warm = first_solves(other, 2)
    yield ["First solve, compiling the kernels", *cold]
    yield ["First solve, kernels cached", *warm]
    yield _whole_command(other)


def _whole_command(other: Installation | None, runs: int = 7) -> list[str]:
    work = "The whole command on a problem of Table 1"
    installations = [Installation(sys.executable), *filter(None, [other])]
    with tempfile.TemporaryDirectory() as folder:
        file, channel = Path(folder) / "problem.json", rayleigh(4, 2, 3, seed=1)
        parts = {"real": channel.real.tolist(), "imag": channel.imag.tolist()}
        file.write_text(json.dumps({"channel": parts, "power": 1500, "min_rates": {0: 13.33}}))
        times = [
            [i.command_seconds("solve", str(file)) for i in installations] for _ in range(runs)
        ]
    own, *theirs = np.median(times, axis=0)
    return [work, f"{own:.2f} s", with_ratio(theirs[0], own) if theirs else ""]


def paper_size(other: Installation | None, draws: int = 20) -> Iterator[list[str]]:
    for demands in range(1, 8):
        timing, theirs = both(other, Case((16, 16, 3), 3000, demands, 40, draws))
        work = f"K=N=16, M=3, {demands} × 40 bps/Hz, {draws} draws"
        yield [work, timing.spread(), beside(timing, theirs)]


def against_scip(other: Installation | None, draws: int = 10) -> Iterator[list[str]]:
    case = Case((8, 4, 3), 750, 1, 25, draws)
    work = f"K=8, N=4, M=3, 1 × 25 bps/Hz, {draws} draws"
    try:
        # The solver is asked for half the gap, so this asks it for the gap that we are asked for.
        scip = isolated(timed, case, method="minlp", gap=2e-4)
    except InputError as error:
        yield skipped(work, error)
        return
    ours, theirs = both(other, case)
    ratio = statistics.median(a / b for a, b in zip(scip.seconds, ours.seconds, strict=True))
    measured = f"{ours.spread()}; SCIP {scip.median:.1f} s, median ratio {ratio:.0f}"
    yield [work, measured, beside(ours, theirs)]


def whole_cell(cell: Cell, other: Installation | None) -> Iterator[list[str]]:
    base, theirs = both(other, drawn := Case((100, 256, 4), 48_000, 10, 300), gap=_CELL_GAP)
    measured = _against_setup(base, drawn.shape)
    yield ["K=100, N=256, M=4, 10 × 300 bps/Hz", measured, beside(base, theirs)]
    for work, case in {
        "N=2560": drawn._replace(shape=(100, 2560, 4)),
        "N=2560, power and demands × 10": Case((100, 2560, 4), 480_000, 10, 3000),
        "K=1000": drawn._replace(shape=(1000, 256, 4)),
    }.items():
        timing, theirs = both(other, case, gap=_CELL_GAP)
        measured = f"{timing.cost()}; {timing.median / base.median:.1f} × the time"
        yield [f"The same with {work}", measured, beside(timing, theirs)]
    timing, theirs = both(other, cell.problem, gap=_CELL_GAP)
    work = str(cell) + ", linear precoding" * (cell.problem.precoding == "linear")
    yield [work, _against_setup(timing, cell.problem.channel.shape), beside(timing, theirs)]


def many_antennas(other: Installation | None) -> Iterator[list[str]]:
    for work, case, gap in (
        ("K=32, N=52, M=8, 4 × 150 bps/Hz", Case((32, 52, 8), 10_000, 4, 150), _CELL_GAP),
        ("K=32, N=4, M=12", Case((32, 4, 12), 400, 0, 0), 1e-4),
    ):
        timing, theirs = both(other, case, gap=gap)
        yield [work, timing.cost(), beside(timing, theirs)]


def _against_setup(timing: Timing, shape: tuple[int, ...]) -> str:
    setup = _setup_seconds(*shape)
    return f"{timing.cost()}; set-up {setup / 3600:.1f} h, ratio {setup / timing.median:,.0f}"


def _setup_seconds(users: int, subcarriers: int, antennas: int) -> float:
    """The paper's set-up, a pseudo-inverse for every set: timed on a sample of each size."""
    total = 0.0
    for size in range(1, min(users, antennas) + 1):
        sample = rayleigh(_PINV_SAMPLE, size, antennas)
        start = time.perf_counter()
        np.linalg.pinv(sample)
        total += (time.perf_counter() - start) / _PINV_SAMPLE * math.comb(users, size)
    return total * subcarriers
