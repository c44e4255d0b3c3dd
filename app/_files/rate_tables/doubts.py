"""Signs in a table's numbers that a column is not what it was taken for.

A column that the user named is taken at their word.
"""

import numpy as np

from sdmaopt._files.rate_tables.cells import Sheet, counts_up
from sdmaopt._files.rate_tables.columns import MOST_BITS, Roles, factors
from sdmaopt._files.rate_tables.headers import Kind, column_kind
from sdmaopt._files.rate_tables.levels import Levels, product, span
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem.rules import PRESETS, beats_shannon

_TOP_CQI = 15
_ROUNDING = 0.05  # bps/Hz: 10 bits × a code rate with two decimals


def check_levels(
    sheet: Sheet, roles: Roles, named: Roles, levels: Levels, notes: list[str]
) -> None:
    """Refuse levels that cannot be meant, and add to ``notes`` where they may not be."""
    kinds = {i: column_kind(sheet, i) for i in range(len(sheet.names))}
    _refuse_error_curves(sheet, kinds, levels)
    sinr, rate = roles["sinr_db"], roles.get("rate")
    if sinr is not None and "sinr_db" not in named and kinds[sinr] is Kind.UNKNOWN:
        _check_thresholds(sheet, sinr, levels, notes)
    if rate is not None and "rate" not in named:
        if kinds[rate] is not Kind.EFFICIENCY:
            _check_rates(sheet, rate, kinds[rate], levels, notes)
        _compare_with_factors(Sheet(sheet.names, levels.rows), rate, kinds, levels, notes)


def _refuse_error_curves(sheet: Sheet, kinds: dict[int, Kind], levels: Levels) -> None:
    """Refuse error curves, whose points would give each rate at an SINR where it fails."""
    repeated = 2 * len(set(levels.rates)) <= len(levels.rates)
    for column, kind in kinds.items():
        if kind is Kind.ERROR_RATE and repeated and len(set(sheet.numbers(column))) > 1:
            raise InputError(
                f"each rate has several rows, and {sheet.label(column)} varies: these are error "
                "curves. Keep one row for each rate, where it reaches your target"
            )


def _check_thresholds(sheet: Sheet, column: int, levels: Levels, notes: list[str]) -> None:
    """Refuse or note unnamed thresholds that look like rates or an index."""
    thresholds, rates = levels.thresholds or [], levels.rates
    if not any(sheet.names) and min(rates) < 0 <= min(thresholds):
        raise InputError(
            f"row {levels.rows[int(np.argmin(rates))].number}: the rate {min(rates):g} is "
            "negative; if the rates come first, say so in a header, such as rate,sinr_db, or "
            "with --mcs-columns rate=1,sinr_db=2"
        )
    if counts_up(thresholds):
        doubt = (
            f"{sheet.label(column)} counts {span(thresholds)} like a CQI or MCS index; if it is "
            f"one, give --mcs-columns sinr_db=none,rate={2 - column}, and if it is in dB, "
            f"sinr_db={column + 1}"
        )
        if _are_a_preset(rates):
            raise InputError(doubt)
        notes.append(doubt)


def _are_a_preset(rates: list[float]) -> bool:
    own = sorted(rate for rate in rates if rate)
    return any(len(p) == len(own) and np.allclose(own, p, atol=0.01) for p in PRESETS.values())


def _check_rates(sheet: Sheet, column: int, kind: Kind, levels: Levels, notes: list[str]) -> None:
    """Refuse or note rates that look like another figure, where no header says bps/Hz."""
    rates, thresholds = levels.rates, levels.thresholds
    if min(rates) < 0:  # which the problem refuses
        return
    unreachable = thresholds is None or bool(beats_shannon(thresholds, rates).any())
    rising = np.diff([rate for _, rate in sorted(zip(thresholds or rates, rates, strict=True))])
    many, holds = len(rates) >= 3, f"{sheet.label(column)} holds {span(rates)}"
    unless = f"; if it is in bps/Hz, say so in a header, or with --mcs-columns rate={column + 1}"
    # Rates and thresholds that are merely swapped get the problem's own warning.
    too_high = kind is Kind.THROUGHPUT or (any(sheet.names) and max(rates) > MOST_BITS)
    if too_high and unreachable:
        beyond = ", beyond Shannon's limit" * (thresholds is not None)
        raise InputError(f"{holds}{beyond}, like a bit rate such as Mbit/s{unless}")
    if many and max(rising) <= 0 and min(rising) < 0:
        raise InputError(f"{holds} and falls as the SINR rises, like an error rate{unless}")
    if many and max(rates) < 1:
        doubt = f"{holds}, like a code rate without its modulation{unless}"
        if min(rising) <= 0:  # it starts again with each modulation
            raise InputError(doubt)
        notes.append(doubt)
    if kind is Kind.UNKNOWN and counts_up(rates):
        doubt = f"{holds}, counting like a CQI or MCS index{unless}"
        if unreachable and max(rates) >= _TOP_CQI:
            raise InputError(doubt)
        notes.append(doubt)
    if kind is Kind.BITS:
        notes.append(f"{holds} whole bits and there is no code rate, so none was applied{unless}")


def _compare_with_factors(
    sheet: Sheet, column: int, kinds: dict[int, Kind], levels: Levels, notes: list[str]
) -> None:
    """Note every rate that is not modulation × code rate, if the table has those too."""
    try:
        found = {role: i for role, i in factors(sheet, kinds).items() if i is not None}
        if len(found) < 2 or column in found.values():
            return
        products = product(sheet, found, [])[0]
    except InputError:  # these columns were not taken, so they need not be readable
        return
    differing = [
        f"row {row.number} has {rate:g} for {expected:.5g}"
        for row, rate, expected in zip(levels.rows, levels.rates, products, strict=True)
        if abs(rate - expected) > _ROUNDING
    ]
    if differing:
        notes.append(
            f"{sheet.label(column)} differs from modulation × code rate: {', '.join(differing)}; "
            f"--mcs-columns code_rate={found['code_rate'] + 1} takes the products"
        )
