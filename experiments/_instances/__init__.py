"""The instance library: named problems, each with its best known value and bound."""

import dataclasses
import difflib
from collections.abc import Collection
from typing import Any

import numpy as np

from sdmaopt.experiments._instances.catalogue import FAMILIES, RECIPES, family_of
from sdmaopt.experiments._instances.records import Record, load_records
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Problem
from sdmaopt.models._problem.rules import in_words


@dataclasses.dataclass(frozen=True)
class Instance:
    """An entry of the library. The optimum lies between ``best_known`` and ``bound``."""

    name: str
    family: str
    users: int
    subcarriers: int
    antennas: int
    demands: int  # how many users have one
    weighted: bool
    precoding: str
    rules: tuple[str, ...]  # in words
    best_known: float | None
    bound: float | None
    gap: float | None
    infeasible: bool  # proved


def instances(*names: str) -> list[Instance]:
    """List the instance library, or only these families and instances.

    Each entry has ``name``, ``family``, ``users``, ``subcarriers``, ``antennas``, ``demands``,
    ``weighted``, ``precoding``, ``rules``, ``best_known``, ``bound``, ``gap`` and ``infeasible``.
    """
    records = load_records()
    return [_entry(name, records.get(name, Record())) for name in select(names)]


def load_instance(name: str) -> Problem:
    """The library's problem of this name, such as ``"queues-3"``. It is the same everywhere."""
    return Problem(**instance_keywords(name))


def instance_keywords(name: str) -> dict[str, Any]:
    """The arguments of ``Problem`` that make an instance."""
    if not isinstance(name, str) or name not in RECIPES:
        raise _unknown(name)
    return RECIPES[name].keywords(name)


def select(names: Collection[str]) -> list[str]:
    """The instances that these families and names stand for, in order; all if none is given."""
    for name in names:
        if not isinstance(name, str) or not (name in RECIPES or name in FAMILIES):
            raise _unknown(name)
    return [each for each in RECIPES if not names or each in names or family_of(each) in names]


def near_miss(name: str) -> str | None:
    """A hint at the instances that a wrong name may stand for, if it is close to any."""
    name = name.strip().lower()
    close = difflib.get_close_matches(name, [*RECIPES, *FAMILIES], n=1, cutoff=0.7)
    if not close:
        return None
    family = family_of(name) if name not in RECIPES and family_of(name) in FAMILIES else close[0]
    if family not in FAMILIES:
        return f"did you mean {close[0]}?"
    count = len(FAMILIES[family])
    return f"the family {family} has {family}-1" + f" to {family}-{count}" * (count > 1)


def _unknown(name: Any) -> InputError:
    hint = near_miss(name) if isinstance(name, str) else None
    return InputError(f"unknown instance {name!r:.60}; {hint or '`sdmaopt instances` lists them'}")


def _entry(name: str, record: Record) -> Instance:
    problem = load_instance(name)
    return Instance(
        name=name,
        family=family_of(name),
        users=problem.users,
        subcarriers=problem.subcarriers,
        antennas=problem.antennas,
        demands=int(np.count_nonzero(problem.min_rates)),
        weighted=bool((problem.weights != 1).any()),
        precoding=problem.precoding,
        rules=tuple(in_words(problem)),
        gap=record.gap,
        **record._asdict(),
    )
