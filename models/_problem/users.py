"""Naming users and subcarriers: by number, by a range such as ``0-3``, or as ``all``."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from sdmaopt.models._errors import InputError
from sdmaopt.models._problem.tensors import as_numpy

ALL = "all"
_MOST_USERS = 2**20  # in a range, while the number of users is not yet known
_RANGE = re.compile(r"(-?[0-9]{1,18})(?:\.0*)?(?:\s*[-–]\s*([0-9]{1,18}))?")


def check_user(user: Any, users: int, context: str, noun: str = "user") -> int:
    """Return ``user`` as an index, or say that there is no such user."""
    whole = isinstance(user, int | np.integer) or (isinstance(user, float) and user.is_integer())
    if isinstance(user, bool) or not whole:
        raise InputError(f"{context}: a {noun} is a whole number, not {user!r:.60}")
    if not 0 <= user < users:
        raise InputError(f"{context}: unknown {noun} {user}; {noun}s are 0 to {users - 1}")
    return int(user)


def by_user(given: Mapping[Any, Any], users: int | None, context: str) -> dict[Any, Any]:
    """A value for each user that the keys name. A later key overrides an earlier one.

    Where the number of ``users`` is not yet known, ``all`` stays, as the first key.
    """
    values: dict[Any, Any] = {}
    for key, value in given.items():
        if users is None and _is_all(key):
            values = {ALL: value}
        else:
            values.update(dict.fromkeys(_named(key, users or _MOST_USERS, context, "user"), value))
    return values


def chosen(given: Any, count: int, noun: str) -> list[int]:
    """The indices, in rising order, that text such as ``0,2-7`` or a list of them names."""
    context = f"the {noun}s to keep"
    keys = given.split(",") if isinstance(given, str) else as_numpy(given, context)
    if not isinstance(keys, Iterable):
        raise InputError(f"{context} are a list, or text such as '0,2-7', not {given!r:.60}")
    if not (indices := {index for key in keys for index in _named(key, count, context, noun)}):
        raise InputError(f"{context}: the list is empty")
    return sorted(indices)


def _is_all(key: Any) -> bool:
    return isinstance(key, str) and key.strip().lower() == ALL


def _named(key: Any, count: int, context: str, noun: str) -> range:
    if _is_all(key):
        return range(count)
    ends = key, key
    if isinstance(key, str):
        if not (match := _RANGE.fullmatch(key.strip())):
            raise InputError(
                f"{context}: a {noun} is a whole number, a range such as 0-3, or all, "
                f"not {key!r:.60}"
            )
        ends = int(match[1]), int(match[2] or match[1])
    first, last = (check_user(end, count, context, noun) for end in ends)
    if last < first:
        raise InputError(f"{context}: the range {key} runs backwards")
    return range(first, last + 1)
