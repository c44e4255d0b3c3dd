"""Calling Pyomo without disturbing the rest of the process.

Around a solver, Pyomo swaps ``sys.stdout``, ``sys.stderr``, their descriptors or the root logger's
handlers, which breaks every other thread's output. Its switch for that, like a logger's level,
holds for all threads. So the hooks here act only in a thread that is inside ``isolated``, and
solvers are told to be quiet.
"""

import importlib
import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from pyomo.common.tempfiles import TempfileManager

from sdmaopt.models._extending.pyomo_log import quiet_pyomo
from sdmaopt.solvers._backends.forks import UNFORKABLE

_thread = threading.local()


@contextmanager
def isolated() -> Iterator[None]:
    """Leave the streams alone and drop Pyomo's log, since the caller reports faults itself.

    One thread enters at a time: Pyomo keeps its temporary files on one stack.
    """
    with UNFORKABLE, quiet_pyomo():
        nested, _thread.inside = not _outside(), True
        try:
            with TempfileManager:  # which also removes the files that a failed solve leaves behind
                yield
        finally:
            _thread.inside = nested


def _outside() -> bool:
    return not getattr(_thread, "inside", False)


def _bypass_when_isolated(capture: Any) -> None:
    enter, leave = capture.__enter__, capture.__exit__
    capture.__enter__ = lambda self: enter(self) if _outside() else io.StringIO()
    capture.__exit__ = lambda self, *error: leave(self, *error) if _outside() else None


for _module, _name in (("tee", "capture_output"), ("log", "LoggingIntercept")):
    with suppress(ImportError, AttributeError):  # another Pyomo then captures in its own way
        _bypass_when_isolated(getattr(importlib.import_module(f"pyomo.common.{_module}"), _name))
