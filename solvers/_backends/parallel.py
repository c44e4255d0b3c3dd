"""Sharing subcarriers out among threads, for kernels that release the GIL."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from sdmaopt.models._problem import Array

_POLL_SECONDS = 0.01


def share_out(
    work: Callable[[Array, Array], None], items: Array, threads: int, must_stop: Callable[[], bool]
) -> None:
    """Call ``work(part, stop)`` on parts of ``items``, and raise ``stop`` when the run must end.

    With no ``threads`` the work is too short to be worth any, and is done at once.
    """
    stop = np.zeros(1, np.uint8)
    if not threads or not len(items):
        return work(items, stop)
    stop[0] = must_stop()
    parts = np.array_split(items, min(len(items), 8 * threads))
    in_threads(work, [(part, stop) for part in parts], threads, stop, must_stop)


def in_threads(
    work: Callable[..., None],
    calls: Sequence[tuple[Any, ...]],
    threads: int,
    stop: Array,
    must_stop: Callable[[], bool],
) -> None:
    """Run ``work(*call)`` for each call, and raise the ``stop`` flag when the run must end."""
    with ThreadPoolExecutor(threads) as pool:
        try:
            jobs = [pool.submit(work, *call) for call in calls]
            while wait(jobs, _POLL_SECONDS).not_done:
                stop[0] |= must_stop()
        except BaseException:
            stop[0] = True
            raise
    for job in jobs:
        job.result()
