"""A bound on the weighted geometric mean of the mean rates R, for every scheduler.

Let the parts ω sum to 1, and let B(w) be the mean over the slots of a bound on each one's weighted
sum rate. Then w · R ≤ B(w), even for a scheduler that knows the future. A geometric mean is at most
the arithmetic one, so for any w > 0::

    Π R^ω  ≤  B(w) · Π (ω / w)^ω

A *pass* solves every slot at one w. The best w is ω / R at the best R, so each pass takes it from
the best mix of the rates seen so far: those of the schedulers, and of the passes before.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import nullcontext, redirect_stdout
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from sdmaopt.experiments._slots.scheduling import geometric_mean
from sdmaopt.experiments._slots.trace import Trace, with_weights
from sdmaopt.experiments._studies.packing import Packed, pack_extend, unpack
from sdmaopt.experiments._workers import run_tasks
from sdmaopt.models._beams.zero_forcing import DEAD_SNR
from sdmaopt.models._errors import SolverError
from sdmaopt.models._problem import Array, Problem
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.solvers._config import GRADING_BOXES, Config, configure
from sdmaopt.solvers._decomposition.prices import first_prices
from sdmaopt.solvers._solve import solve_scaled
from sdmaopt.solvers._ties import coarse, improves

_PASSES, _ENOUGH, _LEAST_GAIN = 8, 4e-3, 1e-3
_SLOT_GAP, _SLOT_NODES = 1e-3, 50
_MIXING_STEPS = 300


class Task(NamedTuple):
    group: int
    problems: list[Problem]
    extends: list[Packed | None]  # each problem's function, where that travels apart from it
    weights: Array
    config: Config


class Answer(NamedTuple):
    """The sums over a group's slots."""

    bound: float
    rates: Array
    limited: int  # slots whose search a time limit or a fault ended


class FairnessBound:
    """The least bound so far on the first ``slots`` of a trace. It is true whenever it is read."""

    def __init__(self, trace: Trace, slots: int, seen: list[Array]) -> None:
        """``seen`` holds each scheduler's sums of rates by group."""
        self._trace, self._slots, self._parts = trace, slots, trace.counted(slots)
        self._groups = -(-slots // trace.group_size)
        self._seen = [each[: self._groups] for each in seen]
        self._least, self.passes, self.limited = np.inf, 0, 0
        self._weights, self._answers = self._next_weights()[0], dict[int, Answer]()
        self._best_weights = self._weights

    def lower(
        self,
        config: Config,
        workers: int,
        scheduler: str | None,
        progress: Callable[[int, int], None],
        pressed: Callable[[], bool],
    ) -> None:
        """Make passes until the bound is near what the best mix reaches, or stops falling."""
        config, before = _for_slots(config, self._trace.problems[0]), list[float]()
        while self.passes < _PASSES:
            tasks = self._tasks(config, sent=workers > 1 or scheduler is not None)
            with run_tasks(_solve_group, tasks, self._groups, workers, scheduler) as finished:
                for task, answer in finished:
                    if pressed():
                        return
                    if answer is not None:
                        self._answers[task.group] = answer
                    done = min(len(self._answers) * self._trace.group_size, self._slots)
                    progress(self.passes * self._slots + done, (self.passes + 1) * self._slots)
            before.append(self._least)
            reached = self._end_pass()
            stalled = len(before) > 2 and self._least > before[-2] * (1 - _LEAST_GAIN)
            if self._least <= reached * (1 + _ENOUGH) or stalled:
                return

    @property
    def value(self) -> float:
        """The bound. Where no pass has ended, slots that are not solved get a crude one."""
        return self._least if self.passes else self._of_this_pass()

    def _end_pass(self) -> float:
        """Take this pass's bound and rates. Returns the geometric mean of the best mix."""
        if improves(-(value := self._of_this_pass()), -self._least):
            self._least, self._best_weights = value, self._weights
        self.passes += 1
        self.limited = max(self.limited, sum(answer.limited for answer in self._answers.values()))
        rates = np.zeros(self._seen[0].shape)
        for group, answer in self._answers.items():
            rates[group] = answer.rates
        self._seen.append(rates)
        (weights, reached), self._answers = self._next_weights(), {}
        # Rates swing widely with the weights, so go only half the way from the best ones.
        self._weights = coarse(np.sqrt(weights * self._best_weights), 16)
        return reached

    def _of_this_pass(self) -> float:
        total = 0.0
        for group in range(self._groups):
            if group in self._answers:
                total += self._answers[group].bound
            else:
                total += sum(crude_bound(each, self._weights) for each in self._problems(group))
        ratios = np.divide(
            self._parts, self._weights, where=self._parts > 0, out=self._parts.copy()
        )
        return total / self._slots * geometric_mean(ratios, self._parts) * (1 + 1e-12)

    def _next_weights(self) -> tuple[Array, float]:
        """ω / R for the best mix R of the rates seen in each group, and its geometric mean."""
        rates, parts = np.stack(self._seen) / self._slots, self._parts
        shares = np.full(rates.shape[:2], 1 / len(rates))
        for _ in range(_MIXING_STEPS):
            mixed = np.einsum("sg,sgk->k", shares, rates)
            weights = parts / np.maximum(mixed, 1e-3 * (parts @ mixed) or 1.0)
            # Multiplicative ascent, which keeps each group's shares a mix.
            worth = rates @ weights
            shares *= np.exp(8 * (worth / worth.max(axis=0).clip(1e-300) - 1))
            shares /= shares.sum(axis=0)
        return coarse(weights / (weights.max() or 1.0), 16), geometric_mean(mixed, parts)

    def _problems(self, group: int) -> list[Problem]:
        size = self._trace.group_size
        slots = range(group * size, min((group + 1) * size, self._slots))
        return [self._trace.problems[slot] for slot in slots]

    def _tasks(self, config: Config, sent: bool) -> Iterator[Task]:
        for group in range(self._groups):
            problems = self._problems(group)
            extends = [pack_extend(p.extend) if sent and p.extend else None for p in problems]
            pairs = zip(problems, extends, strict=True)
            bare = [
                replace(problem, extend=None) if packed else problem for problem, packed in pairs
            ]
            yield Task(group, bare, extends, self._weights, config)


def crude_bound(problem: Problem, weights: Array) -> float:
    """A bound on a slot in closed form: as if streams never got in each other's way."""
    view = scaled(
        replace(problem, weights=weights, min_rates=0 * weights, max_users=None, extend=None)
    )
    snr, worth, most = view.snr, view.by_candidate(view.weights), view.width
    if view.linear:  # any number of users, each with all its singular values
        channels = view.channels[:, :, None] if view.received is None else view.received
        gains = np.linalg.svd(channels, compute_uv=False) ** 2
        snr, worth = gains.reshape(len(gains), -1), view.weights.repeat(gains.shape[2])
        most = len(worth)
    price = first_prices(view).power
    values = view.curve.best_response(worth, 1 / np.maximum(snr, DEAD_SNR), price)[1]
    return float(price + np.sort(values)[:, -most:].sum()) * (1 + 1e-9)


def _for_slots(config: Config, problem: Problem) -> Config:
    """The settings of one slot in a pass. The mean over many needs no tight gap from each."""
    linear = problem.precoding == "linear"
    settings = {"node_limit": config.node_limit or (GRADING_BOXES if linear else _SLOT_NODES)}
    gap = {} if linear or "gap" in config.model_fields_set else {"gap": _SLOT_GAP}
    return configure(config, "branch-and-price", threads=1, diagnose=False, **settings | gap)


def _solve_group(task: Task) -> Answer:
    """Solve some slots at the weights of a pass, in a worker."""
    bound, rates, limited = 0.0, np.zeros(len(task.weights)), 0
    for problem, extend in zip(task.problems, task.extends, strict=True):
        with threadpool_limits(1), redirect_stdout(sys.stderr) if extend else nullcontext():
            problem = replace(problem, **unpack(extend)) if extend else problem
            most, carried, finished = _solve_slot(with_weights(problem, task.weights), task.config)
        bound, rates, limited = bound + most, rates + carried, limited + (not finished)
    return Answer(bound, rates, limited)


def _solve_slot(problem: Problem, config: Config) -> tuple[float, Array | float, bool]:
    """A slot's bound, its best rates, and whether its search ran its course."""
    try:
        result = solve_scaled(problem, scaled(problem), config)
    except SolverError:
        return crude_bound(problem, problem.weights), 0.0, False
    if result.status == "infeasible":  # it sends nothing
        return 0.0, 0.0, True
    finished = result.bound is not None and result.stop_reason not in ("time_limit", "interrupted")
    bound = np.inf if result.bound is None else result.bound
    if not finished:
        bound = min(bound, crude_bound(problem, problem.weights))
    return bound, 0.0 if result.rates is None else result.rates, finished
