"""Speed and gaps where users have several antennas."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sdmaopt.experiments._benchmarks.timing import Row, isolated, timed
from sdmaopt.experiments._channels import rayleigh
from sdmaopt.models._problem import Problem


def layers() -> Iterator[Row]:
    loss = 10 ** (-np.linspace(0, 20, 12) / 20)[:, None, None, None]
    small = Problem(rayleigh(12, 24, 8, receive_antennas=2) * loss, 24_000)
    size = "K=12, N=24, R=2, M=8"
    yield _row(size, small)
    demanding = replace(small, min_rates=np.full(12, 70.0))
    yield _row(f"{size}, all demands 70", demanding, gap=0.01, time_limit=10)
    yield _row(f"{size}, linear precoding", replace(small, precoding="linear"))

    channel = rayleigh(32, 68, 64, receive_antennas=4)
    for decibels in (20, 0):
        large = Problem(channel, 68 * 10 ** (decibels / 10), max_layers=2, max_set_size=16)
        work = f"K=32, N=68, R=4, M=64, two layers each, sets of 16, {decibels} dB per subcarrier"
        yield _row(work, large, gap=0.05, time_limit=30)


def _row(work: str, problem: Problem, **settings: Any) -> Row:
    return [work, isolated(timed, [problem], **settings).gap_and_cost(), ""]
