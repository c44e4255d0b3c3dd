"""Speed and memory, each case warm and in a fresh process. Targets are ratios within the run."""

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
    speed_target,
)
from sdmaopt.experiments._benchmarks.timing import (
    Case,
    Timing,
    given_file,
    isolated,
    row,
    skipped,
    timed,
)
from sdmaopt.experiments._channels import rayleigh
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Problem

HEADER = ["Work", "Measured", "Target", "Met"]
_CELL_GAP = 5e-4
_PINV_SAMPLE = 20_000


def first_call(other: Installation | None) -> Iterator[list[str]]:
    cold, warm = first_solves(other, 2)
    yield ["First solve, compiling the kernels", cold, "", ""]
    yield ["First solve, kernels cached", warm, "", ""]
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
    if other is None:
        return [work, f"{own:.2f} s", "", ""]
    measured = f"{own:.2f} s; other {theirs[0]:.2f} s, ratio {theirs[0] / own:.2f}"
    factor = 2 if other.is_first_release else 1
    return row(work, measured, speed_target(factor), theirs[0] >= factor * own)


def paper_size(other: Installation | None, draws: int = 20) -> Iterator[list[str]]:
    for demands in range(1, 8):
        timing, theirs = both(other, Case((16, 16, 3), 3000, demands, 40, draws))
        limit = {1: 0.2, 7: 1.5}.get(demands, math.inf)
        own = row(
            f"K=N=16, M=3, {demands} × 40 bps/Hz, {draws} draws",
            f"median {timing.median:.2f} s, longest {max(timing.seconds):.2f} s",
            "all proved" + (f", median ≤ {limit} s" if limit < math.inf else ""),
            timing.proved and timing.median <= limit,
        )
        yield beside(own, timing, theirs, faster=2 if demands == 7 else 1)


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
    measured = f"median {ours.median:.3f} s, SCIP {scip.median:.1f} s; median ratio {ratio:.0f}"
    own = row(work, measured, "20 × faster than SCIP", ours.proved and ratio >= 20)
    yield beside(own, ours, theirs)


def whole_cell(own: Problem | None, other: Installation | None) -> Iterator[list[str]]:
    base, theirs = both(other, cell := Case((100, 256, 4), 48_000, 10, 300), gap=_CELL_GAP)
    yield beside(
        _against_setup("K=100, N=256, M=4, 10 × 300 bps/Hz", base, cell.shape), base, theirs
    )
    if own is not None:
        yield given_cell(own, other)
    for work, case in {
        "N=2560": cell._replace(shape=(100, 2560, 4)),
        "N=2560, power and demands × 10": Case((100, 2560, 4), 480_000, 10, 3000),
        "K=1000": cell._replace(shape=(1000, 256, 4)),
    }.items():
        timing, theirs = both(other, case, gap=_CELL_GAP)
        ratio = timing.median / base.median
        measured = f"{timing.median:.1f} s, {ratio:.1f} × the time, {timing.gigabytes:.2f} GB"
        met = timing.proved and ratio <= 12 and timing.gigabytes < 2
        yield beside(
            row(f"The same with {work}", measured, "≤ 12 ×, under 2 GB", met), timing, theirs
        )


def given_cell(own: Problem, other: Installation | None) -> list[str]:
    timing, theirs = both(other, own, gap=_CELL_GAP)
    work = given_file(own) + ", linear precoding" * (own.precoding == "linear")
    shape = own.users, own.subcarriers, own.antennas
    return beside(_against_setup(work, timing, shape), timing, theirs)


def many_antennas(other: Installation | None) -> Iterator[list[str]]:
    for work, case, gap in (
        ("K=32, N=52, M=8, 4 × 150 bps/Hz", Case((32, 52, 8), 10_000, 4, 150), _CELL_GAP),
        ("K=32, N=4, M=12", Case((32, 4, 12), 400, 0, 0), 1e-4),
    ):
        timing, theirs = both(other, case, gap=gap)
        measured = f"{timing.median:.2f} s, {timing.gigabytes:.2f} GB"
        met = timing.proved and timing.median <= 5 and timing.gigabytes < 1
        yield beside(row(work, measured, "≤ 5 s, under 1 GB", met), timing, theirs, faster=3)


def _against_setup(work: str, timing: Timing, shape: tuple[int, int, int]) -> list[str]:
    setup = _setup_seconds(*shape)
    ratio = setup / timing.median
    measured = (
        f"{timing.median:.2f} s, set-up {setup / 3600:.1f} h; ratio {ratio:,.0f}, "
        f"{timing.gigabytes:.2f} GB"
    )
    met = timing.proved and ratio >= 3000 and timing.gigabytes < 1
    return row(work, measured, "3,000 × faster than the set-up, under 1 GB", met)


def _setup_seconds(users: int, subcarriers: int, antennas: int) -> float:
    """The paper's set-up, a pseudo-inverse for every set: timed on a sample of each size."""
    total = 0.0
    for size in range(1, min(users, antennas) + 1):
        sample = rayleigh(_PINV_SAMPLE, size, antennas)
        start = time.perf_counter()
        np.linalg.pinv(sample)
        total += (time.perf_counter() - start) / _PINV_SAMPLE * math.comb(users, size)
    return total * subcarriers
