"""Speed and memory, each case warm and in a fresh process."""

import json
import math
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sdmaopt.experiments._benchmarks.other_installation import (
    Installation,
    both,
    first_solves,
    with_ratio,
)
from sdmaopt.experiments._benchmarks.timing import (
    Cell,
    Row,
    Timing,
    drawn,
    isolated,
    skipped,
    timed,
)
from sdmaopt.experiments._channels import rayleigh
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Problem

_CELL_GAP = 5e-4
_PINV_SAMPLE = 20_000
_COMMAND_RUNS = 7


def first_call(other: Installation | None) -> Iterator[Row]:
    cold, warm = first_solves(other, 2)
    yield ["First solve, compiling the kernels", *cold]
    yield ["First solve, kernels cached", *warm]
    yield _whole_command(other)


def _whole_command(other: Installation | None) -> Row:
    work = "The whole command on a problem of Table 1"
    installations = [Installation(sys.executable), *filter(None, [other])]
    with tempfile.TemporaryDirectory() as folder:
        file, channel = Path(folder) / "problem.json", rayleigh(4, 2, 3, seed=1)
        parts = {"real": channel.real.tolist(), "imag": channel.imag.tolist()}
        file.write_text(json.dumps({"channel": parts, "power": 1500, "min_rates": {0: 13.33}}))
        times = [
            [i.command_seconds("solve", str(file)) for i in installations]
            for _ in range(_COMMAND_RUNS)
        ]
    own, *theirs = np.median(times, axis=0)
    return [work, f"{own:.2f} s", with_ratio(theirs[0], own) if theirs else ""]


def paper_size(other: Installation | None) -> Iterator[Row]:
    for demands in range(1, 8):
        problems = drawn((16, 16, 3), 3000, draws=20, min_rates=dict.fromkeys(range(demands), 40))
        timing = both(other, problems)
        yield timing.row(f"K=N=16, M=3, {demands} × 40 bps/Hz, 20 draws", timing.spread())


def against_scip(other: Installation | None) -> Iterator[Row]:
    problems = drawn((8, 4, 3), 750, draws=10, min_rates={0: 25})
    yield against_minlp("K=8, N=4, M=3, 1 × 25 bps/Hz, 10 draws", problems, other, "SCIP", 1e-4)


def against_minlp(
    work: str, problems: list[Problem], other: Installation | None, solver: str, gap: float
) -> Row:
    """Our times to the ``gap``, beside those of SCIP or HiGHS on the set model."""
    try:
        # The method asks its solver for half the gap, so this asks it for ours.
        rival = isolated(timed, problems, method="minlp", minlp_solver=solver.lower(), gap=2 * gap)
    except InputError as error:
        return skipped(work, error)
    ours = both(other, problems, gap=gap)
    ratio = np.median(np.divide(rival.seconds, ours.seconds))
    measured = f"{ours.spread()}; {solver} {rival.median:.1f} s, median ratio {ratio:.0f}"
    return ours.row(work, measured)


def whole_cell(cell: Cell, other: Installation | None) -> Iterator[Row]:
    base = both(other, drawn((100, 256, 4), 48_000, min_rates={"0-9": 300}), gap=_CELL_GAP)
    yield base.row("K=100, N=256, M=4, 10 × 300 bps/Hz", _against_setup(base, (100, 256, 4)))
    for change, shape, power, demand in (
        ("N=2560", (100, 2560, 4), 48_000, 300),
        ("N=2560, power and demands × 10", (100, 2560, 4), 480_000, 3000),
        ("K=1000", (1000, 256, 4), 48_000, 300),
    ):
        timing = both(other, drawn(shape, power, min_rates={"0-9": demand}), gap=_CELL_GAP)
        measured = f"{timing.cost()}; {timing.median / base.median:.1f} × the time"
        yield timing.row(f"The same with {change}", measured)
    timing = both(other, [cell.problem], gap=_CELL_GAP)
    work = str(cell) + ", linear precoding" * (cell.problem.precoding == "linear")
    yield timing.row(work, _against_setup(timing, cell.problem.channel.shape))


def many_antennas(other: Installation | None) -> Iterator[Row]:
    timing = both(other, drawn((32, 52, 8), 10_000, min_rates={"0-3": 150}), gap=_CELL_GAP)
    yield timing.row("K=32, N=52, M=8, 4 × 150 bps/Hz", timing.cost())
    timing = both(other, drawn((32, 4, 12), 400), gap=1e-4)
    yield timing.row("K=32, N=4, M=12", timing.cost())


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
