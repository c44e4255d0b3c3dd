"""Speed and memory, each case warm and in a fresh process. Targets are ratios within the run."""

import math
import statistics
import tempfile
import time
from collections.abc import Iterator

import numpy as np

from sdmaopt.experiments._channels import rayleigh
from sdmaopt.experiments._timing import Case, Timing, first_solve, isolated, row, timed
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Problem

HEADER = ["Work", "Measured", "Target", "Met"]
_CELL_GAP = 5e-4
_PINV_SAMPLE = 20_000


def first_call() -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (isolated(first_solve, env={"NUMBA_CACHE_DIR": cache}) for _ in range(2))
    yield ["First solve, compiling the kernels", f"{cold:.1f} s", "", ""]
    yield ["First solve, kernels cached", f"{warm:.1f} s", "", ""]


def paper_size(draws: int = 20) -> Iterator[list[str]]:
    for demands in range(1, 8):
        timing = isolated(timed, Case((16, 16, 3), 3000, demands, 40, draws))
        limit = {1: 0.2, 7: 1.5}.get(demands, math.inf)
        yield row(
            f"K=N=16, M=3, {demands} × 40 bps/Hz, {draws} draws",
            f"median {timing.median:.2f} s, longest {max(timing.seconds):.2f} s",
            "all proved" + (f", median ≤ {limit} s" if limit < math.inf else ""),
            timing.proved and timing.median <= limit,
        )


def against_scip(draws: int = 10) -> Iterator[list[str]]:
    case = Case((8, 4, 3), 750, 1, 25, draws)
    work = f"K=8, N=4, M=3, 1 × 25 bps/Hz, {draws} draws"
    try:
        # The solver is asked for half the gap, so this asks it for the gap that we are asked for.
        scip = isolated(timed, case, method="minlp", gap=2e-4)
    except InputError as error:
        yield [work, str(error), "", "skipped"]
        return
    ours = isolated(timed, case)
    ratio = statistics.median(a / b for a, b in zip(scip.seconds, ours.seconds, strict=True))
    measured = f"median {ours.median:.3f} s, SCIP {scip.median:.1f} s; median ratio {ratio:.0f}"
    yield row(work, measured, "20 × faster than SCIP", ours.proved and ratio >= 20)


def whole_cell(own: Problem | None = None) -> Iterator[list[str]]:
    base = isolated(timed, cell := Case((100, 256, 4), 48_000, 10, 300), gap=_CELL_GAP)
    yield _against_setup("K=100, N=256, M=4, 10 × 300 bps/Hz", base, cell.shape)
    if own is not None:
        shape = own.users, own.subcarriers, own.antennas
        timing = isolated(timed, own, gap=_CELL_GAP)
        yield _against_setup("Given file: K={}, N={}, M={}".format(*shape), timing, shape)
    for work, case in {
        "N=2560": cell._replace(shape=(100, 2560, 4)),
        "N=2560, power and demands × 10": Case((100, 2560, 4), 480_000, 10, 3000),
        "K=1000": cell._replace(shape=(1000, 256, 4)),
    }.items():
        timing = isolated(timed, case, gap=_CELL_GAP)
        ratio = timing.median / base.median
        measured = f"{timing.median:.1f} s, {ratio:.1f} × the time, {timing.gigabytes:.2f} GB"
        met = timing.proved and ratio <= 12 and timing.gigabytes < 2
        yield row(f"The same with {work}", measured, "≤ 12 ×, under 2 GB", met)


def many_antennas() -> Iterator[list[str]]:
    timing = isolated(timed, Case((32, 52, 8), 10_000, 4, 150), gap=_CELL_GAP)
    met = timing.proved and timing.median <= 5
    yield row("K=32, N=52, M=8, 4 × 150 bps/Hz", f"{timing.median:.1f} s", "≤ 5 s", met)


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
