"""What ``simulate`` returns, and its table."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from sdmaopt.experiments._tables import Table, cell, plain_text
from sdmaopt.models._problem import Array
from sdmaopt.solvers._result import plain

_COLUMNS = {
    "geometric_mean": ("geometric mean", ".5g"),
    "gap": ("gap (%)", ".3g"),
    "sum_rate": ("sum rate", ".5g"),
    "jain": ("Jain", ".3f"),
    "fifth_percentile": ("5th percentile", ".4g"),
    "failed_slots": ("failed slots", "d"),
}


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """Schedulers over many slots, beside a bound that none can beat. Printing it gives a table.

    Attributes
    ----------
    bound
        No scheduler's ``geometric_mean`` over these slots is higher, even if it knew the future.
    schedulers
        For each: ``method``; the users' mean ``rates``; their weighted ``geometric_mean`` and its
        ``gap`` to the bound, or None if that is 0; ``sum_rate``; Jain's index ``jain``;
        ``fifth_percentile``; and the number of ``failed_slots``, in which it sent nothing.
    slots
        How many were simulated: fewer than were given if the run was ``interrupted``.
    left_out
        The users that no figure but ``sum_rate`` counts: those of weight 0, or never reachable.
    running
        Each scheduler's geometric mean so far, after every slot, shape (schedulers, slots).
    notes
        Whatever a reader of the figures must know, such as the slots that failed.
    """

    bound: float
    schedulers: tuple[Mapping[str, Any], ...]
    slots: int
    window: float
    left_out: tuple[int, ...]
    running: Array
    notes: tuple[str, ...]
    interrupted: bool

    def to_dict(self) -> dict[str, Any]:
        """Everything but ``running``, ready for strict JSON."""
        return plain({name: value for name, value in vars(self).items() if name != "running"})

    def __repr__(self) -> str:
        return f"<Simulation: {self.slots} slots, bound {self.bound:.5g}>"

    def __str__(self) -> str:
        return plain_text(_table(self))


def _table(simulation: Simulation) -> Table:
    def cells(row: Mapping[str, Any]) -> list[str]:
        shown = {**row, "gap": row["gap"] and 100 * row["gap"]}
        return [row["method"], *(cell(shown[name], form) for name, (_, form) in _COLUMNS.items())]

    bound = ["bound", f"{simulation.bound:.5g}", *[""] * (len(_COLUMNS) - 1)]
    return Table(
        f"Mean rates in bps/Hz over {simulation.slots} slots; window {simulation.window:g}",
        ["scheduler", *(title for title, _ in _COLUMNS.values())],
        [*map(cells, simulation.schedulers), bound],
        [note + "." * (not note.endswith("?")) for note in simulation.notes],
    )
