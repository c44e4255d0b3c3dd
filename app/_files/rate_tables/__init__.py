"""A table of rates from a file or a key.

Every format yields a ``Sheet`` of named columns, in ``text`` or ``records``. From there all take
one path: ``columns`` chooses, ``levels`` reads, and ``doubts`` checks.
"""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sdmaopt._files.disk import reading
from sdmaopt._files.formats.plain_values import plain_value
from sdmaopt._files.formats.text import read_json, read_text
from sdmaopt._files.formats.variables import Contents
from sdmaopt._files.layouts import arrays
from sdmaopt._files.rate_tables.cells import Sheet
from sdmaopt._files.rate_tables.columns import choose_columns, named_columns
from sdmaopt._files.rate_tables.doubts import check_levels
from sdmaopt._files.rate_tables.levels import read_levels
from sdmaopt._files.rate_tables.records import chosen_part, stored_sheet, unknown_variable
from sdmaopt._files.rate_tables.text import typed_sheet
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem.rules import PRESETS, checked_table, shannon_thresholds
from sdmaopt.models._problem.tensors import as_numpy

TABLE_KEYS = ("mcs", "mcs_columns", "mcs_var")
_ARRAYS = (".npy", ".npz", ".mat", ".h5", ".hdf5")
_STANDARD = {"sinr_db": 1, "rate": 2}


class Account(str):
    """A note that says how a table was read, and assumes nothing: printed, but no warning."""


def assumptions(notes: Iterable[str]) -> list[str]:
    """The notes that Python raises as warnings."""
    return [note for note in notes if not isinstance(note, Account)]


def resolve_table(mcs: Any, folder: Path, notes: list[str], columns: Any, var: Any) -> Any:
    """The rows of a table, or of the file that ``mcs`` names, counted from ``folder``.

    A preset's name stays. ``columns`` is ``mcs_columns``, and ``var`` is ``mcs_var``. An
    ``Account`` of the columns that were taken joins ``notes``, and so does whatever was assumed.
    """
    if not isinstance(var, str | None):
        raise InputError(f"--mcs-var takes a variable's name, not {var!r:.60}")
    is_name = isinstance(mcs, str | os.PathLike)
    if mcs is None or (isinstance(mcs, str) and mcs.strip().lower() in PRESETS):
        if columns is not None or var is not None:
            flag = "--mcs-columns" if var is None else "--mcs-var"
            fault = "there is none" if mcs is None else f"{mcs.strip()} is a preset"
            raise InputError(f"{flag} describes a table of rates, but {fault}")
        return mcs
    own: list[str] = []
    if is_name:
        if not os.path.exists(path := folder / mcs):
            raise InputError(f"mcs: {path} is neither a file nor one of {', '.join(PRESETS)}")
        with reading(path) as file:
            rows, account = _understood(_file_sheet(file, var, own), columns, own)
    else:
        rows, account = _given_table(mcs, columns, var, own)
    origin = (str(path) if is_name else "mcs") + f": {var}" * bool(var)
    notes += [Account(f"{origin}: {account}"), *(f"{origin}: {note}" for note in own)]
    return rows


def _given_table(
    mcs: Any, columns: Any, var: str | None, notes: list[str]
) -> tuple[list[list[float]], str]:
    """A table that a key or keyword holds. Its rows of two are in the order that ``mcs`` states."""
    try:
        if isinstance(mcs := _listed(chosen_part(mcs, var)), Mapping):
            mcs = {name: _listed(column) for name, column in mcs.items()}
        elif isinstance(mcs, list | tuple):
            mcs = list(map(_listed, mcs))
        sheet = stored_sheet(mcs, var)
        return _understood(
            sheet, columns or (_STANDARD if sheet.names == ["", ""] else None), notes
        )
    except InputError as error:
        raise InputError(f"mcs: {str(error).removeprefix('mcs: ')}") from None


def _listed(value: Any) -> Any:
    """An array or a pandas DataFrame as the lists and records that JSON would give."""
    if hasattr(value, "columns") and hasattr(value, "to_dict"):
        return value.to_dict("records")
    value = as_numpy(value, "the table")
    return value.tolist() if isinstance(value, np.ndarray) else value


def _file_sheet(file: Path, var: str | None, notes: list[str]) -> Sheet:
    suffix = file.suffix.lower()
    if suffix in (".xlsx", ".xls", ".ods"):
        raise InputError("save this sheet as .csv")
    if suffix in _ARRAYS:
        return _sheet_in(arrays.read_contents(file), var)
    if suffix == ".json":
        return stored_sheet(chosen_part(read_json(file), var), var)
    if var is not None:
        raise InputError("--mcs-var names a variable, but a text file has none")
    return typed_sheet(read_text(file), notes)


def _sheet_in(contents: Contents, var: str | None) -> Sheet:
    """The table in ``var``, in ``mcs`` or in the only variable; else the variables as columns."""
    if var is not None:
        return stored_sheet(plain_value(contents, _full_name(contents, var), rows=True), var)
    members = contents.members("")
    if "mcs" in members or len(members) == 1:
        name = members.get("mcs") or next(iter(members.values()))
        if not _is_vector(table := plain_value(contents, name, rows=True)):
            return stored_sheet(table, name)
    try:
        return stored_sheet(plain_value(contents, ""))
    except InputError as error:
        if len(members) == 1 or "--mcs-var" in str(error):
            raise
        raise InputError(f"{error}; if one variable is the table, give --mcs-var") from None


def _full_name(contents: Contents, var: str) -> str:
    """The variable, struct or group that ``var`` names, with ``.`` or ``/`` between its parts."""
    wanted = arrays.plain_name(var).replace("/", ".")
    starts = dict.fromkeys(name[: len(wanted)] for name in contents.variables)
    for name in starts:
        if name.replace("/", ".") == wanted and contents.holds(name):
            return name
    raise unknown_variable(var, contents.members(""))


def _is_vector(table: Any) -> bool:
    """Whether this is one column, which may be laid out as a row, unless as a row of two."""
    if not isinstance(table, list) or any(isinstance(row, Mapping) for row in table):
        return False
    widths = {len(row) if isinstance(row, list) else 1 for row in table}
    return widths == {1} or (len(table) == 1 and widths != {2})


def _understood(sheet: Sheet, columns: Any, notes: list[str]) -> tuple[list[list[float]], str]:
    """The rows of [least SINR in dB, bps/Hz] that a sheet means, and an account of them."""
    named = named_columns(sheet, columns)
    roles = choose_columns(sheet, named, notes)
    levels = read_levels(sheet, roles, notes)
    check_levels(sheet, roles, named, levels, notes)
    thresholds = levels.thresholds or shannon_thresholds(levels.rates)
    return checked_table(np.column_stack([thresholds, levels.rates])).tolist(), levels.account
