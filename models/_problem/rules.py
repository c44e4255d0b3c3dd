"""The rules of real schedulers, as a problem is given them, and the standard tables of rates."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sdmaopt.models._errors import InputError
from sdmaopt.models._problem.numbers import (
    LARGEST,
    SMALLEST,
    Array,
    numeric_array,
    per_user,
    real,
    whole_number,
)

# Each keyword, and the value that imposes nothing.
NO_RULES: dict[str, Any] = {
    "block_size": 1,
    "max_set_size": None,
    "snr_gap_db": 0.0,
    "rate_cap": None,
    "mcs": None,
    "max_rates": np.inf,
}
NUMBER_RULES = ("block_size", "max_set_size", "snr_gap_db", "rate_cap")  # one number each
BIG_M_TAKES = ("snr_gap_db",)  # which only scales the channel
# In bps/Hz. The first two are NR's CQI tables, 5.2.2.1-2 and -3 of 3GPP TS 38.214, and not its MCS
# tables. The last is the MCS table of IEEE 802.11ax.
PRESETS = {
    "nr-64qam": (
        *(0.1523, 0.2344, 0.3770, 0.6016, 0.8770, 1.1758, 1.4766, 1.9141),
        *(2.4063, 2.7305, 3.3223, 3.9023, 4.5234, 5.1152, 5.5547),
    ),
    "nr-256qam": (
        *(0.1523, 0.3770, 0.8770, 1.4766, 1.9141, 2.4063, 2.7305, 3.3223),
        *(3.9023, 4.5234, 5.1152, 5.5547, 6.2266, 6.9141, 7.4063),
    ),
    "wifi6": (1 / 2, 1, 3 / 2, 2, 3, 4, 9 / 2, 5, 6, 20 / 3, 15 / 2, 25 / 3),
}
MOST_DECIBELS, MOST_LEVELS, _MOST_BITS = 200.0, 256, 1000.0
# How far a printed table may be off: thresholds with one decimal, and rates with two.
_ROUNDED_DECIBELS, _ROUNDED_RATE = 0.051, 0.005


def checked_rules(given: Mapping[str, Any], min_rates: Array) -> dict[str, Any]:
    """The value of every keyword in ``NO_RULES``, as a problem holds it."""
    rules = NO_RULES | {name: value for name, value in given.items() if value is not None}
    for name in ("block_size", "max_set_size"):
        rules[name] = whole_number(rules[name], name)
    gap = rules["snr_gap_db"] = real(rules["snr_gap_db"], "snr_gap_db")
    if not 0 <= gap <= MOST_DECIBELS:
        raise InputError(f"snr_gap_db must be between 0 and {MOST_DECIBELS:g}, got {gap:g}")
    if rules["rate_cap"] is not None:
        cap = rules["rate_cap"] = real(rules["rate_cap"], "rate_cap")
        if not SMALLEST <= cap <= LARGEST:
            raise InputError(f"rate_cap must be positive and at most {LARGEST:g}, got {cap:g}")
    if rules["mcs"] is not None:
        rules["mcs"] = checked_table(rules["mcs"])
    queues = per_user(given.get("max_rates"), len(min_rates), np.inf, "maximum rate")
    for k in np.flatnonzero(queues < min_rates):
        raise InputError(
            f"user {k} has a maximum rate of {queues[k]:g}, under its minimum rate of "
            f"{min_rates[k]:g}"
        )
    return rules | {"max_rates": queues}


def rules_of(problem: Any) -> list[str]:
    """The keywords of the rules that a problem imposes."""
    return [
        name
        for name, nothing in NO_RULES.items()
        if (value := getattr(problem, name)) is not None and np.any(value != nothing)
    ]


def refuse_rules(rules: list[str] | tuple[str, ...], who: str, taken: tuple[str, ...] = ()) -> None:
    """Raise an error that names each of these rules that ``who`` has not ``taken``."""
    if refused := [name for name in rules if name not in taken]:
        raise InputError(f"{who} cannot take {' or '.join(refused)}")


def checked_table(mcs: Any) -> Array:
    """Rows of (least SINR in dB, bps/Hz) by rising SINR, from such rows or a preset's name."""
    if isinstance(mcs, str | os.PathLike):
        if not isinstance(mcs, str) or (name := mcs.strip().lower()) not in PRESETS:
            raise InputError(
                f"mcs: unknown preset {str(mcs)!r:.60}; choose from {', '.join(PRESETS)}. A table "
                "in a file is read by load_problem(channel_file, mcs=table_file)"
            )
        mcs = np.column_stack([shannon_thresholds(PRESETS[name]), PRESETS[name]])
    table = numeric_array(mcs, "mcs")
    if table.ndim != 2 or table.shape[1] != 2 or np.iscomplexobj(table) or not len(table):
        raise InputError(f"mcs must be rows of [least SINR in dB, bps/Hz], got shape {table.shape}")
    if len(table) > MOST_LEVELS:
        raise InputError(f"mcs has {len(table)} rows, over the limit of {MOST_LEVELS}")
    for decibels, rate in table:
        if not 0 <= rate <= _MOST_BITS:
            fault = "is negative" if rate < 0 else f"is over {_MOST_BITS:g} bps/Hz"
            raise InputError(f"mcs: the rate {rate:g} at {decibels:g} dB {fault}")
        if abs(decibels) > MOST_DECIBELS:
            raise InputError(f"mcs: the threshold {decibels:g} is outside ±{MOST_DECIBELS:g} dB")
    if not table[:, 1].any():
        raise InputError("mcs: every rate is 0")
    table = table[np.lexsort((-table[:, 1], table[:, 0]))].astype(float)
    table.flags.writeable = False
    return table


def shannon_thresholds(rates: ArrayLike) -> Array:
    """The SINR in dB at which each rate is the capacity. Rates are kept within a table's range."""
    return 10 * np.log10(2 ** np.clip(rates, 1e-15, _MOST_BITS) - 1)


def beats_shannon(decibels: ArrayLike, rates: ArrayLike) -> Array:
    """Whether each rate is over the capacity at its SINR, by more than rounding explains."""
    least = shannon_thresholds(np.subtract(rates, _ROUNDED_RATE)) - _ROUNDED_DECIBELS
    return (np.asarray(decibels) < least) & (np.asarray(rates) > _ROUNDED_RATE)


def missing_gap(problem: Any) -> str | None:
    """A warning, where a table with its SNR gap beats Shannon's limit, or has no gap to it."""
    if problem.mcs is None:
        return None
    decibels, rates = problem.mcs[problem.mcs[:, 1] > 0].T
    gap = problem.snr_gap_db
    if (beating := beats_shannon(decibels + gap, rates)).any():
        needed = shannon_thresholds(rates)
        worst = np.argmax(np.where(beating, needed - decibels, -np.inf))
        return (
            f"the table of rates beats Shannon's limit in {beating.sum()} of {len(problem.mcs)} "
            f"rows: {rates[worst]:g} bps/Hz needs {needed[worst]:.2f} dB, but is given at "
            f"{decibels[worst]:g} dB{f' plus the gap of {gap:g} dB' * (gap > 0)}. Check that its "
            "columns are the SINR in dB, and bps/Hz"
        )
    if gap or (decibels > shannon_thresholds(rates + _ROUNDED_RATE) + _ROUNDED_DECIBELS).any():
        return None
    return (
        f"{_preset(problem.mcs) or 'the table of rates'} has Shannon's thresholds, which no real "
        "link reaches: add an SNR gap, such as --snr-gap-db 3"
    )


def in_words(problem: Any) -> list[str]:
    """Each rule that a problem imposes, as a summary names it."""
    queues = int(np.count_nonzero(problem.max_rates < np.inf))
    words = {
        "block_size": f"blocks of {problem.block_size}",
        "max_set_size": f"sets of at most {problem.max_set_size}",
        "snr_gap_db": f"SNR gap {problem.snr_gap_db:g} dB",
        "rate_cap": f"streams capped at {problem.rate_cap or 0:g} bps/Hz",
        "mcs": _preset(problem.mcs) or f"a table of {np.size(problem.mcs) // 2} rates",
        "max_rates": f"{queues} queue{'s' * (queues > 1)}",
    }
    return [words[name] for name in rules_of(problem)]


def _preset(table: Array | None) -> str | None:
    named = (n for n in PRESETS if table is not None and np.array_equal(table, checked_table(n)))
    return next(named, None)
