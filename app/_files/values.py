"""Numbers, powers and per-user values as people type them."""

import re
from typing import Any

from sdmaopt.models._errors import InputError

_WATTS = {"": 1.0, "w": 1.0, "kw": 1e3, "mw": 1e-3, "uw": 1e-6, "µw": 1e-6, "nw": 1e-9}
_DECIBELS = {"dbw": 0.0, "dbm": -30.0}
COMMA_NUMBER = r"[+-]?\d+,\d+(?:[eE][+-]?\d+)?"


def parse_number(text: str, name: str) -> float:
    """One typed number, with a decimal point or an unambiguous decimal comma."""
    typed = text.strip().replace("\N{MINUS SIGN}", "-")
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", typed):
        raise InputError(
            f"{name}: {typed} is ambiguous; write {typed.replace(',', '')} or "
            f"{typed.replace(',', '.')}"
        )
    try:
        return float(typed.replace(",", ".") if re.fullmatch(COMMA_NUMBER, typed) else typed)
    except ValueError:
        raise InputError(f"{name}: {text!r:.60} is not a number") from None


def parse_power(value: Any, name: str) -> Any:
    """A power such as ``0.1``, ``0.1W``, ``100 mW`` or ``20dBm``. With a unit, it is in watts."""
    if not isinstance(value, str):
        return value
    match = re.fullmatch(r"(.*[\d.])\s*([^\W\d]*)", value.strip())
    number, unit = (match[1], match[2]) if match else (value, "")
    amount = parse_number(number, name)
    if unit.lower() in _DECIBELS:
        return 10 ** (min(amount + _DECIBELS[unit.lower()], 3000.0) / 10)
    if unit.lower() not in _WATTS or unit == "MW":
        raise InputError(f"{name}: unknown unit {unit!r}; use W, mW, dBm, dBW or none")
    return amount * _WATTS[unit.lower()]


def parse_numbers(values: Any, name: str) -> Any:
    """A list or table of values, in which numbers may be written as text."""

    def number(value: Any) -> Any:
        return parse_number(value, name) if isinstance(value, str) else value

    if isinstance(values, dict):
        return {key: number(value) for key, value in values.items()}
    return list(map(number, values)) if isinstance(values, list) else values
