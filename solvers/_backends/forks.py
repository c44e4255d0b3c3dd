"""Letting a child solve, though it was forked while another thread was solving.

The child has only the forking thread, so whatever another one held would stay held for ever.
"""

import concurrent.futures.thread  # noqa: F401
import functools
import logging  # noqa: F401
import os
import sys
import threading
import time

# Held by calls that a fork must wait for. A child would keep their pipes open, for one.
UNFORKABLE = threading.RLock()
_PATIENCE_SECONDS = 300


def _before() -> None:
    """Take the lock before a fork, and wait for our imports, where kernels compile."""
    UNFORKABLE.acquire()
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while _importing_elsewhere() and time.monotonic() < deadline:
        time.sleep(0.01)


def _importing_elsewhere() -> bool:
    locks = getattr(sys.modules["importlib._bootstrap"], "_module_locks", {})
    return any(
        getattr(lock(), "owner", None) not in (None, threading.get_ident())
        for name, lock in locks.copy().items()
        if name.startswith("sdmaopt.")
    )


def _in_child() -> None:
    UNFORKABLE.release()
    if sys.version_info >= (3, 12):
        return
    # Here a cached property has one lock for all objects.
    for name, module in list(sys.modules.items()):
        if name.startswith("sdmaopt."):
            for kind in vars(module).values():
                for member in vars(kind).values() if isinstance(kind, type) else ():
                    if isinstance(member, functools.cached_property):
                        vars(member)["lock"] = threading.RLock()


# The hook registered last runs first. Ours must wait before those of logging and of thread pools
# take locks that the other thread needs, which is why these two are imported above.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before, after_in_parent=UNFORKABLE.release, after_in_child=_in_child
    )
