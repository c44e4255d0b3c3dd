"""Keeping our HiGHS runs and the program's own apart."""

from collections.abc import Iterator
from contextlib import contextmanager

import highspy


@contextmanager
def own_scheduler() -> Iterator[None]:
    """Let a run choose its number of threads, and leave the next run free to.

    A thread's first HiGHS run starts a scheduler, and later ones that ask for another size fail.
    """
    highspy.Highs.resetGlobalScheduler(False)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(False)
