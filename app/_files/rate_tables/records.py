"""A table of rates that was stored as rows, records or vectors, as named columns."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from sdmaopt._files.disk import check_table_size
from sdmaopt._files.formats.csv_cells import Row
from sdmaopt._files.formats.text import check_decoded, normal_name
from sdmaopt._files.rate_tables.cells import Sheet, is_blank, is_value
from sdmaopt._files.values import COMMA_NUMBER, parse_number
from sdmaopt.models._errors import InputError

_EXPECTED = "expected rows of [least SINR in dB, bps/Hz], records, or named columns"


def chosen_part(data: Any, var: str | None) -> Any:
    """The part of nested mappings that ``var`` names, with ``.`` between the keys; else all."""
    if var is None:
        return data
    parts = {str(key): part for key, part in data.items()} if isinstance(data, Mapping) else {}
    for key in sorted(parts, key=len, reverse=True):  # a key may have dots of its own
        if var == key or var.startswith(f"{key}."):
            return chosen_part(parts[key], var[len(key) + 1 :] or None)
    raise unknown_variable(var, parts)


def unknown_variable(var: str, names: Iterable[str]) -> InputError:
    known = ", ".join(names) or "none"
    return InputError(f"--mcs-var: there is no variable {var!r:.60}; there are {known:.200}")


def stored_sheet(data: Any, var: str | None = None) -> Sheet:
    """The table in nested lists and mappings, as JSON has them and ``plain_value`` gives them.

    ``var`` is the name of ``data`` in its file, if that holds more.
    """
    if isinstance(data, Mapping):
        return _from_mapping(
            {str(key): value for key, value in data.items()}, f"{var}." if var else ""
        )
    if not _is_list(data) or not data:
        raise InputError(_EXPECTED)
    if all(isinstance(item, Mapping) for item in data):
        names = list(dict.fromkeys(key for record in data for key in record))
        check_table_size(len(data) * len(names))
        return _sheet(names, [[record.get(name) for name in names] for record in data])
    if not all(map(_is_list, data)):
        raise InputError(f"{_EXPECTED}, not a plain list")
    check_table_size(len(data) * max(1, *map(len, data)))
    first, *others = data
    if others and all(isinstance(cell, str) and not _is_content(cell) for cell in first):
        return _sheet(first, others)
    return _sheet([""] * max(map(len, data)), data)


def _from_mapping(data: dict[str, Any], prefix: str) -> Sheet:
    """The table in a mapping, without the single values beside it, such as a title."""
    parts = {key: part for key, part in data.items() if _is_list(part) or isinstance(part, Mapping)}
    columns = {key: cells for key, part in parts.items() if (cells := _column(part))}
    tables = {key: part for key, part in parts.items() if key not in columns and part}
    if named := [key for key in tables if normal_name(key) == "mcs"]:
        return stored_sheet(tables[named[0]], prefix + named[0])
    if "columns" in columns and "data" in tables:  # pandas' split layout
        return stored_sheet([columns["columns"], *tables["data"]])
    if columns and all(map(_is_record, tables.values())):
        return _from_columns(columns)
    if len(tables) > 1 and all(map(_is_record, tables.values())):  # records by index or name
        return stored_sheet([{"index": key, **record} for key, record in tables.items()])
    if len(tables) == 1 and not columns:
        ((key, table),) = tables.items()
        return stored_sheet(table, prefix + key)
    if not tables:
        raise InputError(_EXPECTED)
    names = ", ".join(prefix + key for key in tables)
    raise InputError(f"there are several variables; choose with --mcs-var from {names:.200}")


def _from_columns(columns: dict[str, list[Any]]) -> Sheet:
    (first, cells), *others = columns.items()
    check_table_size(len(cells) * len(columns))
    for name, other in others:
        if len(other) != len(cells):
            raise InputError(
                f"the columns differ in length: {first!r:.60} has {len(cells)} values, but "
                f"{name!r:.60} has {len(other)}"
            )
    return _sheet(list(columns), list(zip(*columns.values(), strict=True)))


def _column(part: Any) -> list[Any]:
    """The cells of a flat list, or of a mapping by row number as pandas writes it; else none."""
    if isinstance(part, Mapping):
        part = list(part.values()) if all(str(key).isdigit() for key in part) else []
    return [] if any(_is_list(cell) or isinstance(cell, Mapping) for cell in part) else part


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple)


def _is_record(part: Any) -> bool:
    return isinstance(part, Mapping) and bool(_column(list(part.values())))


def _is_content(cell: str) -> bool:
    return is_value(cell) or (bool(cell) and is_blank(cell))


def _sheet(names: list[Any], rows: list[Any]) -> Sheet:
    check_decoded(list(names), "a key")
    typed = [Row(number, list(map(_typed, cells))) for number, cells in enumerate(rows, 1)]
    if wide := next((row for row in typed if len(row.cells) > len(names)), None):
        raise InputError(f"row {wide.number} has more cells than the header")
    return Sheet([str(name).strip() for name in names], typed)


def _typed(value: Any) -> str:
    """A value as it would be typed. Python writes a float with every digit that it needs."""
    if isinstance(value, str) and re.fullmatch(COMMA_NUMBER, value):
        value = parse_number(value, "mcs")
    return "" if value is None or (_is_list(value) and not value) else str(value).strip()
