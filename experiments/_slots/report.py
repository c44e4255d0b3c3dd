"""Each scheduler's figures beside the bound, and notes on what they leave out."""

import warnings
from collections.abc import Iterator
from types import MappingProxyType
from typing import Any

import numpy as np

from sdmaopt.experiments._slots.bound import FairnessBound
from sdmaopt.experiments._slots.scheduling import Doubt, Scheduler, geometric_mean
from sdmaopt.experiments._slots.simulation import Simulation
from sdmaopt.experiments._slots.trace import Trace
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.solvers._grading.feasibility import bound_scope, false_bound_in
from sdmaopt.solvers._grading.given_beams import linear_advice
from sdmaopt.solvers._result.text import listed

_LOOSE = 1.02  # times the best mix: a bound above that gets a note


def report(
    trace: Trace,
    schedulers: list[Scheduler],
    slots: int,
    window: float,
    bound: FairnessBound,
    interrupted: bool,
) -> Simulation:
    parts, (value, beaten) = trace.counted(slots), bound.checked()
    notes = [*_about_the_trace(trace, slots), *_about_the_bound(trace, bound, value, beaten)]
    shared = {kind: doubt for each in schedulers for kind, doubt in each.doubts.items()}
    notes += (f"In {_where(doubt)}" for doubt in shared.values() if not doubt.own)
    notes += (note for each in schedulers for note in _about(each, trace, slots))
    if warning := false_bound_in(notes):
        warnings.warn(warning, RuntimeWarning, stacklevel=4)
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
    gap = 1 - mean / bound if bound else None
    return {
        "method": scheduler.name,
        "rates": rates,
        "geometric_mean": mean,
        "sum_rate": float(rates.sum()),
        "jain": float(counted.mean() ** 2 / np.mean(counted**2)) if counted.any() else None,
        "fifth_percentile": float(np.percentile(counted, 5)) if len(counted) else None,
        "failed_slots": len(scheduler.failed),
        "gap": 0.0 if gap and -1e-6 < gap < 0 else gap,
    }


def _about_the_trace(trace: Trace, slots: int) -> Iterator[str]:
    if slots < len(trace.problems):
        yield f"Interrupted: all figures are for the first {slots} of {len(trace.problems)} slots"
    if never := np.flatnonzero((trace.first_reached >= slots) & (trace.weights > 0)).tolist():
        yield f"The figures leave out {_named('user', never)}, who can get no rate in any slot"


def _about_the_bound(
    trace: Trace, bound: FairnessBound, value: float, beaten: str | None
) -> Iterator[str]:
    if scope := bound_scope(scaled(trace.problems[0])):
        yield f"The bound holds for {scope}"
    if bound.false_in_a_slot:
        yield f"In a slot of a pass: {bound.false_in_a_slot}. Such slots get a crude bound"
    if beaten:
        yield f"{beaten}. The bound shown is a crude one, as if streams never interfered"
    elif not bound.passes:
        yield "The bound is true but loose, since its first pass did not end"
    elif bound.limited:
        yield f"The bound is true but looser, since a limit ended {bound.limited} slots of a pass"
    if bound.passes and value > _LOOSE * bound.reached:
        yield (
            "The bound is true but may be loose, and the gaps overstated: the best mix of the "
            f"allocations found reaches only {bound.reached:.5g}"
        )


def _about(scheduler: Scheduler, trace: Trace, slots: int) -> Iterator[str]:
    name, parts = scheduler.name, trace.counted(slots)
    yield from (f"{name}, in {_where(doubt)}" for doubt in scheduler.doubts.values() if doubt.own)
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
            f"{name} used beams that are not zero-forcing, so it may beat the bound; "
            + linear_advice(scaled(trace.problems[0]))
        )


def _where(doubt: Doubt) -> str:
    several = f"{doubt.slots} slots, such as " * (doubt.slots > 1)
    return f"{several}slot {doubt.first}: {doubt.text}"


def _named(kind: str, numbers: list[int]) -> str:
    return f"{kind}{'s' * (len(numbers) > 1)} {listed(numbers)}"
