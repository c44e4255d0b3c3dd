"""Running kernels in threads, while the calling thread watches the clock and Ctrl-C.

A kernel sees neither. It reads a ``stop`` flag, which the calling thread raises.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from sdmaopt.models._problem import Array

MustStop = Callable[[], bool]
_POLL_SECONDS = 0.01


def watched(kernel: Callable[..., Any], *arguments: Any, must_stop: MustStop, long: bool) -> Any:
    """Return ``kernel(*arguments, stop)``. A call that cannot be ``long`` runs to its end."""
    stop = np.zeros(1, np.uint8)
    if not long:
        return kernel(*arguments, stop)
    stop[0] = must_stop()
    return in_threads(kernel, [(*arguments, stop)], 1, stop, must_stop)[0]


def share_out(
    work: Callable[[Array, Array], None], items: Array, threads: int, must_stop: MustStop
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
    work: Callable[..., Any],
    calls: Sequence[tuple[Any, ...]],
    threads: int,
    stop: Array,
    must_stop: MustStop,
) -> list[Any]:
    """Return ``work(*call)`` for each call, and raise the ``stop`` flag when the run must end."""
    with ThreadPoolExecutor(threads) as pool:
        try:
            jobs = [pool.submit(work, *call) for call in calls]
            while wait(jobs, _POLL_SECONDS).not_done:
                stop[0] |= must_stop()
        except BaseException:
            stop[0] = True
            raise
    return [job.result() for job in jobs]
