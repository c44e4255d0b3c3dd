"""Ctrl-C, also where a solver's library takes it for itself, or a compiler would lose it."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_ECHO_SECONDS = 0.5  # a launcher may pass on a Ctrl-C that this process has had already


class CompilingAbandoned(KeyboardInterrupt):
    """Ctrl-C is ending the run, which need not wait for a kernel that it would hardly use."""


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


@contextmanager
def holding() -> Iterator[None]:
    """Hold Ctrl-C back until ``obey`` or the end, around code that loads libraries or compiles.

    Such code runs finalisers, callbacks from C and bare ``except`` clauses. These drop a
    ``KeyboardInterrupt``, and can leave the library broken.
    """
    handler = signal.getsignal(signal.SIGINT)
    if not _in_main_thread() or not callable(handler) or isinstance(handler, _Hold):
        yield
        return
    hold = _Hold(handler)
    try:
        signal.signal(signal.SIGINT, hold)
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        hold.release()


def obey() -> None:
    """Act on a Ctrl-C that is held back, or that is ending the run. It is safe to raise here."""
    if _in_main_thread() and isinstance(hold := signal.getsignal(signal.SIGINT), _Hold):
        hold.release()
        if isinstance(hold.handler, _Handler) and hold.handler.first_press is not None:
            raise CompilingAbandoned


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


class _Hold:
    def __init__(self, handler: Callable[..., Any]) -> None:
        self.handler, self._pressed = handler, False

    def __call__(self, *_: Any) -> None:
        self._pressed = True

    def release(self) -> None:
        if self._pressed:
            self._pressed = False
            self.handler(signal.SIGINT, None)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _leave_parents_run() -> None:
    if isinstance(hold := signal.getsignal(signal.SIGINT), _Hold):
        signal.signal(signal.SIGINT, hold.handler)
    if isinstance(signal.getsignal(signal.SIGINT), _Handler):
        signal.signal(signal.SIGINT, signal.default_int_handler)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_leave_parents_run)
