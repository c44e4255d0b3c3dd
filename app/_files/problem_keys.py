"""The keys of a problem among a file's variables. Each is read, refused, or named as unread."""

import difflib
import re
from collections.abc import Collection
from typing import Any

from sdmaopt._files.formats.plain_values import plain_value
from sdmaopt._files.formats.variables import Contents
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem.rules import NUMBER_RULES

PER_USER = ("min_rates", "weights", "max_rates")
NUMBERS = (*NUMBER_RULES, "max_users")
_TEXTS = ("precoding", "objective")
KEYS = ("power", "noise", *PER_USER, *NUMBERS, "mcs", *_TEXTS, "mcs_columns")
NO_CODE = (
    "extend cannot be a key of this file, since reading it runs no code; give --extend "
    "FILE.py:FUNCTION, or in Python the function as extend"
)
_NAMES = (*KEYS, "extend")
# A workspace may well hold figures under these names, which as settings are never numbers.
_NEVER_NUMBERS = ("objective", "extend")


def stored_keys(contents: Contents, var: str | None) -> dict[str, Any]:
    """The settings beside ``channel``. Beside another variable, ``noise`` could mean anything."""
    if "channel" not in contents.variables or var not in (None, "channel"):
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
    values = {name: _value(contents, name) for name in held if name not in figures}
    note_unread(contents, "settings count only once, at the top of the file", read=held)
    for name in sorted({*contents.members(""), *contents.attributes} - set(KEYS)):
        if "/" not in name and (close := difflib.get_close_matches(name.lower(), KEYS, 1, 0.8)):
            contents.notes.append(f"{name} was left unread; did you mean {close[0]}?")
    contents.ordered |= values.get("power") is not None
    return {name: value for name, value in values.items() if value is not None}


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
    if variable.numeric and name not in _TEXTS:
        return array if (array := contents.load(name)).size else None
    return plain_value(contents, name)
