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
_TITLE_ROWS = 50
_Entries = dict[tuple[int, ...], tuple[int, complex]]  # the row and the value at each index


def read_csv(file: Path) -> Contents:
    rows = split_rows(read_text(file))
    contents = Contents()
    for place, row in enumerate(rows[:_TITLE_ROWS]):
        columns = [_column(cell) for cell in row.cells]
        if {"user", "antenna"} <= set(columns) and not any(map(is_number, row.cells)):
            check_decimal_mark(rows[place + 1 :])
            contents.ordered = True
            entries = _entries(row, rows[place + 1 :], contents.notes)
            contents.add_array("table", _as_array(entries, contents.notes))
            return contents
    contents.add_array("matrix", read_matrix(rows, contents.notes))
    return contents


def _column(header: str) -> str | None:
    name = normal_name(re.sub(r"\(.*\)|\[.*\]|#", "", header))
    name = re.sub(r"_?(index|idx|id|no|number)$", "", name)
    return next((role for role, names in _COLUMNS.items() if re.fullmatch(names, name)), None)


def _columns(header: Row, notes: list[str]) -> dict[str, int]:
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
    if unused := [
        cell for cell, role in zip(header.cells, roles, strict=True) if cell and not role
    ]:
        notes.append(f"columns left unread: {', '.join(unused)}")
    return columns


def _entries(header: Row, rows: list[Row], notes: list[str]) -> _Entries:
    columns = _columns(header, notes)
    if not rows:
        raise InputError(f"there is no data under the header in row {header.number}")
    entries: _Entries = {}
    for row in rows:
        if len(row.cells) > len(header.cells):
            raise InputError(f"row {row.number} has more cells than the header")
        index = tuple(_index(row, columns[axis]) if axis in columns else 0 for axis in CHANNEL_AXES)
        if index in entries:
            raise InputError(f"row {row.number} repeats row {entries[index][0]}: {_named(index)}")
        if "complex" in columns:
            value = number_at(row, columns["complex"])
        else:
            value = complex(real_at(row, columns["real"]), real_at(row, columns["imag"]))
        entries[index] = row.number, value
    return entries


def _as_array(entries: _Entries, notes: list[str]) -> Array:
    indices = np.array(list(entries))
    first, last = indices.min(axis=0).clip(max=1), indices.max(axis=0)
    if ones := [axis for axis, start in zip(CHANNEL_AXES, first, strict=True) if start]:
        notes.append(f"the file numbers {', '.join(ones)} from 1; flags and results count from 0")
    shape = tuple((last - first + 1).tolist())
    if math.prod(shape) > len(entries):
        _name_missing(entries, first.tolist(), shape)
    array = np.zeros(shape, complex)
    array[tuple((indices - first).T)] = [value for _, value in entries.values()]
    return array


def _name_missing(entries: _Entries, first: list[int], shape: tuple[int, ...]) -> None:
    place = "before the first row"
    for count in range(len(entries) + 1):
        offsets = count // (shape[1] * shape[2]), count // shape[2] % shape[1], count % shape[2]
        index = tuple(map(sum, zip(first, offsets, strict=True)))
        if index not in entries:
            raise InputError(f"the row for {_named(index)} is missing; it belongs {place}")
        place = f"after row {entries[index][0]}"


def _named(index: tuple[int, ...]) -> str:
    return ", ".join(f"{axis} {i}" for axis, i in zip(CHANNEL_AXES, index, strict=True))


def _index(row: Row, column: int) -> int:
    if not (value := real_at(row, column)).is_integer() or not 0 <= value < 2**31:
        raise InputError(f"row {row.number}, column {column + 1}: {value:g} is not an index")
    return int(value)
