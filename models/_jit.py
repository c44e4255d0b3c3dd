"""Compilation of the numerical kernels."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.extending import intrinsic

from sdmaopt.models._jit_cache import KernelCache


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
        compiled = numba.njit(**options)(function)
        if signature and compiled is not function:  # it is under NUMBA_DISABLE_JIT
            with suppress(RuntimeError, OSError):  # no folder for the cache
                compiled._cache = KernelCache(function)
            compiled.compile(signature)
            compiled.disable_compile()
        return compiled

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
