"""What a column of a table of rates holds, by its header and its values."""

import enum
import re

from sdmaopt._files.formats.text import normal_name
from sdmaopt._files.rate_tables.cells import (
    Sheet,
    counts_up,
    is_fraction,
    is_per_1024,
    is_scheme,
    named_bits,
)


class Kind(enum.Enum):
    """What a column holds. Each value is how a message describes it."""

    SINR = "an SINR"
    DECIBELS = "a figure in dB"
    LINEAR_SINR = "a ratio, but the SINR must be in dB"
    UPPER_SINR = "the upper end of a level, not its least SINR"
    EB_N0 = "an SNR per bit; add 10·log10(bps/Hz) to get the SINR"
    POWER = "a received power, not an SINR; subtract the noise floor"
    EFFICIENCY = "in bps/Hz"
    RATE = "a rate with no unit"
    THROUGHPUT = "a data rate with no unit"
    BIT_RATE = "a bit rate or block size, which depends on the bandwidth"
    ERROR_RATE = "an error rate"
    CODE_RATE = "a code rate, which needs a modulation beside it"
    MODULATION = "a modulation, which needs a code rate beside it"
    BITS = "bits per symbol"
    SCHEME = "a modulation with its code rate"
    INDEX = "an index"
    TEXT = "text"
    UNKNOWN = "of unknown meaning"


_SINR = r"si?n[ir]|cinr|\bsir\b|\bc/n|es\W*n[0o]"
_THRESHOLD = rf"{_SINR}|thresh|\bthr?\b"
_UPPER = r"(max(imum)?|upper( bound| limit)?)"
# The first pattern that is found in a header decides.
_PATTERNS = (
    (Kind.POWER, r"dbm|rssi|rsrp"),
    (Kind.EB_N0, r"eb\W*n[0o]"),
    (Kind.UNKNOWN, r"^(?!.*(with|incl|\+)).*\b(gap|margin|offset|gain|path ?loss|evm)\b"),
    (Kind.LINEAR_SINR, rf"^(?=.*({_THRESHOLD}))(?!.*db\b).*(linear|\blin\b)"),
    (Kind.UPPER_SINR, rf"^\W*{_UPPER}\W*({_THRESHOLD})|({_THRESHOLD}).* {_UPPER}\W*(db\W*)?$"),
    (Kind.SINR, _SINR),
    (Kind.EFFICIENCY, r"(?<!co)(?<!energy )(?<!power )effici|\beff\b|\bse\b|spectral|bpcu"),
    (Kind.EFFICIENCY, r"/\s*hz|(bps|bits?|\bs|per|rate)\W*hz|mbps/mhz"),
    (Kind.SINR, rf"({_THRESHOLD}).*db\b"),
    (Kind.DECIBELS, r"db\b"),
    (Kind.POWER, r"sensitivity"),
    (Kind.ERROR_RATE, r"^\W*((target|max|residual) )?(bler|[bfs]er|per(?! [a-z])|outage)\b"),
    (Kind.SINR, _THRESHOLD),
    (Kind.ERROR_RATE, r"error"),
    (Kind.BIT_RATE, r"[kmg]b(ps|it|/s)|^\W*tbs\b(?! index)|block size"),
    (Kind.INDEX, r"modulation.*coding|modcod"),
    (Kind.CODE_RATE, r"cod(e|ing)\W*rat|^cod(e|ing)$|1024|\b(ecr|fec|cr|rc)\b"),
    (Kind.EFFICIENCY, r"rate.*bits?\W*(/|per)\W*(sym|re|channel)"),
    (Kind.THROUGHPUT, r"(data|bit|phy|peak)\W*rate|throughput|goodput|bits?/s\b|data bits"),
    (Kind.MODULATION, r"modul|\bmod\b|\bq ?m\b|constellation|qam|^m$|^order$|n ?bpsc"),
    (Kind.RATE, r"rate|bps|capacity|^r$|(info\w*|net) bits"),
    (Kind.BITS, r"bits|bit\W*(/|per)"),
    (Kind.ERROR_RATE, r"bler"),
    (Kind.INDEX, r"cqi|mcs|index|idx"),
)
_COUNTER = r"#|no\.?|nr|id|row|level|mode|entry|unnamed: 0|"
_UNIT = r"[(\[]?(dbm?|lin(ear)?|[kmg]?b(ps|its?|/s)(/\w+)*|%|-|x ?1024)?[)\]]?"


def words(header: str) -> str:
    """The header in lower case, with spaces between its words."""
    return normal_name(header[:200]).replace("_", " ")


def is_unit(header: str) -> bool:
    return bool(re.fullmatch(_UNIT, header, re.I))


def header_kind(header: str) -> Kind:
    name = words(header)
    return next((kind for kind, pattern in _PATTERNS if re.search(pattern, name)), Kind.UNKNOWN)


def column_kind(sheet: Sheet, column: int) -> Kind:
    """What the header says, unless the values show otherwise."""
    kind = header_kind(sheet.names[column])
    values, numbers = sheet.values(column), sheet.numbers(column)
    if any(map(is_scheme, values)):
        return Kind.SCHEME
    if any(map(named_bits, values)):
        return Kind.MODULATION
    has_digits = any(re.match(r"\W*\d", value) for value in values)
    if not has_digits and kind not in (Kind.SINR, Kind.DECIBELS, Kind.EFFICIENCY, Kind.MODULATION):
        return Kind.TEXT
    if kind in (Kind.RATE, Kind.UNKNOWN) and all(map(is_fraction, values)) and max(numbers) < 1:
        return Kind.CODE_RATE
    if re.fullmatch("r|target rates?", words(sheet.names[column])) and is_per_1024(numbers):
        return Kind.CODE_RATE
    whole = all(number >= 0 and number.is_integer() for number in numbers)
    if kind is Kind.BITS and not whole:  # no modulation has these, so the code is counted in
        return Kind.EFFICIENCY if re.search("/|per", sheet.names[column], re.I) else Kind.RATE
    if kind is Kind.INDEX and not whole:
        return Kind.UNKNOWN
    if kind is Kind.UNKNOWN and _is_counter(sheet, column):
        return Kind.INDEX
    return kind


def _is_counter(sheet: Sheet, column: int) -> bool:
    """Whether a column numbers the rows, under a header such as ``level``, or pandas' blank."""
    named = any(sheet.names) and re.fullmatch(_COUNTER, words(sheet.names[column]))
    return bool(named) and counts_up(sheet.numbers(column))
