"""Numbers as a caller gives them, checked so that a fault is named."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdmaopt.models._errors import InputError
from sdmaopt.models._problem.tensors import as_numpy
from sdmaopt.models._problem.users import by_user

Array = NDArray[Any]
PerUser = Mapping[Any, float] | ArrayLike | None
SMALLEST, LARGEST = 1e-30, 1e30


def numeric_array(values: Any, name: str) -> Array:
    """Return ``values`` as an array of finite numbers, or say what is wrong with them."""
    values = as_numpy(values, name)
    try:
        array = np.asarray(values)
    except (ValueError, TypeError):
        raise InputError(f"{name} is not a rectangular array of numbers") from None
    if array.dtype.kind not in "iufc":
        raise InputError(f"{name} must hold numbers only")
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries: fill them first")
    if not np.isfinite(array).all():
        first = np.argwhere(~np.isfinite(array))[0].tolist()
        place = f" at index {first}" if first else ""
        raise InputError(f"{name} must be finite, but holds NaN or infinity{place}")
    return array


def real(value: Any, name: str) -> float:
    array = numeric_array(
        float(value) if type(value) is int and abs(value) < 1e308 else value, name
    )
    if array.size != 1 or array.dtype.kind == "c":
        raise InputError(f"{name} must be one real number")
    return float(array.item())


def positive(value: Any, name: str) -> float:
    number = real(value, name)
    if number <= 0:
        raise InputError(f"{name} must be positive, got {number:g}")
    return number


def per_user(given: PerUser, users: int, default: float, name: str) -> Array:
    """A value for each user. Where the default is infinite, so may a value be, or None."""
    if given is None:
        given = {}
    if not isinstance(given, Mapping):
        given = as_numpy(given, f"the list of {name}s")
        unlimited = default == math.inf and isinstance(given, list | tuple | np.ndarray)
        listed = (
            np.array(given, object) if unlimited else numeric_array(given, f"the list of {name}s")
        )
        if listed.size != users or listed.squeeze().ndim > 1:
            raise InputError(f"expected one {name} per user ({users}), got shape {listed.shape}")
        given = dict(enumerate(listed.ravel()))
    values = np.full(users, default)
    for index, value in by_user(given, users, name).items():
        if default == math.inf and (value is None or (np.ndim(value) == 0 and value == math.inf)):
            continue
        label = f"the {name} of user {index}"
        number = real(value, label)
        if number < 0:
            raise InputError(f"{label} must not be negative, got {number:g}")
        if number and not SMALLEST <= number <= LARGEST:
            raise InputError(f"{label} must be 0 or between {SMALLEST:g} and {LARGEST:g}")
        values[index] = number
    values.flags.writeable = False
    return values


def whole_number(value: Any, name: str) -> int | None:
    """A whole number of at least 1, or None for no limit."""
    if value is None:
        return None
    number = real(value, name)
    if number < 1 or not number.is_integer():
        raise InputError(f"{name} must be a whole number, at least 1; got {number:g}")
    return int(number)
