"""Compilation of the numerical kernels."""

import inspect
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.extending import intrinsic


def kernel(
    signature: str | None = None, allocates: bool = True, inline: bool = False
) -> Callable[[Callable[..., Any]], Any]:
    """Compile without the GIL, and cache on disk where some folder is writable.

    Kernels called from Python give a signature. They then compile on import, which keeps
    compilation out of every solve time and time limit, and their cache holds all that they call.
    A kernel that ``allocates`` nothing is compiled without reference counting.
    """

    def compile_kernel(function: Callable[..., Any]) -> Any:
        options = {"nogil": True, "error_model": "numpy", "_nrt": allocates, "forceinline": inline}
        options |= {"no_cpython_wrapper": signature is None, "no_cfunc_wrapper": True}
        if signature:
            with suppress(RuntimeError, OSError):  # no folder for the cache, or no room in it
                function.__qualname__ += f"_{_fingerprint(function):08x}"
                return numba.njit(signature, cache=True, **options)(function)
        return numba.njit(signature, **options)(function)

    return compile_kernel


def _fingerprint(function: Any) -> int:
    """A checksum of the files that a kernel is compiled from. Numba watches only its own."""
    functions = [function]
    for caller in functions:
        for name in caller.__code__.co_names:
            used = caller.__globals__.get(name)
            used = getattr(used, "py_func", used)
            ours = inspect.isfunction(used) and used.__module__.startswith("sdmaopt.")
            if ours and used not in functions:
                functions.append(used)
    files = dict.fromkeys(each.__code__.co_filename for each in functions)
    return zlib.crc32(b"".join(Path(file).read_bytes() for file in files))


@intrinsic
def is_raised(typing_context: Any, flag: Any) -> Any:
    """Read ``flag[0]``, which another thread sets. A plain read could be hoisted out of a loop."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = arguments[0]
        if isinstance(flag, numba.types.Array):  # and not a pointer
            address = context.make_array(flag)(context, builder, address).data
        return builder.load_atomic(address, "monotonic", 1)

    return numba.uint8(flag), generate
