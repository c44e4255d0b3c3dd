"""The simulation: every scheduler through the slots, and then the passes of the bound."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from sdmaopt.experiments._slots.bound import FairnessBound
from sdmaopt.experiments._slots.report import report
from sdmaopt.experiments._slots.scheduling import Scheduler, is_one_run
from sdmaopt.experiments._slots.simulation import Simulation
from sdmaopt.experiments._slots.trace import Trace, read_trace
from sdmaopt.experiments._workers import checked_workers, until_ctrl_c
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Problem
from sdmaopt.models._problem.numbers import real
from sdmaopt.solvers._config import Config
from sdmaopt.solvers._interrupts import holding

# From a stage's name, a context with a function of the slots done and the slots in all.
Display = Callable[[str], AbstractContextManager[Callable[[int, int], None]]]
_FEW_SLOTS = 100  # with fewer, starting workers takes longer than a pass


def no_display(stage: str) -> AbstractContextManager[Callable[[int, int], None]]:
    return nullcontext(lambda done, total: None)


def run_slots(
    problems: Sequence[Problem],
    entries: Iterable[tuple[str | None, Any]],
    window: float,
    config: Config,
    workers: int | None = None,
    address: str | None = None,
    display: Display = no_display,
) -> Simulation:
    """Simulate each entry, a name and a scheduler. Ctrl-C keeps the slots that all have done."""
    if not (window := real(window, "window")) >= 1:
        raise InputError(f"window must be at least 1 slot, got {window:g}")
    trace = read_trace(problems)
    workers = checked_workers(1 if workers is None and len(problems) < _FEW_SLOTS else workers)
    schedulers = _schedulers(list(entries), config, trace, window)

    done, bound, finished = 0, None, False
    with until_ctrl_c() as pressed:
        with display("schedulers") as progress:
            for slot, problem in enumerate(problems):
                answers = [each.answer(slot, problem) for each in schedulers]
                if pressed():  # a library swallowed the exception
                    raise KeyboardInterrupt
                with holding():
                    for each, answer in zip(schedulers, answers, strict=True):
                        each.record(slot, answer)
                    done += 1
                progress(done, len(problems))
        bound = FairnessBound(trace, done, schedulers)
        with display("bound") as progress:
            bound.lower(config, workers, address, progress, pressed)
        finished = not pressed()
    if not done:
        raise KeyboardInterrupt
    bound = bound or FairnessBound(trace, done, schedulers)
    return report(trace, schedulers, done, window, bound, interrupted=not finished)


def _schedulers(
    entries: list[tuple[str | None, Any]], config: Config, trace: Trace, window: float
) -> list[Scheduler]:
    """A scheduler for each entry. Those that would share a name are numbered."""
    if not entries:
        raise InputError("simulate needs at least one scheduler")
    if entries[0][0] is None and is_one_run([given for _, given in entries], trace):
        raise InputError(
            "the list of schedulers seems to hold an allocation for each slot; together those are "
            "one scheduler, so put them in a list: simulate(slots, [stored])"
        )
    schedulers = [Scheduler(*entry, config, trace, window) for entry in entries]
    names = [each.name for each in schedulers]
    for place, each in enumerate(schedulers):
        if names.count(each.name) > 1:
            each.name += f" {names[: place + 1].count(each.name)}"
    return schedulers


def named_entries(schedulers: Any) -> list[tuple[str | None, Any]]:
    """Schedulers by name, in a list, or one alone, as pairs of a name and a scheduler."""
    if isinstance(schedulers, Mapping):
        return [(str(name), scheduler) for name, scheduler in schedulers.items()]
    listed = schedulers if isinstance(schedulers, list | tuple) else [schedulers]
    return [(None, each) for each in listed]
