"""Compilation of the numerical kernels."""

from collections.abc import Callable
from typing import Any

import numba
from numba.extending import intrinsic


def kernel(
    signature: str | None = None, allocates: bool = True
) -> Callable[[Callable[..., Any]], Any]:
    """Compile without the GIL, and cache on disk where some folder is writable.

    Kernels called from Python give a signature. They then compile on import, which keeps
    compilation out of every solve time and time limit. A kernel that ``allocates`` nothing is
    compiled without reference counting, which saves the search up to a fifth of its time.
    """

    def compile_kernel(function: Callable[..., Any]) -> Any:
        options = {"nogil": True, "error_model": "numpy", "_nrt": allocates}
        options |= {"no_cpython_wrapper": signature is None, "no_cfunc_wrapper": True}
        try:
            return numba.njit(signature, cache=True, **options)(function)
        except (RuntimeError, OSError):  # no folder for the cache, or no room in it
            return numba.njit(signature, **options)(function)

    return compile_kernel


@intrinsic
def is_raised(typing_context: Any, flag: Any) -> Any:
    """Read ``flag[0]``, which another thread sets. A plain read could be hoisted out of a loop."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        return builder.load_atomic(array.data, "monotonic", 1)

    return numba.uint8(flag), generate
