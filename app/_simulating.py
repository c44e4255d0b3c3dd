"""``simulate`` in Python."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any

from sdmaopt.experiments._slots.simulation import Simulation
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Problem
from sdmaopt.solvers._config import Config, configure


def simulate(
    problems: Sequence[Problem],
    schedulers: Any,
    *,
    window: float = 100,
    config: Config | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str, int, int], None] | None = None,
    **settings: Any,
) -> Simulation:
    """Run schedulers over many slots, and bound the fairness that any scheduler could reach.

    In each slot, a user's weight is its own divided by its average rate so far. Ctrl-C ends the
    run, and returns the figures of the slots that were done.

    Parameters
    ----------
    problems
        One problem for each slot, such as ``load_slots`` returns.
    schedulers
        A list of them, or a dictionary by name. Each is a method's name, a ``Config``, a function
        or callable object as for ``solve``, or stored allocations, one for each slot.
    window
        The slots over which rates are averaged: average += (rate − average) / window, from 1.
    workers, scheduler
        For the passes of the bound: local processes, or the address of a Dask scheduler.
    progress
        Called with the stage, ``schedulers`` or ``bound``, the slots done and the slots in all.
    config, settings
        As for ``solve``, in each slot.
    """
    from sdmaopt.experiments._slots.engine import named_entries, no_display, run_slots

    if "method" in settings:
        raise InputError("simulate takes no method: list it among the schedulers")
    display = (lambda stage: nullcontext(partial(progress, stage))) if progress else no_display
    entries, config = named_entries(schedulers), configure(config, **settings)
    return run_slots(problems, entries, window, config, workers, scheduler, display)
