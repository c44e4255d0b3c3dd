"""Keeping Pyomo's log off the screen in one thread, and noting which user's line led to it."""

import logging
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import PurePath
from types import FrameType

_NOT_THE_USERS = ("pyomo", "sdmaopt", "numpy", "functools", "contextlib", "logging")  # packages

Warnings = dict[tuple[str, str, int], str]  # by the user's line, and Pyomo's file and line
_heard: ContextVar[Warnings | None] = ContextVar("heard", default=None)


@contextmanager
def quiet_pyomo() -> Iterator[Warnings]:
    """Drop what Pyomo logs in this thread. It would print each error that it also raises.

    Yields the warnings: of those that a loop repeats, the first.
    """
    for name, logger in list(logging.root.manager.loggerDict.items()):
        if name.partition(".")[0] == "pyomo" and isinstance(logger, logging.Logger):
            logger.addFilter(_is_shown)  # a no-op where it is there already
    token = _heard.set(heard := Warnings())
    try:
        yield heard
    finally:
        _heard.reset(token)


def _is_shown(record: logging.LogRecord) -> bool:
    heard = _heard.get()
    if heard is not None and record.levelno == logging.WARNING:
        line, text = users_line(), " ".join(record.getMessage().split())
        heard.setdefault(
            (line, record.pathname, record.lineno), f"Pyomo warns at {line}: {text:.300}"
        )
    return heard is None


def users_line(frames: Iterable[tuple[FrameType, int]] | None = None) -> str:
    """The first frame in the user's own code: of these, or of the stack from the inside out."""
    for frame, line in frames or traceback.walk_stack(sys._getframe()):
        if str(frame.f_globals.get("__name__")).split(".")[0] not in _NOT_THE_USERS:
            return f"{PurePath(frame.f_code.co_filename).name}, line {line}"
    return "its call"
