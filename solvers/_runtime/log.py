"""The record of a run: its steps, its effort and its warnings."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from sdmaopt.solvers._runtime.clock import Clock
from sdmaopt.solvers._runtime.findings import Findings, Scope

Progress = Callable[[Mapping[str, Any]], None]


class Log:
    """A run's steps and warnings. Without ``figures``, steps show no bound or objective.

    A step shows only a bound that holds for ``scope``.
    """

    def __init__(
        self,
        clock: Clock,
        progress: Progress | None = None,
        figures: bool = True,
        scope: Scope = Scope.ZERO_FORCING,
    ) -> None:
        self._clock, self._progress, self._figures = clock, progress, figures
        self._scope = scope
        self._history: list[dict[str, Any]] = []
        self._warnings: Counter[str] = Counter()
        self._iterations = self._nodes = 0

    def aside(self) -> "Log":
        """A log of which only the warnings reach this one."""
        log = Log(self._clock)
        log._warnings = self._warnings
        return log

    def count(self, iterations: int = 0, nodes: int = 0) -> None:
        self._iterations += iterations
        self._nodes += nodes

    def warn(self, message: str) -> None:
        self._warnings[message] += 1

    def step(self, stage: str, found: Findings, **figures: Any) -> None:
        """Add a step to the history, and show it."""
        bound, shown = found.bound_on(self._scope), found.goal.shown
        step = {
            "stage": stage,
            "iteration": self._iterations,
            "nodes": self._nodes,
            "seconds": self._clock.seconds,
            "bound": shown(bound) if math.isfinite(bound) else None,
            "objective": None if found.objective is None else shown(found.objective),
        } | figures
        if not self._figures:
            step |= {"bound": None, "objective": None}
        self._history.append(step)
        if self._progress:
            self._progress(dict(step))

    @property
    def iterations(self) -> int:
        return self._iterations

    @property
    def nodes(self) -> int:
        return self._nodes

    @property
    def history(self) -> tuple[dict[str, Any], ...]:
        return tuple(self._history)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(m if n == 1 else f"{m} ({n} times)" for m, n in self._warnings.items())
