"""One scheduler from slot to slot, under the weights of proportional fairness."""

from collections.abc import Iterable, Sized
from typing import Any, NamedTuple

import numpy as np

from sdmaopt.experiments._slots.trace import Trace, with_weights
from sdmaopt.models._beams.streams import by_layer
from sdmaopt.models._beams.zero_forcing import pad
from sdmaopt.models._errors import InputError, SolverError
from sdmaopt.models._problem import Array, Problem
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.solvers._backends.roles import Roles
from sdmaopt.solvers._compare import label
from sdmaopt.solvers._config import Config, configure, method_name
from sdmaopt.solvers._grading.allocation_forms import standard_form
from sdmaopt.solvers._grading.feasibility import is_zero_forcing
from sdmaopt.solvers._result.text import kind_of
from sdmaopt.solvers._solve import check_enumerable, solve_scaled

_LEAST_AVERAGE = 1e-9  # of the largest: keeps the weight of a user who was never served finite
_INTERFERING = ("local", "wmmse", "rzf")
_MOST_DOUBTS = 12  # kinds of warning that a scheduler keeps


class Doubt(NamedTuple):
    """The warnings of one kind, which differ only in their numbers."""

    text: str  # in the first slot that had it
    first: int
    slots: int
    own: bool  # whether it is about the scheduler's answers, and not about the slots


class _Stored:
    """Stored allocations as a heuristic, which answers for the ``slot`` that it is told."""

    __name__ = "stored"

    def __init__(self, allocations: Any) -> None:
        self._allocations, self.slot = allocations, 0

    def __call__(self, problem: Problem) -> Any:
        return self._allocations[self.slot]


class Scheduler:
    """A scheduler and its record. It runs in this process, so a user's object keeps its state."""

    def __init__(
        self, name: str | None, given: Any, base: Config, trace: Trace, window: float
    ) -> None:
        self._config = _as_config(given, base, len(trace.problems))
        self.name = name or label(self._config, hidden=base.model_fields_set | {"diagnose"})
        view = scaled(trace.problems[0])
        Roles(self._config, view)  # refuses a method that cannot take the slots
        if self._config.method == "enumerate":
            check_enumerable(view)

        self._trace, self._window = trace, window
        self._weights = trace.weights * (trace.counted(len(trace.problems)) > 0)
        self._average = np.ones(len(self._weights))
        groups = -(-len(trace.problems) // trace.group_size)
        self.by_group = np.zeros((groups, len(self._weights)))  # the sum of each group's rates
        self.failed: dict[int, str] = {}  # the slots that sent nothing; the first has the reason
        self.doubts: dict[str, Doubt] = {}  # by kind
        self.limited = 0  # slots that a limit ended
        self.interferes = False  # whether it used beams that the bound does not cover
        self._total, self._running = np.zeros(len(self._weights)), np.zeros(len(trace.problems))

    def answer(self, slot: int, problem: Problem) -> Array | str:
        """The users' rates in this slot, or why there are none."""
        method = self._config.method
        if isinstance(method, _Stored):
            method.slot = slot
        average = np.maximum(self._average, _LEAST_AVERAGE * (self._average.max() or 1.0))
        problem = with_weights(problem, self._weights / average)
        view = scaled(problem)
        try:
            result = solve_scaled(problem, view, self._config, graded=False)
        except (InputError, SolverError) as error:
            return str(error)
        if result.stop_reason == "interrupted":
            raise KeyboardInterrupt
        self.limited += result.stop_reason == "time_limit"
        own = f"{method_name(method)}: "
        if result.rates is None or result.beamformers is None:
            causes = [text.removeprefix(own) for text in result.warnings if text.startswith(own)]
            self._keep(slot, [text for text in result.warnings if not text.startswith(own)], own)
            if result.status == "infeasible":
                return "it is infeasible"
            return "; ".join(causes[:2]) or "no allocation was found"
        self._keep(slot, result.warnings, own)
        if (callable(method) or method in _INTERFERING) and not view.linear:
            self.interferes |= not is_zero_forcing(view, by_layer(result.beamformers))
        return result.rates

    def _keep(self, slot: int, warnings: Iterable[str], own: str) -> None:
        """Count a slot's warnings by kind. Those on the scheduler's answer start with ``own``."""
        for kind, text in {kind_of(text): text for text in warnings}.items():
            if doubt := self.doubts.get(kind):
                self.doubts[kind] = doubt._replace(slots=doubt.slots + 1)
            # Beams that interfere have a note of their own.
            elif len(self.doubts) < _MOST_DOUBTS and "are not zero-forcing" not in text:
                self.doubts[kind] = Doubt(text.removeprefix(own), slot, 1, text.startswith(own))

    def record(self, slot: int, answer: Array | str) -> None:
        """Move on past a slot. One without rates sends nothing."""
        if isinstance(answer, str):
            self.failed[slot] = "" if self.failed else answer
            answer = np.zeros(len(self._weights))
        self._average += (answer - self._average) / self._window
        self._total += answer
        self.by_group[slot // self._trace.group_size] += answer
        self._running[slot] = geometric_mean(
            self._total / (slot + 1), self._trace.counted(slot + 1)
        )

    def rates(self, slots: int) -> Array:
        """Each user's mean rate, once so many slots are recorded."""
        return self._total / slots

    def running(self, slots: int) -> Array:
        """The geometric mean of the mean rates so far, after each slot."""
        return self._running[:slots]


def geometric_mean(rates: Array, parts: Array) -> float:
    """The product of the rates to the power of ``parts``, which sum to 1 or are all 0."""
    counted = parts > 0
    if not (counted.any() and rates[counted].all()):
        return 0.0
    return float(np.exp(parts[counted] @ np.log(rates[counted])))


def is_one_run(entries: list[Any], trace: Trace) -> bool:
    """Whether a list of schedulers is in truth one scheduler's allocation for each slot."""
    slots, view = len(trace.problems), scaled(trace.problems[0])

    def is_allocation(given: Any) -> bool:
        try:
            if isinstance(form := standard_form(view, given), list):
                pad(view, form)
        except InputError:
            return False
        return True

    if len(entries) != slots or isinstance(first := entries[0], Config) or callable(first):
        return False
    is_run = _is_sequence(first) and len(first) == slots and is_allocation(next(iter(first)))
    return not is_run and is_allocation(first)


def _is_sequence(given: Any) -> bool:
    indexed = isinstance(given, Sized) and hasattr(given, "__getitem__")
    return indexed and getattr(given, "ndim", 1) > 0


def _as_config(given: Any, base: Config, slots: int) -> Config:
    """A method's name, a function, a ``Config`` or stored allocations, with the shared settings."""
    if isinstance(given, Config):
        unset = base.model_fields_set - given.model_fields_set - {"method"}
        shared = {name: getattr(base, name) for name in unset}
        return configure(given, **shared | {"diagnose": False})
    if not (isinstance(given, str) or callable(given)):
        if not _is_sequence(given):
            raise InputError(
                "a scheduler is a method's name, a function, a Config, or one allocation for each "
                f"slot; not {type(given).__name__}"
            )
        if len(given) != slots:
            raise InputError(f"there are {len(given)} stored allocations for {slots} slots")
        given = _Stored(given)
    return configure(base, given, diagnose=False)
