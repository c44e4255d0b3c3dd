"""A table of rates as every format yields it, named columns of text, and what a cell may hold."""

import math
import re
from typing import NamedTuple

from sdmaopt._files.formats.csv_cells import Row, is_number, real_at
from sdmaopt.models._errors import InputError

_FRACTION = r"(\d{1,6}(?:\.\d+)?)\s*/\s*([1-9]\d{0,5})"
_SCHEME = re.compile(rf"(.+?)[\s,_(-]+(?:r\s*=?\s*)?({_FRACTION})\)?", re.I)  # QPSK 1/2
_PSK = re.compile(r"(?:(?:pi|π)[24])?[do]?([bq])psk")
_SIZED = re.compile(r"(\d{1,5})(?:qam|a?psk)|(?:qam|a?psk)(\d{1,5})")
_BLANK = re.compile(r"[-–—−]*|n/?a|nan|none|null|[-−]inf(inity)?", re.I)
_RESERVED = re.compile(r"reserved|out[\W_]*of[\W_]*range|\boor\b|\bno[\W_]*(transmission|tx)", re.I)
_LONGEST = 60  # characters in a cell that is more than a remark


class Sheet(NamedTuple):
    names: list[str]  # of the columns; empty where one has none
    rows: list[Row]

    def label(self, column: int) -> str:
        """The column as a message names it."""
        return f"{self.names[column]!r:.60}" if self.names[column] else f"column {column + 1}"

    def values(self, column: int) -> list[str]:
        """The column's cells, without those that stand for no value."""
        cells = (row.cell(column) for row in self.rows if not is_reserved(row))
        return [cell for cell in cells if not is_blank(cell)]

    def numbers(self, column: int) -> list[float]:
        """The numbers among the column's values."""
        return [n for cell in self.values(column) if (n := as_number(cell)) is not None]

    def number(self, row: Row, column: int) -> float:
        """The number in a cell, which must hold one."""
        if (number := as_number(row.cell(column))) is not None:
            return number
        try:
            return real_at(row, column)
        except InputError as error:
            under = f", under {self.label(column)}" * bool(self.names[column])
            raise InputError(f"{error}{under}") from None


def is_blank(cell: str) -> bool:
    return bool(_BLANK.fullmatch(cell))


def is_reserved(row: Row) -> bool:
    """Whether the row is marked as no level, as CQI 0 and the last rows of an MCS table are."""
    return bool(_RESERVED.search(" ".join(row.cells)))


def is_fraction(cell: str) -> bool:
    return bool(re.fullmatch(_FRACTION, cell))


def is_scheme(cell: str) -> bool:
    """Whether the cell holds both a modulation and a code rate."""
    return _parts(cell)[0] != cell and named_bits(cell) is not None


def is_value(cell: str) -> bool:
    return is_number(cell) or as_number(cell) is not None or named_bits(cell) is not None


def as_number(cell: str) -> float | None:
    """The finite number in ``0.75``, ``0,75``, ``3/4``, ``3 dB`` or ``QPSK 3/4``, or else None."""
    if fraction := re.fullmatch(_FRACTION, _parts(cell)[1] if is_scheme(cell) else cell):
        return float(fraction[1]) / float(fraction[2])
    try:
        return real_at(Row(0, [re.sub(r"(?<=\d) ?dB$", "", cell)]), 0)
    except InputError:
        return None


def named_bits(cell: str) -> int | None:
    """The bits per symbol of a modulation such as ``QPSK`` or ``16-QAM``, or else None."""
    name = re.sub(r"[\W_]", "", _parts(cell)[0].lower())
    if psk := _PSK.fullmatch(name):
        return 1 if psk[1] == "b" else 2
    if (sized := _SIZED.fullmatch(name)) and is_constellation(size := int(sized[1] or sized[2])):
        return round(math.log2(size))
    return None


def is_constellation(size: float) -> bool:
    return size >= 2 and math.log2(size).is_integer()


def is_per_1024(numbers: list[float]) -> bool:
    """Whether these could be code rates × 1024, as 3GPP lists them, and not percentages."""
    return 100 < max(numbers, default=0) <= 1024


def counts_up(numbers: list[float]) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..., in any order, and too many to be chance."""
    steps = [number - place for place, number in enumerate(sorted(numbers))]
    return len(numbers) >= 3 and set(steps) in ({0}, {1})


def _parts(cell: str) -> tuple[str, str]:
    """The text before a closing fraction, and that fraction."""
    scheme = _SCHEME.fullmatch(cell) if len(cell) <= _LONGEST else None
    return (scheme[1], scheme[2]) if scheme else (cell, "")
