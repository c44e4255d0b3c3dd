"""What a simulation found: each scheduler's figures beside the bound, and what they leave out."""

import dataclasses
from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from sdmaopt.experiments._slots.bound import FairnessBound
from sdmaopt.experiments._slots.scheduling import Scheduler, geometric_mean
from sdmaopt.experiments._slots.trace import Trace
from sdmaopt.experiments._tables import Table, cell, plain_text
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.solvers._grading.feasibility import bound_scope
from sdmaopt.solvers._result import plain
from sdmaopt.solvers._result.text import listed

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
        ``gap`` to the bound; ``sum_rate``; Jain's index ``jain``; ``fifth_percentile``; and the
        number of ``failed_slots``, in which it sent nothing.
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
        return plain_text(table(self))


def table(simulation: Simulation) -> Table:
    def cells(row: Mapping[str, Any]) -> list[str]:
        shown = {**row, "gap": row["gap"] and 100 * row["gap"]}
        return [row["method"], *(cell(shown[name], form) for name, (_, form) in _COLUMNS.items())]

    bound = ["bound", f"{simulation.bound:.5g}", *[""] * (len(_COLUMNS) - 1)]
    return Table(
        f"Mean rates in bps/Hz over {simulation.slots} slots; window {simulation.window:g}",
        ["scheduler", *(title for title, _ in _COLUMNS.values())],
        [*map(cells, simulation.schedulers), bound],
        [f"{note}." for note in simulation.notes],
    )


def report(
    trace: Trace,
    schedulers: list[Scheduler],
    slots: int,
    window: float,
    bound: FairnessBound,
    interrupted: bool,
) -> Simulation:
    parts, value = trace.counted(slots), bound.value
    notes = [*_about_the_trace(trace, slots), *_about_the_bound(trace, bound)]
    notes += (note for each in schedulers for note in _about(each, slots, parts))
    return Simulation(
        value,
        tuple(MappingProxyType(_figures(each, slots, parts, value)) for each in schedulers),
        slots,
        window,
        tuple(np.flatnonzero(parts == 0).tolist()),
        np.array([each.running(slots) for each in schedulers]),
        tuple(notes),
        interrupted,
    )


def _figures(scheduler: Scheduler, slots: int, parts: Array, bound: float) -> dict[str, Any]:
    rates = scheduler.rates(slots)
    counted, mean = rates[parts > 0], geometric_mean(rates, parts)
    gap = 1 - mean / bound if bound else 0.0
    return {
        "method": scheduler.name,
        "rates": rates,
        "geometric_mean": mean,
        "sum_rate": float(rates.sum()),
        "jain": float(counted.mean() ** 2 / np.mean(counted**2)) if counted.any() else None,
        "fifth_percentile": float(np.percentile(counted, 5)) if len(counted) else None,
        "failed_slots": len(scheduler.failed),
        "gap": 0.0 if -1e-6 < gap < 0 else gap,
    }


def _about_the_trace(trace: Trace, slots: int) -> Iterator[str]:
    if slots < len(trace.problems):
        yield f"Interrupted: all figures are for the first {slots} of {len(trace.problems)} slots"
    if never := np.flatnonzero((trace.first_reached >= slots) & (trace.weights > 0)).tolist():
        yield f"The figures leave out {_named('user', never)}, who can get no rate in any slot"


def _about_the_bound(trace: Trace, bound: FairnessBound) -> Iterator[str]:
    if scope := bound_scope(scaled(trace.problems[0])):
        yield f"The bound holds for {scope}"
    if not bound.passes:
        yield "The bound is true but loose, since its first pass did not end"
    elif bound.limited:
        yield f"The bound is true but looser, since a limit ended {bound.limited} slots of a pass"


def _about(scheduler: Scheduler, slots: int, parts: Array) -> Iterator[str]:
    name = scheduler.name
    if scheduler.failed:
        first, reason = next(iter(scheduler.failed.items()))
        failed = _named("slot", list(scheduler.failed))
        yield f"{name} sent nothing in {failed}; in slot {first}, {reason}"
    if starved := np.flatnonzero((scheduler.rates(slots) == 0) & (parts > 0)).tolist():
        yield f"{name} never served {_named('user', starved)}, so its geometric mean is 0"
    if scheduler.limited:
        yield f"{name} reached its time limit in {scheduler.limited} slots"
    if scheduler.interferes:
        yield (
            f"{name} used beams that are not zero-forcing, so it may beat the bound; linear "
            "precoding gives one that holds for them"
        )


def _named(kind: str, numbers: list[int]) -> str:
    return f"{kind}{'s' * (len(numbers) > 1)} {listed(numbers)}"
