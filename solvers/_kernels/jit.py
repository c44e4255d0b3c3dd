"""Compilation of the numerical kernels.

Numba's internals only save time or trouble here. Each may be missing, and the answers stay.
"""

import importlib
import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from typing import Any

from sdmaopt.models._errors import InputError
from sdmaopt.solvers._interrupts import holding, obey
from sdmaopt.solvers._kernels.cache import KernelCache

with holding():  # numba cannot be imported again after half an import
    import numba
    from numba.extending import intrinsic

if getattr(numba.config, "DISABLE_JIT", False):
    raise InputError("NUMBA_DISABLE_JIT is set, but sdmaopt's kernels only run compiled: unset it")

_thread = threading.local()


def kernel(
    signature: str | None = None, allocates: bool = True, inline: bool = False
) -> Callable[[Callable[..., Any]], Any]:
    """Compile without the GIL, and cache on disk where some folder is writable.

    Kernels called from Python give a signature. They then compile on import, which keeps
    compilation out of every solve time and time limit, and their cache holds all that they call.
    A kernel that ``allocates`` nothing is compiled without reference counting.
    """

    def compile_kernel(function: Callable[..., Any]) -> Any:
        tuning = {"_nrt": allocates, "forceinline": inline}
        tuning |= {"no_cpython_wrapper": signature is None, "no_cfunc_wrapper": True}
        options = {"nogil": True, "error_model": "numpy"} | _known(tuning)
        with _compiling():
            if signature:
                return _compile_now(function, signature, options)
            return numba.njit(**options)(function)

    return compile_kernel


@intrinsic
def is_raised(typing_context: Any, flag: Any) -> Any:
    """Read ``flag[0]``, which another thread sets. A plain read could be hoisted out of a loop."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = arguments[0]
        if isinstance(flag, numba.types.Array):  # and not a pointer
            address = context.make_array(flag)(context, builder, address).data
        return builder.load_atomic(address, "monotonic", 1)

    return numba.uint8(flag), generate


def _compile_now(function: Callable[..., Any], signature: str, options: dict[str, Any]) -> Any:
    """The kernel, from our cache if it is there. Says so if it cannot be put there."""
    compiled, entry = numba.njit(**options)(function), KernelCache(function)
    try:
        compiled._cache = entry
        compiled.compile(signature)
        compiled.disable_compile()
    except (AttributeError, TypeError):  # this numba talks to a cache in another way
        compiled = numba.njit(signature, **options)(function)
    if entry.fault:
        _say_once(f"sdmaopt compiles its kernels in every run, since {entry.fault}")
    return compiled


def _known(options: dict[str, bool]) -> dict[str, bool]:
    """Those options that this numba has. It would refuse to compile with any other."""
    with suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}
    return {}


@cache
def _say_once(message: str) -> None:
    logging.getLogger("sdmaopt").warning(message)


@contextmanager
def _compiling() -> Iterator[None]:
    """Hold Ctrl-C back, and turn on the two hooks below for this thread."""
    with holding():
        nested, _thread.compiling = _is_ours(), True
        try:
            yield
        finally:
            _thread.compiling = nested


def _is_ours() -> bool:
    return getattr(_thread, "compiling", False)


def _obey_ctrl_c_between_passes() -> None:
    """Act on Ctrl-C before each pass of numba's compiler, where an exception does no harm."""
    from numba.core import event

    class Passes(event.Listener):
        def on_start(self, _: Any) -> None:
            if _is_ours():
                obey()

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:run_pass", Passes())


def _leave_warnings_alone() -> None:
    """Stop numba from swapping the process's warning filters for each statement that it types.

    With another thread doing the like, the wrong ones would be put back, and silence all warnings.
    """
    fixer = importlib.import_module("numba.core.errors").WarningsFixer
    record = fixer.catch_warnings
    fixer.catch_warnings = lambda *given, **named: (
        nullcontext() if _is_ours() else record(*given, **named)
    )


for _hook in (_obey_ctrl_c_between_passes, _leave_warnings_alone):
    with suppress(Exception):  # this numba has other internals
        _hook()
