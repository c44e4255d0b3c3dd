"""Ctrl-C, also where a solver's library takes it for itself."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_ECHO_SECONDS = 0.5  # a launcher may pass on a Ctrl-C that this process has had already


@contextmanager
def catching(stop: Callable[[], None]) -> Iterator[None]:
    """Let one Ctrl-C call ``stop``. A second one raises as usual."""
    if not _in_main_thread() or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, _Handler(stop))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def interrupted() -> bool:
    """Whether Ctrl-C is ending this thread's run."""
    handler = signal.getsignal(signal.SIGINT)
    return _in_main_thread() and isinstance(handler, _Handler) and handler.first_press is not None


def pass_on_interrupt() -> None:
    """Hand the program a Ctrl-C that a solver's library took."""
    signal.raise_signal(signal.SIGINT)


class _Handler:
    def __init__(self, stop: Callable[[], None]) -> None:
        self._stop = stop
        self.first_press: float | None = None

    def __call__(self, *_: Any) -> None:
        now = time.perf_counter()
        self.first_press = self.first_press or now
        if now - self.first_press > _ECHO_SECONDS:
            raise KeyboardInterrupt
        self._stop()


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _leave_parents_run() -> None:
    if isinstance(signal.getsignal(signal.SIGINT), _Handler):
        signal.signal(signal.SIGINT, signal.default_int_handler)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_leave_parents_run)
