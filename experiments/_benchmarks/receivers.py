"""Speed and gaps where users have several antennas."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sdmaopt.experiments._benchmarks.timing import Timing, isolated, percent, timed
from sdmaopt.experiments._channels import rayleigh
from sdmaopt.models._problem import Problem


def layers() -> Iterator[list[str]]:
    loss = 10 ** (-np.linspace(0, 20, 12) / 20)[:, None, None, None]
    small = Problem(rayleigh(12, 24, 8, receive_antennas=2) * loss, 24_000)
    size = "K=12, N=24, R=2, M=8"
    yield _row(size, isolated(timed, small))
    demanding = replace(small, min_rates=np.full(12, 70.0))
    yield _row(f"{size}, all demands 70", isolated(timed, demanding, gap=0.01, time_limit=10))
    yield _row(f"{size}, linear precoding", isolated(timed, replace(small, precoding="linear")))

    channel = rayleigh(32, 68, 64, receive_antennas=4)
    for decibels in (20, 0):
        large = Problem(channel, 68 * 10 ** (decibels / 10), max_layers=2, max_set_size=16)
        work = f"K=32, N=68, R=4, M=64, two layers each, sets of 16, {decibels} dB per subcarrier"
        yield _row(work, isolated(timed, large, gap=0.05, time_limit=30))


def _row(work: str, timing: Timing) -> list[str]:
    return [
        work,
        f"{percent(timing.last.gap)} in {timing.median:.2f} s, {timing.gigabytes:.2f} GB",
        "",
    ]
