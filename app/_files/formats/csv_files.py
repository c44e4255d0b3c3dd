"""CSV channels: a long table with one row per entry; any other file is a plain matrix."""

import math
import re
from pathlib import Path

import numpy as np

from sdmaopt._files.formats.csv_cells import (
    Row,
    check_decimal_mark,
    is_number,
    number_at,
    real_at,
    split_rows,
)
from sdmaopt._files.formats.csv_matrix import read_matrix
from sdmaopt._files.formats.text import normal_name, read_text
from sdmaopt._files.formats.variables import Contents
from sdmaopt._files.layouts.unclear import CHANNEL_AXES
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array

_COLUMNS = {
    "user": r"users?|ue|k",
    "subcarrier": r"sub_?carriers?|carrier|sc|tone|n",
    "antenna": r"(tx_?)?antennas?|ant|m",
    "real": r"(h_?)?(real|re)(_?part|_?h)?",
    "imag": r"(h_?)?(imag|imaginary|im)(_?part|_?h)?",
    "complex": r"h|channel|complex|value|gain|coefficient|w|beamformers?",
}
# Such a column is an axis only if rows repeat without it. Otherwise it may just label them.
_FOURTH_AXES = {
    "receiver": r"receivers?|rx|(rx|receive)_?ant(ennas?)?|r",
    "layer": r"layers?|stream|l",
}
_TITLE_ROWS = 50
_Entries = dict[tuple[int, ...], tuple[int, complex]]  # the row and the value at each index


def read_csv(file: Path) -> Contents:
    rows = split_rows(read_text(file))
    contents = Contents()
    for place, row in enumerate(rows[:_TITLE_ROWS]):
        columns = [_column(cell) for cell in row.cells]
        if {"user", "antenna"} <= set(columns) and not any(map(is_number, row.cells)):
            check_decimal_mark(rows[place + 1 :])
            contents.ordered = contents.declared = True
            contents.add_array("table", _long_table(row, rows[place + 1 :], contents.notes))
            return contents
    contents.add_array("matrix", read_matrix(rows, contents.notes))
    return contents


def _long_table(header: Row, rows: list[Row], notes: list[str]) -> Array:
    columns = _columns(header)
    if not rows:
        raise InputError(f"there is no data under the header in row {header.number}")
    axes = list(CHANNEL_AXES)
    fourth = {_column(cell, _FOURTH_AXES): i for i, cell in enumerate(header.cells)}
    name = next(filter(None, fourth), None)
    if name and len({_place(row, columns, axes) for row in rows}) < len(rows):
        axes.insert(2, name)
        columns[name] = fourth[name]
    if unused := [
        cell for i, cell in enumerate(header.cells) if cell and i not in columns.values()
    ]:
        notes.append(f"columns left unread: {', '.join(unused)}")
    return _as_array(_entries(header, rows, columns, axes), axes, notes)


def _column(header: str, roles: dict[str, str] = _COLUMNS) -> str | None:
    name = normal_name(re.sub(r"\(.*\)|\[.*\]|#", "", header))
    name = re.sub(r"_?(index|idx|id|no|number)$", "", name)
    return next((role for role, names in roles.items() if re.fullmatch(names, name)), None)


def _columns(header: Row) -> dict[str, int]:
    """The column of each axis, and those of the value."""
    roles = [_column(cell) for cell in header.cells]
    if "real" in roles and "imag" in roles:
        roles = [None if role == "complex" else role for role in roles]
    columns = {role: i for i, role in enumerate(roles) if role}
    values = set(columns) - set(CHANNEL_AXES)
    if values not in ({"real", "imag"}, {"complex"}) or len(columns) < sum(map(bool, roles)):
        raise InputError(
            f"row {header.number}: expected the columns user, subcarrier, antenna, and either "
            f"real and imag or one complex column named h; found {', '.join(header.cells):.200}"
        )
    return columns


def _entries(header: Row, rows: list[Row], columns: dict[str, int], axes: list[str]) -> _Entries:
    entries: _Entries = {}
    for row in rows:
        if len(row.cells) > len(header.cells):
            raise InputError(f"row {row.number} has more cells than the header")
        if (index := _place(row, columns, axes)) in entries:
            named = _named(axes, index)
            raise InputError(f"row {row.number} repeats row {entries[index][0]}: {named}")
        if "complex" in columns:
            value = number_at(row, columns["complex"])
        else:
            value = complex(real_at(row, columns["real"]), real_at(row, columns["imag"]))
        entries[index] = row.number, value
    return entries


def _as_array(entries: _Entries, axes: list[str], notes: list[str]) -> Array:
    indices = np.array(list(entries))
    first, last = indices.min(axis=0).clip(max=1), indices.max(axis=0)
    if ones := [axis for axis, start in zip(axes, first, strict=True) if start]:
        notes.append(f"the file numbers {', '.join(ones)} from 1; flags and results count from 0")
    shape = tuple((last - first + 1).tolist())
    if math.prod(shape) > len(entries):
        _name_missing(entries, axes, first.tolist(), shape)
    array = np.zeros(shape, complex)
    array[tuple((indices - first).T)] = [value for _, value in entries.values()]
    return array


def _name_missing(
    entries: _Entries, axes: list[str], first: list[int], shape: tuple[int, ...]
) -> None:
    place = "before the first row"
    for count in range(len(entries) + 1):
        offsets = [count // math.prod(shape[i + 1 :]) % size for i, size in enumerate(shape)]
        index = tuple(map(sum, zip(first, offsets, strict=True)))
        if index not in entries:
            raise InputError(f"the row for {_named(axes, index)} is missing; it belongs {place}")
        place = f"after row {entries[index][0]}"


def _named(axes: list[str], index: tuple[int, ...]) -> str:
    return ", ".join(f"{axis} {i}" for axis, i in zip(axes, index, strict=True))


def _place(row: Row, columns: dict[str, int], axes: list[str]) -> tuple[int, ...]:
    return tuple(_index(row, columns[axis]) if axis in columns else 0 for axis in axes)


def _index(row: Row, column: int) -> int:
    if not (value := real_at(row, column)).is_integer() or not 0 <= value < 2**31:
        raise InputError(f"row {row.number}, column {column + 1}: {value:g} is not an index")
    return int(value)
