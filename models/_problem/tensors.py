"""Other libraries' arrays, such as PyTorch's tensors, as NumPy's. None of them is imported."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from sdmaopt.models._errors import InputError


def as_numpy(value: Any, name: str) -> Any:
    """The value with NumPy's arrays in the place of others, also inside lists and tuples."""
    with reading_object(name):
        return _converted(value)


@contextmanager
def reading_object(name: str) -> Iterator[None]:
    """Make bad input of whatever a caller's object raises while it is read."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{name} cannot be read: {type(error).__name__}: {cause:.200}") from None


def _converted(value: Any) -> Any:
    if isinstance(value, list | tuple) and not set(map(type, value)) <= {int, float, complex}:
        return (list if isinstance(value, list) else tuple)(map(_converted, value))
    if isinstance(value, np.ndarray | np.generic) or not hasattr(value, "__array__"):
        return value
    if not hasattr(value, "resolve_conj"):  # not PyTorch's
        return np.asarray(value)[()]
    dense = value.to_dense()
    try:  # without ``force``, a gradient, a lazy conjugate or another device is refused
        return dense.numpy(force=True)[()]
    except TypeError:  # a type that NumPy lacks, such as bfloat16
        return np.array(dense.tolist())[()]
