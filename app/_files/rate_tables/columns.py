"""Which columns of a table hold its thresholds and its rates: as the user says, or as they show."""

import re
from collections.abc import Mapping
from typing import Any

from sdmaopt._files.formats.text import normal_name
from sdmaopt._files.rate_tables.cells import (
    Sheet,
    as_number,
    counts_up,
    is_constellation,
    named_bits,
)
from sdmaopt._files.rate_tables.headers import Kind, column_kind, words
from sdmaopt.models._errors import InputError

Roles = dict[str, int | None]  # the column of each role; None for Shannon's thresholds
Kinds = dict[int, Kind]  # of the columns that the user gave no role
MODULATIONS = ("modulation", "bits", "constellation")
ROLES = ("sinr_db", "rate", *MODULATIONS, "code_rate")
MOST_BITS = 15  # per symbol
_NO_THRESHOLDS = (Kind.LINEAR_SINR, Kind.UPPER_SINR, Kind.EB_N0, Kind.POWER)
_RATES = (Kind.EFFICIENCY, Kind.RATE, Kind.THROUGHPUT, Kind.BITS)
_NOT_RATES = (Kind.BIT_RATE, Kind.ERROR_RATE, Kind.CODE_RATE, Kind.MODULATION, Kind.INDEX)


def named_columns(sheet: Sheet, given: Any) -> Roles:
    """The roles in ``sinr_db=SNR,rate=3``, or in such a mapping. Columns count from 1."""
    if isinstance(given, str):
        pairs = [part.partition("=")[::2] for part in re.split(r",(?=[\w\s-]+=)", given)]
    elif given is None or isinstance(given, Mapping):
        pairs = list((given or {}).items())
    else:
        raise InputError(f"--mcs-columns takes text such as sinr_db=1,rate=2, not {given!r:.60}")
    roles: Roles = {}
    for key, column in pairs:
        if (role := normal_name(str(key))) not in ROLES or column == "":
            raise InputError(
                f"--mcs-columns takes ROLE=COLUMN, such as sinr_db=1,rate=2, not {key!r:.60}; "
                f"the roles are {', '.join(ROLES)}"
            )
        if role in roles:
            raise InputError(f"--mcs-columns names {role} twice")
        shannon = role == "sinr_db" and str(column).strip().lower() == "none"
        roles[role] = None if shannon else _find(sheet, str(column).strip())
    modulations = [role for role in MODULATIONS if role in roles]
    if len(modulations) > 1 or ("rate" in roles and (modulations or "code_rate" in roles)):
        raise InputError("--mcs-columns takes either rate, or one modulation and its code_rate")
    if list(roles.values()).count(roles.get("sinr_db", -1)) > 1:
        raise InputError("--mcs-columns gives the column of sinr_db a second role")
    return roles


def choose_columns(sheet: Sheet, named: Roles, notes: list[str]) -> Roles:
    """The ``named`` roles, and the rest: ``sinr_db``, and a rate or its two factors."""
    kinds = {i: column_kind(sheet, i) for i in range(len(sheet.names)) if i not in named.values()}
    roles = named | _by_place(sheet, named, kinds, notes)
    if "rate" not in roles:
        roles |= _rate(sheet, roles, kinds, notes)
    if "sinr_db" not in roles:
        roles["sinr_db"] = _threshold(sheet, kinds, notes)
    return roles


def factors(sheet: Sheet, kinds: Kinds) -> Roles:
    """The columns of the modulation and of the code rate, as far as there are any."""
    orders = _having(kinds, Kind.SCHEME, Kind.MODULATION, Kind.BITS)
    spelled = [i for i in orders if any(map(named_bits, sheet.values(i)))]
    codes = _having(kinds, Kind.CODE_RATE) or _having(kinds, Kind.SCHEME)
    # Of R and R × 1024, the second is exact.
    codes = [i for i in codes if "1024" in sheet.names[i]] or codes
    found: Roles = {"code_rate": _only(sheet, codes, "code_rate")} if codes else {}
    return found | ({"modulation": (spelled or orders)[0]} if orders else {})


def modulation_role(sheet: Sheet, column: int) -> str:
    """Whether a modulation's order counts ``bits`` per symbol, or points of a ``constellation``."""
    numbers, header = [n for n in sheet.numbers(column) if n], words(sheet.names[column])
    if not numbers or not all(map(is_constellation, numbers)):
        return "bits"
    if max(numbers) > MOST_BITS or re.search(r"size|points|constellation|(?<!q )\bm\b", header):
        return "constellation"
    if re.search(r"\bq ?m\b|bit|bpsc", header):
        return "bits"
    raise InputError(
        f"{sheet.label(column)} may count bits per symbol or constellation points; say which, "
        f"with --mcs-columns bits={column + 1} or constellation={column + 1}"
    )


def _find(sheet: Sheet, name: str) -> int:
    """The column with this header, in any case and spacing if need be; or with this number."""
    exact = [i for i, each in enumerate(sheet.names) if each == name]
    found = exact or [i for i, each in enumerate(sheet.names) if words(each) == words(name)]
    if len(found) == 1:
        return found[0]
    if (number := as_number(name) or 0) in range(1, len(sheet.names) + 1):
        return int(number) - 1
    fault = "several columns are named" if found else "there is no column"
    raise InputError(f"--mcs-columns: {fault} {name!r:.60}; {_listing(sheet)}")


def _by_place(sheet: Sheet, named: Roles, kinds: Kinds, notes: list[str]) -> Roles:
    """The roles in a table of two columns, where one with no known name takes the role left."""
    unknown = _having(kinds, Kind.UNKNOWN)
    if len(sheet.names) != 2 or not unknown:
        return {}
    if len(unknown) == 2:
        notes.append("no header names its columns, so they were read as SINR in dB, then bps/Hz")
        return {"sinr_db": 0, "rate": 1}
    if named.get("sinr_db") is not None or _having(kinds, Kind.SINR, Kind.DECIBELS):
        role, meaning = "rate", "bps/Hz"
    elif "sinr_db" not in named and ("rate" in named or _having(kinds, *_RATES)):
        role, meaning = "sinr_db", "the SINR in dB"
    else:
        return {}
    notes.append(f"{sheet.label(unknown[0])} was read as {meaning}, as the only other column")
    return {role: unknown[0]}


def _rate(sheet: Sheet, named: Roles, kinds: Kinds, notes: list[str]) -> Roles:
    """The column in bps/Hz, or else those of the modulation and the code rate."""
    own = {role: column for role, column in named.items() if role != "sinr_db"}
    if not own and (stated := _having(kinds, Kind.EFFICIENCY)):
        return {"rate": _only(sheet, stated, "rate")}
    found = factors(sheet, kinds) | own
    if own.keys() & {"bits", "constellation"}:
        found.pop("modulation", None)
    order = next((found[role] for role in MODULATIONS if role in found), None)
    if order is not None and "code_rate" not in found:
        codes = [i for i in _having(kinds, Kind.RATE) if _is_code_rate(sheet, i, order, bool(own))]
        if codes:
            found["code_rate"] = code = _only(sheet, codes, "code_rate")
            notes.append(f"{sheet.label(code)} was read as the code rate, by its values")
            return found
    if order is not None:  # a stream carries no more than its modulation's bits
        most = max(_orders(sheet, order), default=MOST_BITS)
        bare = _having(kinds, Kind.RATE, Kind.THROUGHPUT)
        kinds |= {i: Kind.BIT_RATE for i in bare if max(sheet.numbers(i), default=0) > most}

    if not own and (rates := _having(kinds, Kind.RATE)):
        return {"rate": _only(sheet, rates, "rate")}
    if order is not None and "code_rate" in found:
        return found
    if not own and (rates := _having(kinds, Kind.THROUGHPUT) or _having(kinds, Kind.BITS)):
        return {"rate": _only(sheet, rates, "rate")}
    others = [f"{sheet.label(i)} is {kinds[i].value}" for i in _having(kinds, *_NOT_RATES)]
    raise InputError(
        "expected bps/Hz, or a modulation and a code rate"
        + f", but {'; '.join(others):.400}" * bool(others)
        + f". If the table has them, name its columns with --mcs-columns; {_listing(sheet)}"
    )


def _is_code_rate(sheet: Sheet, column: int, order: int, wanted: bool) -> bool:
    """Whether a bare "rate" beside a modulation is its code rate, as one may be ``wanted``."""
    if max(sheet.numbers(column), default=2) > 1:
        return False
    if not wanted and max(_orders(sheet, order), default=0) <= 2:
        raise InputError(
            f"{sheet.label(column)} may be a code rate or bps/Hz; say which, with --mcs-columns "
            f"code_rate={column + 1} or rate={column + 1}"
        )
    return True


def _orders(sheet: Sheet, column: int) -> list[float]:
    """A modulation's bits per symbol, or its orders as they are written, which are no less."""
    named = [float(bits) for cell in sheet.values(column) if (bits := named_bits(cell))]
    return named or sheet.numbers(column)


def _threshold(sheet: Sheet, kinds: Kinds, notes: list[str]) -> int | None:
    """The column of the least SINR. None only if no column could be meant as that."""
    if found := _having(kinds, Kind.SINR) or _having(kinds, Kind.DECIBELS):
        return _only(sheet, found, "sinr_db")
    shannon = "--mcs-columns sinr_db=none takes Shannon's thresholds"
    for i in _having(kinds, *_NO_THRESHOLDS):
        raise InputError(f"{sheet.label(i)} is {kinds[i].value}. Otherwise, {shannon}")
    for i in _having(kinds, Kind.UNKNOWN):
        raise InputError(
            f"no column is named as the SINR; if {sheet.label(i)} is, in dB, give --mcs-columns "
            f"sinr_db={i + 1}. Otherwise, {shannon}"
        )
    for i in _having(kinds, Kind.INDEX):
        if len(sheet.names) == 2 and sheet.numbers(i) and not counts_up(sheet.numbers(i)):
            notes.append(f"{sheet.label(i)} was taken as an index, and not as the SINR")
    return None


def _having(kinds: Kinds, *wanted: Kind) -> list[int]:
    return [column for column, kind in kinds.items() if kind in wanted]


def _only(sheet: Sheet, columns: list[int], role: str) -> int:
    if len(columns) > 1:
        raise InputError(
            f"cannot tell which of {', '.join(map(sheet.label, columns)):.300} is meant; choose "
            f"one, such as --mcs-columns {role}={columns[0] + 1}"
        )
    return columns[0]


def _listing(sheet: Sheet) -> str:
    if not any(sheet.names):
        return f"they have no header, and count from 1 to {len(sheet.names)}"
    listed = ", ".join(f"{i} {name!r:.60}" for i, name in enumerate(sheet.names, 1))
    return f"the columns are {listed:.400}"
