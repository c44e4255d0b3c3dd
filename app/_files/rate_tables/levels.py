"""The levels in a table's chosen columns, as rows of [least SINR in dB, bps/Hz], and an account."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from sdmaopt._files.formats.csv_cells import Row, check_decimal_mark
from sdmaopt._files.rate_tables.cells import (
    Sheet,
    as_number,
    is_blank,
    is_constellation,
    is_per_1024,
    is_reserved,
    named_bits,
)
from sdmaopt._files.rate_tables.columns import MODULATIONS, MOST_BITS, Roles, modulation_role
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem.rules import MOST_DECIBELS


class Levels(NamedTuple):
    rows: list[Row]  # of the sheet, without those that are no level
    thresholds: list[float] | None
    rates: list[float]
    account: str  # the columns that were taken, with their ranges


def read_levels(sheet: Sheet, roles: Roles, notes: list[str]) -> Levels:
    """The thresholds and rates in the columns that have these ``roles``."""
    columns = {role: column for role, column in roles.items() if column is not None}
    rows = [row for row in sheet.rows if _is_level(row, columns)]
    if not rows:
        raise InputError("no row holds a rate")
    taken = [Row(row.number, [row.cell(i) for i in columns.values()]) for row in rows]
    check_decimal_mark(taken)
    kept = Sheet(sheet.names, rows)
    if (sinr := columns.get("sinr_db")) is None:
        thresholds, account = None, "Shannon's thresholds"
    else:
        thresholds = [kept.number(row, sinr) for row in rows]
        account = f"{sheet.label(sinr)} as the least SINR, {span(thresholds)} dB"
    if "rate" in columns:
        rates = [kept.number(row, columns["rate"]) for row in rows]
        source = sheet.label(columns["rate"])
    else:
        rates, source = product(kept, columns, notes)
    account += f"; {source} as the rate, {span(rates)} bps/Hz"
    return Levels(rows, thresholds, rates, account + _skipped(sheet, rows, notes))


def product(sheet: Sheet, columns: dict[str, int], notes: list[str]) -> tuple[list[float], str]:
    """Bits per symbol × code rate for each row, and words on both factors."""
    role = next(role for role in MODULATIONS if role in columns)
    order, code = columns[role], columns["code_rate"]
    if role == "modulation" and not any(map(named_bits, sheet.values(order))):
        role = modulation_role(sheet, order)
    scale = _code_scale(sheet, code, notes)
    codes = [sheet.number(row, code) / scale for row in sheet.rows]
    for row, rate in zip(sheet.rows, codes, strict=True):
        if not 0 <= rate <= 1:
            raise InputError(
                f"row {row.number}, column {code + 1}: {row.cell(code)!r:.60} is not a code "
                "rate, such as 0.75, 3/4, or 768 under a header with 1024"
            )
    pairs = list(zip(sheet.rows, codes, strict=True))
    bits = [_bits(row, order, role) if rate else 0.0 for row, rate in pairs]
    first = "log2 of " * (role == "constellation") + sheet.label(order)
    second = sheet.label(code) + f" / {scale}" * (scale > 1)
    words = f"{first} ({span(bits)} bits) × {second} ({span(codes)})"
    return [each * rate for each, rate in zip(bits, codes, strict=True)], words


def span(numbers: Sequence[float]) -> str:
    least, most = f"{min(numbers):.5g}", f"{max(numbers):.5g}"
    return least if least == most else f"{least} to {most}"


def _is_level(row: Row, columns: dict[str, int]) -> bool:
    """Whether the row is a level. CQI 0 and reserved rows have no rate, and claim none."""
    rate = row.cell(columns["rate" if "rate" in columns else "code_rate"])
    threshold = row.cell(columns["sinr_db"]) if "sinr_db" in columns else ""
    if as_number(rate) == 0:  # its threshold may be a stand-in for minus infinity
        return (least := as_number(threshold)) is not None and abs(least) <= MOST_DECIBELS
    if is_reserved(row):
        return as_number(rate) is not None
    return not (is_blank(rate) and is_blank(threshold))


def _skipped(sheet: Sheet, kept: list[Row], notes: list[str]) -> str:
    """Words on the rows that are no levels. One that is not marked so may have lost its data."""
    numbers = {row.number for row in kept}
    skipped = [row for row in sheet.rows if row.number not in numbers]
    zeros = {row.number for row in skipped if 0 in map(as_number, row.cells)}  # CQI 0, or rate 0
    if unmarked := [row for row in skipped if row.number not in zeros and not is_reserved(row)]:
        notes.append(f"no rate is given in {_listed(unmarked)}, which was taken as no level")
    return f"; no level in {_listed(skipped)}" if skipped else ""


def _listed(rows: list[Row]) -> str:
    return f"row{'s' * (len(rows) > 1)} {', '.join(str(row.number) for row in rows):.100}"


def _code_scale(sheet: Sheet, column: int, notes: list[str]) -> int:
    """What the column's numbers are divided by, to give code rates."""
    header, numbers = sheet.names[column], [n for n in sheet.numbers(column) if n]
    if min(numbers, default=0) <= 1:
        return 1
    if "1024" in header:
        return 1024
    if "%" in header or "percent" in header.lower():
        return 100
    if not is_per_1024(numbers):
        return 1
    notes.append(f"{sheet.label(column)} reaches {max(numbers):g}, so it was read as R × 1024")
    return 1024


def _bits(row: Row, column: int, role: str) -> float:
    """The bits per symbol of a row's modulation."""
    cell = row.cell(column)
    if bits := named_bits(cell):
        return bits
    number = as_number(cell) or 0.0
    if role == "constellation" and is_constellation(number):
        return math.log2(number)
    if role == "bits" and number.is_integer() and 1 <= number <= MOST_BITS:
        return number
    expected = {
        "modulation": "a modulation such as QPSK or 16QAM",
        "bits": f"a modulation such as 16QAM, or 1 to {MOST_BITS} bits per symbol",
        "constellation": "the size of a constellation, a power of 2",
    }
    raise InputError(f"row {row.number}, column {column + 1}: {cell!r:.60} is not {expected[role]}")
