"""CSV text as rows of cells, and cells as complex numbers."""

import cmath
import csv
import itertools
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from sdmaopt.models._errors import InputError


class Row(NamedTuple):
    number: int  # its line in the file
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def find_delimiter(text: str, is_value: Callable[[str], bool]) -> str:
    """The delimiter that splits the last rows into the most cells that are values."""
    lines = reversed(text.split("\n"))
    sample = list(itertools.islice(filter(re.compile(r"\d").search, lines), 20))

    def fit(delimiter: str) -> float:
        cells = [cell.strip() for row in _reader(sample, delimiter) for cell in row if cell.strip()]
        if len(cells) <= len(sample):
            return 0.0
        return sum(map(is_value, cells)) / len(cells) + 0.01 * (delimiter != " ")

    return max(";\t|, ", key=lambda each: (fit(each), text.count(each)))


def split_rows(text: str, delimiter: str | None = None) -> list[Row]:
    """The rows that are not blank. By default the delimiter is the one that gives numbers."""
    records = _reader(text.split("\n"), delimiter or find_delimiter(text, is_number))
    rows = []
    for record in records:
        cells = [cell.strip() for cell in record]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(records.line_num, cells))
    if not rows:
        raise InputError("the file holds no rows")
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    return [Row(row.number, row.cells[margin:]) for row in rows] if margin else rows


def _reader(lines: list[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _complex(cell: str) -> complex:
    """A number as MATLAB, Octave, NumPy, pandas or a spreadsheet writes it."""
    if "(" in cell and not re.search("[ijIJ]", cell):
        raise ValueError("brackets around a real number may stand for a minus sign")
    text = re.sub(r"\s*([+-])\s*", r"\1", cell.strip("() '").replace("\N{MINUS SIGN}", "-"))
    return complex(re.sub(r"\*?[iI]$", "j", text.replace("+-", "-").replace(",", ".")))


def is_number(cell: str) -> bool:
    try:
        _complex(cell)
    except ValueError:
        return False
    return cell.lower() not in ("i", "j")


def number_at(row: Row, column: int) -> complex:
    cell = row.cell(column)
    try:
        if cmath.isfinite(value := _complex(cell)):
            return value
    except ValueError:
        pass
    fault = f"{cell!r:.60} is not a finite number" if cell else "the value is missing"
    raise InputError(f"row {row.number}, column {column + 1}: {fault}")


def real_at(row: Row, column: int) -> float:
    if (value := number_at(row, column)).imag:
        raise InputError(f"row {row.number}, column {column + 1}: expected a real number")
    return value.real


def check_decimal_mark(rows: list[Row]) -> None:
    """Refuse numbers with both marks: one of them groups thousands, and we cannot know which."""
    comma, point = (
        next(((r.number, c) for r in rows for c in r.cells if mark in c and is_number(c)), None)
        for mark in ",."
    )
    if comma and point:
        raise InputError(
            f"row {comma[0]} has {comma[1]} but row {point[0]} has {point[1]}: use one decimal "
            "mark, and no thousands separators"
        )
