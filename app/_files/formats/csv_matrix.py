"""A plain matrix in a CSV file, without its titles, labels and remarks."""

import re

import numpy as np

from sdmaopt._files.disk import check_shape
from sdmaopt._files.formats.csv_cells import Row, check_decimal_mark, is_number, number_at
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array

_NUMBER = r"[+-]?\.?\d[\d.eE+\-ijIJ]*"
# A bracket that opens on a number and is not closed, or that holds several numbers.
_LIST = rf"[\[{{(]\s*{_NUMBER}[,;]?$|[\[{{]\s*\(?{_NUMBER}\)?[\s,;]+\(?{_NUMBER}"
# Fields that another delimiter than the row's would have parted.
_RUN_TOGETHER = rf"[,;|\t]{_NUMBER}$"
_SUMMARY = r"((grand |sub)?totals?|sum|mean|average):?"


def _counts(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(cells == [str(start + i) for i in range(len(cells))] for start in (0, 1))


def read_matrix(rows: list[Row], notes: list[str]) -> Array:
    """Rows of numbers, under any titles and header, and beside any column of labels."""
    check_shape("the matrix", (len(rows), len(rows[-1].cells)))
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
        _refuse_lists(rows, slice(1), _LIST + "|" + _RUN_TOGETHER)
        notes.append("the first column was taken as row labels")
        drop_totals(rows, notes)
    check_decimal_mark(rows)
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            raise InputError(
                f"row {row.number} has {len(row.cells)} values, but row {rows[0].number} has "
                f"{len(rows[0].cells)}"
            )
    matrix = np.array([[number_at(row, j) for j in range(labelled, width)] for row in rows])
    return matrix if matrix.imag.any() else matrix.real


def drop_totals(rows: list[Row], notes: list[str]) -> None:
    while len(rows) > 1 and re.fullmatch(_SUMMARY, rows[-1].cells[0], re.IGNORECASE):
        notes.append(f"the row {rows.pop().cells[0]!r} was skipped, as it sums up the others")


def _without_remarks(rows: list[Row], notes: list[str]) -> list[Row]:
    """Drop the columns on the right that hold no number in any row."""
    width = max(
        next((i for i in range(len(row.cells), 0, -1) if is_number(row.cells[i - 1])), 0)
        for row in rows
    )
    spare = [
        cell for row in rows if any(map(is_number, row.cells[:2])) for cell in row.cells[width:]
    ]
    if not spare or any(re.match(r"[(+-]*\d", cell) for cell in spare):
        return rows
    _refuse_lists([r for r in rows if any(map(is_number, r.cells))], slice(width, None), _LIST)
    notes.append(f"the text to the right of column {width} was left unread")
    return [Row(row.number, row.cells[:width]) for row in rows]


def _refuse_lists(rows: list[Row], columns: slice, pattern: str) -> None:
    """Refuse cells that would be dropped as text, but hold data."""
    for row in rows:
        for column, cell in list(enumerate(row.cells, 1))[columns]:
            if re.search(pattern, cell):
                raise InputError(
                    f"row {row.number}, column {column}: {cell!r:.60} holds numbers in a list or "
                    "among other fields; write one number in each cell, without brackets"
                )


def _are_labels(firsts: list[str], header: list[str], rows: list[Row]) -> bool:
    """Whether the first column holds names or row numbers."""
    if (header and not header[0]) or (len(rows) > 1 and not any(map(is_number, firsts))):
        return True
    if not _counts(firsts):
        return False
    # Without a header to say so, a count must be long enough to be no accident.
    evident = (len(rows) > 2 or firsts == ["0", "1"]) and not all(map(_is_whole, rows))
    return evident or (bool(header) and not is_number(header[0]))


def _is_whole(row: Row) -> bool:
    return all(re.fullmatch(r"-?\d+", cell) for cell in row.cells)


def _is_heading(cells: list[str], width: int, below: list[Row]) -> bool:
    numbers = [is_number(cell) for cell in cells]
    if cells[0].split(" ")[0] == "#" or not any(numbers) or (not numbers[0] and len(cells) < width):
        return True
    # pandas names the columns 0, 1, 2, ..., with or without a cell above its index.
    whole = _is_whole(below[0])
    return (_counts(cells) and not whole) or (not numbers[0] and _counts(cells[1:]))
