"""The keys of a problem among a file's variables. Each is read, refused, or named as unread."""

import difflib
import re
from collections.abc import Collection
from typing import Any

from sdmaopt._files.formats.plain_values import plain_value
from sdmaopt._files.formats.variables import Contents
from sdmaopt._files.values import parse_number
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem.combiners import COMBINERS, checked_receiver
from sdmaopt.models._problem.rules import NUMBER_RULES

PER_USER = ("min_rates", "weights", "max_rates")
NUMBERS = (*NUMBER_RULES, "max_users", "max_layers")
TEXTS = ("precoding", "objective", "combiner")
KEYS = ("power", "noise", *PER_USER, *NUMBERS, "mcs", *TEXTS, "mcs_columns", "mcs_var")
_OF_RECEIVERS = {"combiner": COMBINERS[0], "max_layers": None}  # with their defaults
NO_CODE = (
    "extend cannot be a key of this file, since reading it runs no code; give --extend "
    "FILE.py:FUNCTION, or in Python the function as extend"
)
_NAMES = (*KEYS, "extend")
# A workspace may well hold figures under these names, which as settings are never numbers.
_NEVER_NUMBERS = ("objective", "extend", "combiner")


def stored_keys(contents: Contents, var: str | None) -> dict[str, Any]:
    """The settings beside ``channel``. Beside another variable, ``noise`` could mean anything.

    Those of the receivers are left to ``receiver_keys``, since they depend on the channel's axes.
    """
    if not _has_settings(contents, var):
        note_unread(contents, "settings count only beside a variable named channel")
        return {}
    for name in _NAMES:
        if name in contents.attributes and not contents.holds(name):
            contents.add_array(name, contents.attributes.pop(name)())
    held = [name for name in _NAMES if contents.holds(name)]
    figures = [name for name in _NEVER_NUMBERS if _holds_only_numbers(contents, name)]
    contents.notes += [f"left unread: {name}; it holds numbers, not a name" for name in figures]
    if "extend" in held and "extend" not in figures:
        raise InputError(NO_CODE)
    skipped = *figures, *_OF_RECEIVERS
    values = {name: _value(contents, name) for name in held if name not in skipped}
    note_unread(contents, "settings count only once, at the top of the file", read=held)
    for name in sorted({*contents.members(""), *contents.attributes} - set(KEYS)):
        if "/" not in name and (close := difflib.get_close_matches(name.lower(), KEYS, 1, 0.8)):
            contents.notes.append(f"{name} was left unread; did you mean {close[0]}?")
    if values.get("power") is not None:
        contents.ordered = contents.declared = True
    return {name: value for name, value in values.items() if value is not None}


def receiver_keys(contents: Contents, var: str | None, receivers: int) -> dict[str, Any]:
    """``combiner`` and ``max_layers``, for a channel with so many receive antennas.

    With one they change nothing, so a variable that only shares such a name is no fault there.
    """
    values = {}
    for name in filter(contents.holds, _OF_RECEIVERS if _has_settings(contents, var) else ()):
        if name in _NEVER_NUMBERS and _holds_only_numbers(contents, name):
            continue
        try:
            if (value := _value(contents, name)) is not None:
                if name in NUMBERS and isinstance(value, str):
                    value = parse_number(value, name)
                values[name] = checked_receiver(**_OF_RECEIVERS | {name: value})[name]
        except InputError as error:
            if receivers > 1:
                raise
            contents.notes.append(f"left unread: {name}; {error}")
    if values and receivers == 1 and contents.matlab:
        contents.notes.append(
            f"{' and '.join(values)} found no receive axis; if MATLAB dropped the axis of a single "
            "transmit antenna, give --axes user,subcarrier,receiver"
        )
    return values


def note_unread(contents: Contents, why: str, read: Collection[str] = ()) -> None:
    """Note each variable, field or attribute that is named like a key, but is not ``read``."""
    names = [name for name in (*contents.members(""), *contents.variables) if name not in read]
    unread = [
        name
        for name in dict.fromkeys([*names, *contents.attributes])
        if "[" not in name and (path := re.split("[./]", name))[-1] in _NAMES
        if len(path) == 1 or path[0] not in read
    ]
    if unread:
        contents.notes.append(f"left unread: {', '.join(unread):.200}; {why}")


def _has_settings(contents: Contents, var: str | None) -> bool:
    return "channel" in contents.variables and var in (None, "channel")


def _holds_only_numbers(contents: Contents, name: str) -> bool:
    """Whether a variable, or all of a struct, cell or group, is numeric and not empty."""
    parts = [contents.variables[each] for each in contents.parts(name)]
    parts += filter(None, [contents.variables.get(name)])
    return all(part.numeric for part in parts) and any(all(part.shape) for part in parts)


def _value(contents: Contents, name: str) -> Any:
    """A key's value. None if it is empty, which like JSON's null stands for no value."""
    variable = contents.variables.get(name)
    if name in ("mcs", "mcs_columns"):
        return plain_value(contents, name, rows=True)
    if variable is None:
        raise InputError(
            f"{name} is a struct, a group or a cell of unlike parts; save a plain array"
        )
    if variable.numeric and name not in TEXTS:
        return array if (array := contents.load(name)).size else None
    return plain_value(contents, name)
