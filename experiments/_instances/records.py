"""What is known of each instance: the best value reached, and the best bound proved."""

import decimal
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

FILE = Path(__file__).with_name("records.json")
_DIGITS = 7


class Record(NamedTuple):
    """The optimum lies between ``best_known`` and ``bound``. Each is None until there is one."""

    best_known: float | None = None
    bound: float | None = None
    infeasible: bool = False

    @property
    def gap(self) -> float | None:
        """(bound − best known) / bound."""
        if self.best_known is None or self.bound is None:
            return None
        return (self.bound - self.best_known) / self.bound if self.bound else 0.0

    def rounded(self) -> "Record":
        """With the value rounded down and the bound up, so that both stay true."""
        return self._replace(
            best_known=_round(self.best_known, decimal.ROUND_FLOOR),
            bound=_round(self.bound, decimal.ROUND_CEILING),
        )

    def joined(self, other: "Record") -> "Record":
        """The better value and the better bound of the two."""
        values = [each.best_known for each in (self, other) if each.best_known is not None]
        bounds = [each.bound for each in (self, other) if each.bound is not None]
        infeasible = self.infeasible or other.infeasible
        bound = None if infeasible else min(bounds, default=None)
        return Record(max(values, default=None), bound, infeasible)

    def contradiction(self, tolerance: float = 0.0) -> str | None:
        """Why this cannot be true, if it cannot. ``tolerance`` is relative."""
        if self.best_known is None:
            return None
        if self.infeasible:
            return f"it is called infeasible, but an allocation is worth {self.best_known:.8g}"
        if self.best_known > (math.inf if self.bound is None else self.bound) * (1 + tolerance):
            return f"a value of {self.best_known:.8g} beats a bound of {self.bound:.8g}"
        return None


def load_records() -> dict[str, Record]:
    return {name: Record(**fields) for name, fields in json.loads(FILE.read_bytes()).items()}


def records_text(records: Mapping[str, Record]) -> str:
    """The file's JSON, with a line for each instance."""
    lines = (f'  "{name}": {json.dumps(each._asdict())}' for name, each in records.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _round(number: float | None, rounding: str) -> float | None:
    if number is None:
        return None
    return float(decimal.Context(_DIGITS, rounding).create_decimal(repr(float(number))))
