"""A table of rates from a file: typed, saved from a spreadsheet, or stored as an array."""

import os
import re
from pathlib import Path
from typing import Any

from sdmaopt._files import arrays
from sdmaopt._files.csv_cells import Row, check_decimal_mark, is_number, real_at, split_rows
from sdmaopt._files.disk import reading
from sdmaopt._files.text import read_json, read_text, with_normal_keys
from sdmaopt._files.values import parse_numbers
from sdmaopt.models._errors import InputError
from sdmaopt.models._rules import PRESETS, checked_table

# How a header names each column. A code rate or a bit rate is not the rate of a stream.
_SINR = re.compile(r"si?n[ir]|db\b|threshold|es/?n0", re.I)
_EFFICIENCY = re.compile(r"effici|/\s*hz|_hz|bits?[\s_]*(/|per)[\s_]*(sym|re)|bpcu|\bse\b", re.I)
_RATE = re.compile(r"rate|(?<![kmg])bps|bits", re.I)
_OTHER_RATE = re.compile(r"cod(e|ing)|1024|error|[kmg]b(ps|it|/s)", re.I)
_SPREADSHEET_ERROR = re.compile(r"#[A-Z][A-Z0/]+[!?]|#N/?[AV]|#{4,}")
_ARRAYS = (".npy", ".npz", ".mat", ".h5", ".hdf5")
_COLUMNS = "name its columns in a header, such as sinr_db,rate"


def resolve_table(mcs: Any, folder: Path, notes: list[str]) -> Any:
    """The rows of the file that ``mcs`` names, counted from ``folder``. A preset's name stays."""
    if isinstance(mcs, list):
        return [parse_numbers(row, "mcs") for row in mcs]
    if not isinstance(mcs, str | os.PathLike) or str(mcs).strip().lower() in PRESETS:
        return mcs
    if not os.path.exists(path := folder / mcs):
        raise InputError(f"mcs: {path} is neither a file nor one of {', '.join(PRESETS)}")
    own: list[str] = []
    with reading(path) as file:
        rows = checked_table(_rows(file, own)).tolist()
    notes += [f"{file}: {note}" for note in own]
    return rows


def _rows(file: Path, notes: list[str]) -> Any:
    suffix = file.suffix.lower()
    if suffix in (".xlsx", ".xls", ".ods"):
        raise InputError("save this sheet as .csv")
    if suffix in _ARRAYS:
        contents = arrays.read_contents(file)
        names = ["mcs"] if "mcs" in contents.variables else list(contents.variables)
        if len(names) != 1:
            raise InputError("the file holds several variables, and none is named mcs")
        return arrays.load(contents, names[0])
    if suffix != ".json":
        return _typed(split_rows(read_text(file)), notes)
    data = read_json(file)
    data = with_normal_keys(data).get("mcs") if isinstance(data, dict) else data
    if not isinstance(data, list):
        raise InputError("expected rows of [least SINR in dB, bps/Hz], alone or under the key mcs")
    return [parse_numbers(row, "mcs") for row in data]


def _typed(rows: list[Row], notes: list[str]) -> list[list[float]]:
    """Whatever stands above the first number is a title or the header."""
    first = next((i for i, row in enumerate(rows) if _is_data(row)), None)
    if first is None:
        raise InputError("expected rows of two numbers: the least SINR in dB, and bps/Hz")
    data = [row for row in rows[first:] if not _is_remark(row)]
    width = max(len(row.cells) for row in data)
    headers = ((row, named) for row in reversed(rows[:first]) if (named := _named(row, width)))
    header, columns = next(headers, (None, (0, 1)))
    if header:  # under it, a damaged row is no title
        under = rows[rows.index(header) + 1 : first]
        data[:0] = [row for row in under if any(map(is_number, row.cells)) and not _is_remark(row)]
    if header and (wide := next((row for row in data if len(row.cells) > len(header.cells)), None)):
        raise InputError(f"row {wide.number} has more cells than the header")
    if not header:
        if wide := next((row for row in data if len(row.cells) > 2), None):
            raise InputError(f"row {wide.number} has more than two cells: {_COLUMNS}")
        if any(real_at(row, 1) < 0 for row in data) and all(real_at(row, 0) >= 0 for row in data):
            row = next(row for row in data if real_at(row, 1) < 0)
            raise InputError(
                f"row {row.number}: the rate {real_at(row, 1):g} is negative; if the rates come "
                "first, say so in a header, such as rate,sinr_db"
            )
        notes.append("no header names its columns, so they were read as SINR in dB, then bps/Hz")
    check_decimal_mark(
        [Row(row.number, [c for i, c in enumerate(row.cells) if i in columns]) for row in data]
    )
    return [[real_at(row, column) for column in columns] for row in data]


def _is_remark(row: Row) -> bool:
    failed = len(row.cells) > 1 and _SPREADSHEET_ERROR.fullmatch(row.cells[0])
    return row.cells[0].startswith(("#", "```")) and not failed


def _is_data(row: Row) -> bool:
    """A title that was split at its spaces may hold a number too, but among more words."""
    numbers = sum(map(is_number, row.cells))
    return not _is_remark(row) and numbers >= (1 if len(row.cells) <= 2 else 2)


def _named(header: Row, width: int) -> tuple[int, int] | None:
    """The columns of the SINR and of the rate, if this row names them."""
    cells = [cell for cell in header.cells if cell != "#" or len(header.cells) == width]
    sinr = [i for i, cell in enumerate(cells) if _SINR.search(cell)]
    rate = [i for i, cell in enumerate(cells) if _EFFICIENCY.search(cell)] or [
        i for i, cell in enumerate(cells) if _RATE.search(cell) and not _OTHER_RATE.search(cell)
    ]
    sinr, rate = [i for i in sinr if i not in rate], [i for i in rate if i not in sinr]
    if len(cells) == 2 == width and (sinr or rate):  # one name tells both
        sinr, rate = sinr or [1 - rate[0]], rate or [1 - sinr[0]]
    if not sinr or not rate:
        return None
    if re.search(r"linear|\blin\b", " ".join(cells[i] for i in sinr), re.I):
        raise InputError(f"row {header.number}: the SINR must be in dB, not a ratio")
    if _OTHER_RATE.search(cells[rate[0]]) and not _EFFICIENCY.search(cells[rate[0]]):
        raise InputError(f"row {header.number}: expected bps/Hz, not {cells[rate[0]]!r:.60}")
    if len(cells) > width == 2 and " " not in "".join(cells):  # names split at their spaces
        return (0, 1) if sinr[0] < rate[0] else (1, 0)
    if len(sinr) > 1 or len(rate) > 1:
        raise InputError(f"row {header.number}: cannot tell which columns are meant; {_COLUMNS}")
    return sinr[0], rate[0]
