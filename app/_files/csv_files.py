"""CSV channels: a long table with one row per entry, or a plain matrix."""

import cmath
import csv
import itertools
import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sdmaopt._files.text import normal_name, read_text
from sdmaopt._files.variables import Contents
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array

_AXES = ("user", "subcarrier", "antenna")
_COLUMNS = {
    "user": r"users?|ue|k",
    "subcarrier": r"sub_?carriers?|carrier|sc|tone|n",
    "antenna": r"(tx_?)?antennas?|ant|m",
    "real": r"(h_?)?(real|re)(_?part|_?h)?",
    "imag": r"(h_?)?(imag|imaginary|im)(_?part|_?h)?",
    "complex": r"h|channel|complex|value|gain|coefficient|w|beamformers?",
}
_TITLE_ROWS = 50


class _Row(NamedTuple):
    number: int  # its line in the file
    cells: list[str]


def read_csv(file: Path) -> Contents:
    rows = _split(read_text(file))
    contents = Contents()
    for place, row in enumerate(rows[:_TITLE_ROWS]):
        columns = [_column(cell) for cell in row.cells]
        if {"user", "antenna"} <= set(columns) and not any(map(_is_number, row.cells)):
            _check_decimal_mark(rows[place + 1 :])
            contents.ordered = True
            contents.add_array("table", _long_table(row, rows[place + 1 :], contents.notes))
            return contents
    contents.add_array("matrix", _matrix(rows, contents.notes))
    return contents


def _split(text: str) -> list[_Row]:
    """The rows that are not blank, split at the delimiter that makes the last of them numbers."""
    lines = text.split("\n")
    sample = list(itertools.islice(filter(re.compile(r"\d").search, reversed(lines)), 20))

    def reader(lines: list[str], delimiter: str) -> Any:
        return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)

    def fit(delimiter: str) -> float:
        cells = [cell for row in reader(sample, delimiter) for cell in row if cell.strip()]
        if len(cells) <= len(sample):
            return 0.0
        return sum(map(_is_number, cells)) / len(cells) + 0.01 * (delimiter != " ")

    delimiter = max(";\t|, ", key=lambda each: (fit(each), text.count(each)))
    records = reader(lines, delimiter)
    rows = []
    for record in records:
        cells = [cell.strip() for cell in record]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(_Row(records.line_num, cells))
    if not rows:
        raise InputError("the file holds no rows")
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    return [_Row(row.number, row.cells[margin:]) for row in rows] if margin else rows


def _complex(cell: str) -> complex:
    """A number as MATLAB, Octave, NumPy, pandas or a spreadsheet writes it."""
    if "(" in cell and not re.search("[ijIJ]", cell):
        raise ValueError("brackets around a real number may stand for a minus sign")
    text = re.sub(r"\s*([+-])\s*", r"\1", cell.strip("() '").replace("\N{MINUS SIGN}", "-"))
    return complex(re.sub(r"\*?[iI]$", "j", text.replace("+-", "-").replace(",", ".")))


def _is_number(cell: str) -> bool:
    try:
        _complex(cell)
    except ValueError:
        return False
    return cell.lower() not in ("i", "j")


def _number(row: _Row, column: int) -> complex:
    cell = row.cells[column] if column < len(row.cells) else ""
    try:
        if cmath.isfinite(value := _complex(cell)):
            return value
    except ValueError:
        pass
    fault = f"{cell!r:.60} is not a finite number" if cell else "the value is missing"
    raise InputError(f"row {row.number}, column {column + 1}: {fault}")


def _check_decimal_mark(rows: list[_Row]) -> None:
    """With both marks in use, one of them groups thousands, and we cannot know which."""
    comma, point = (
        next(((r.number, c) for r in rows for c in r.cells if mark in c and _is_number(c)), None)
        for mark in ",."
    )
    if comma and point:
        raise InputError(
            f"row {comma[0]} has {comma[1]} but row {point[0]} has {point[1]}: use one decimal "
            "mark, and no thousands separators"
        )


def _column(header: str) -> str | None:
    name = normal_name(re.sub(r"\(.*\)|\[.*\]|#", "", header))
    name = re.sub(r"_?(index|idx|id|no|number)$", "", name)
    return next((role for role, names in _COLUMNS.items() if re.fullmatch(names, name)), None)


def _long_table(header: _Row, rows: list[_Row], notes: list[str]) -> Array:
    roles = [_column(cell) for cell in header.cells]
    if "real" in roles and "imag" in roles:
        roles = [None if role == "complex" else role for role in roles]
    columns = {role: i for i, role in enumerate(roles) if role}
    values = set(columns) - set(_AXES)
    if values not in ({"real", "imag"}, {"complex"}) or len(columns) < sum(map(bool, roles)):
        raise InputError(
            f"row {header.number}: expected the columns user, subcarrier, antenna, and either "
            f"real and imag or one complex column named h; found {', '.join(header.cells):.200}"
        )
    if not rows:
        raise InputError(f"there is no data under the header in row {header.number}")
    if unused := [
        cell for cell, role in zip(header.cells, roles, strict=True) if cell and not role
    ]:
        notes.append(f"columns left unread: {', '.join(unused)}")

    entries: dict[tuple[int, ...], tuple[int, complex]] = {}
    for row in rows:
        if len(row.cells) > len(header.cells):
            raise InputError(f"row {row.number} has more cells than the header")
        index = tuple(_index(row, columns[axis]) if axis in columns else 0 for axis in _AXES)
        if index in entries:
            raise InputError(f"row {row.number} repeats row {entries[index][0]}: {_named(index)}")
        if "complex" in columns:
            value = _number(row, columns["complex"])
        else:
            value = complex(_real(row, columns["real"]), _real(row, columns["imag"]))
        entries[index] = row.number, value

    indices = np.array(list(entries))
    first, last = indices.min(axis=0).clip(max=1), indices.max(axis=0)
    if ones := [axis for axis, start in zip(_AXES, first, strict=True) if start]:
        notes.append(f"the file numbers {', '.join(ones)} from 1; flags and results count from 0")
    shape = tuple((last - first + 1).tolist())
    if math.prod(shape) > len(entries):
        _name_missing(entries, first.tolist(), shape)
    array = np.zeros(shape, complex)
    array[tuple((indices - first).T)] = [value for _, value in entries.values()]
    return array


def _name_missing(
    entries: dict[tuple[int, ...], tuple[int, complex]], first: list[int], shape: tuple[int, ...]
) -> None:
    place = "before the first row"
    for count in range(len(entries) + 1):
        offsets = count // (shape[1] * shape[2]), count // shape[2] % shape[1], count % shape[2]
        index = tuple(map(sum, zip(first, offsets, strict=True)))
        if index not in entries:
            raise InputError(f"the row for {_named(index)} is missing; it belongs {place}")
        place = f"after row {entries[index][0]}"


def _named(index: tuple[int, ...]) -> str:
    return ", ".join(f"{axis} {i}" for axis, i in zip(_AXES, index, strict=True))


def _real(row: _Row, column: int) -> float:
    if (value := _number(row, column)).imag:
        raise InputError(f"row {row.number}, column {column + 1}: expected a real number")
    return value.real


def _index(row: _Row, column: int) -> int:
    if not (value := _real(row, column)).is_integer() or not 0 <= value < 2**31:
        raise InputError(f"row {row.number}, column {column + 1}: {value:g} is not an index")
    return int(value)


def _counts(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(cells == [str(start + i) for i in range(len(cells))] for start in (0, 1))


def _matrix(rows: list[_Row], notes: list[str]) -> Array:
    """Rows of numbers, under any titles and header, and beside any column of labels."""
    rows = _without_remarks(rows, notes)
    width = len(rows[-1].cells)
    header: list[str] = []
    while len(rows) > 1 and _is_heading(rows[0].cells, width, rows[1:]):
        header, rows = rows[0].cells, rows[1:]
        notes.append(f"a title or header was skipped: {', '.join(header):.60}")
    if any(re.search(r"(?<![a-z])(imag|im)(?![a-z])", cell.lower()) for cell in header[1:]):
        raise InputError(
            "a table with real and imaginary columns needs the columns user, subcarrier, "
            "antenna, real and imag"
        )
    firsts = [row.cells[0] for row in rows]
    labelled = width > 1 and _are_labels(firsts, header if len(header) == width else [], rows)
    if labelled:
        notes.append("the first column was taken as row labels")
    _check_decimal_mark(rows)
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            raise InputError(
                f"row {row.number} has {len(row.cells)} values, but row {rows[0].number} has "
                f"{len(rows[0].cells)}"
            )
    matrix = np.array([[_number(row, j) for j in range(labelled, width)] for row in rows])
    return matrix if matrix.imag.any() else matrix.real


def _without_remarks(rows: list[_Row], notes: list[str]) -> list[_Row]:
    """Drop the columns on the right that hold no number in any row."""
    width = max(
        next((i for i in range(len(row.cells), 0, -1) if _is_number(row.cells[i - 1])), 0)
        for row in rows
    )
    spare = [
        cell for row in rows if any(map(_is_number, row.cells[:2])) for cell in row.cells[width:]
    ]
    if not spare or any(re.match(r"[(+-]*\d", cell) for cell in spare):
        return rows
    notes.append(f"the text to the right of column {width} was left unread")
    return [_Row(row.number, row.cells[:width]) for row in rows]


def _are_labels(firsts: list[str], header: list[str], rows: list[_Row]) -> bool:
    """Whether the first column holds names or row numbers."""
    if (header and not header[0]) or (len(rows) > 1 and not any(map(_is_number, firsts))):
        return True
    if not _counts(firsts):
        return False
    # Without a header to say so, a count must be long enough to be no accident.
    evident = (len(rows) > 2 or firsts == ["0", "1"]) and not all(map(_is_whole, rows))
    return evident or (bool(header) and not _is_number(header[0]))


def _is_whole(row: _Row) -> bool:
    return all(re.fullmatch(r"-?\d+", cell) for cell in row.cells)


def _is_heading(cells: list[str], width: int, below: list[_Row]) -> bool:
    numbers = [_is_number(cell) for cell in cells]
    if cells[0].split(" ")[0] == "#" or not any(numbers) or (not numbers[0] and len(cells) < width):
        return True
    # pandas names the columns 0, 1, 2, ..., with or without a cell above its index.
    whole = _is_whole(below[0])
    return (_counts(cells) and not whole) or (not numbers[0] and _counts(cells[1:]))
