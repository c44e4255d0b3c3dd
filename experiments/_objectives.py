"""What tables and pictures call each objective."""

from typing import Any, NamedTuple

from sdmaopt.models._problem.goal import Goal

_QUANTITIES = {
    "sum-rate": "Weighted sum rate",
    "proportional-fair": "Weighted geometric mean rate",
    "max-min": "Least rate over weight",
    "min-power": "Power",
    "own": "Own objective",
}
_IN_RATES = ("sum-rate", "proportional-fair", "max-min")
NAMES, SENSES = tuple(_QUANTITIES), ("maximise", "minimise")


class Objective(NamedTuple):
    """An objective, in the two fields by which a result names it."""

    objective_name: str = NAMES[0]
    sense: str = SENSES[0]

    @classmethod
    def of_goal(cls, goal: Goal) -> "Objective":
        return cls(goal.name, SENSES[goal.sign < 0])

    @classmethod
    def of_rows(cls, rows: list[dict[str, Any]]) -> "Objective | None":
        """The objective of a study's rows. None if they differ in it, or if none can tell."""
        named = {cls(**{key: row[key] for key in cls._fields if key in row}) for row in rows}
        known = [each for each in named if each.objective_name]
        return known[0] if len(known) == 1 else None

    @property
    def is_a_rate(self) -> bool:
        """Whether it is in bps/Hz. A power is in the user's unit, and an own objective in any."""
        return self.objective_name in _IN_RATES

    @property
    def label(self) -> str:
        """Its name, with its unit or else its sense."""
        detail = "bps/Hz" if self.is_a_rate else f"{self.sense}d"
        return f"{_QUANTITIES[self.objective_name]} ({detail})"

    @property
    def in_words(self) -> str:
        """The label, inside a sentence."""
        return self.label[0].lower() + self.label[1:]

    def with_value(self, value: float) -> str:
        """A value of it in words. That of the weighted sum rate needs only its unit."""
        quantity = f"{_QUANTITIES[self.objective_name].lower()} " * (self != Objective())
        return f"{quantity}{value:.6g}{' bps/Hz' * self.is_a_rate}"

    def notes(self) -> list[str]:
        """What a table says of its column ``objective``, unless that is the weighted sum rate."""
        return [f"Objective: {self.in_words}."] * (self != Objective())
