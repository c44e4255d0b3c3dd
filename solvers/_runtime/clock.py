"""When a run must stop: its time limit, and Ctrl-C."""

import math
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from sdmaopt.solvers._interrupts import catching


class Clock:
    """Elapsed time, the time limit and Ctrl-C."""

    def __init__(self, limit: float | None, spent: float = 0.0) -> None:
        self._start, self._limit = time.perf_counter() - spent, limit or math.inf
        self.stop_reason: str | None = None
        self._whole: Clock | None = None

    def part(self, share: float) -> "Clock":
        """A clock for one stage, which ends after a share of the time left, or with this one."""
        stage = Clock(None)
        stage._limit, stage._whole = share * (self._limit - self.seconds), self
        return stage

    def restart(self) -> None:
        """Count from now. The time spent so far still comes out of the limit."""
        self._limit -= self.seconds
        self._start = time.perf_counter()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Leave out the time spent inside."""
        seconds = self.seconds
        try:
            yield
        finally:
            self._start = time.perf_counter() - seconds

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._start

    @property
    def remaining(self) -> float | None:
        return None if self._limit == math.inf else self._limit - self.seconds

    def must_stop(self) -> bool:
        if self._whole and self._whole.must_stop():
            self.stop_reason = self._whole.stop_reason
        if self.stop_reason is None and self.seconds > self._limit:
            self.stop_reason = "time_limit"
        return self.stop_reason is not None

    def catching_interrupts(self) -> AbstractContextManager[None]:
        """Let one Ctrl-C end the run in good order. A second one raises as usual."""
        return catching(lambda: setattr(self, "stop_reason", "interrupted"))
