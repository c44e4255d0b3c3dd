"""A bound on the weighted geometric mean of the mean rates R, for every scheduler.

Let the parts ω sum to 1, and let B(w) be the mean over the slots of a bound on each one's weighted
sum rate. Then w · R ≤ B(w), even for a scheduler that knows the future. A geometric mean is at most
the arithmetic one, so for any w > 0::

    Π R^ω  ≤  B(w) · Π (ω / w)^ω

A *pass* solves every slot at one w. The best w is ω / R at the best R, so each pass takes it from
the best mix of the rates seen so far: those of the schedulers, and of the passes before. That is
column generation. Rates swing widely with the weights, so it is stabilised: the mix gets
the rates ω / w of the best pass for free, which pulls the next weights towards that pass's.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdmaopt.experiments._slots.mixing import Mix, best_mix
from sdmaopt.experiments._slots.scheduling import Scheduler, geometric_mean
from sdmaopt.experiments._slots.trace import Trace, with_weights
from sdmaopt.experiments._studies.packing import PackedProblem, pack_problem
from sdmaopt.experiments._workers import run_tasks
from sdmaopt.models._beams.zero_forcing import DEAD_SNR
from sdmaopt.models._errors import SolverError
from sdmaopt.models._problem import Array, Problem
from sdmaopt.models._problem.goal import Goal
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.solvers._config import GRADING_BOXES, Config, configure
from sdmaopt.solvers._decomposition.prices import first_prices
from sdmaopt.solvers._grading.feasibility import beaten_bound, false_bound_in
from sdmaopt.solvers._solve import solve_scaled
from sdmaopt.solvers._ties import coarse, improves

_PASSES, _SOLVES = (12, 80), 2400  # within that range, the most passes take so many solves
_ENOUGH, _LEAST_GAIN = 4e-3, 1e-3
_SLOT_GAP, _SLOT_NODES = 1e-3, 50
_TINY = 1e-6  # of a user's rate: given for free, it lets mixes that starve some be compared


class Task(NamedTuple):
    group: int
    problems: list[PackedProblem]
    weights: Array
    config: Config


class Answer(NamedTuple):
    """The sums over a group's slots."""

    bound: float
    rates: Array
    limited: int  # slots whose search a time limit or a fault ended
    false_bound: str | None = None  # the warning, if some slot's search beat its own bound


class FairnessBound:
    """The least bound so far on the first ``slots`` of a trace. It is true whenever it is read."""

    def __init__(self, trace: Trace, slots: int, schedulers: list[Scheduler]) -> None:
        self._trace, self._slots, self._parts = trace, slots, trace.counted(slots)
        self._groups = -(-slots // trace.group_size)
        # Beams that interfere may reach rates that the bound does not cover.
        seen = [each.by_group for each in schedulers if not each.interferes]
        nothing = np.zeros((self._groups, len(self._parts)))
        self._seen = [each[: self._groups] / slots for each in seen] or [nothing]
        self._least, self.passes, self.limited = np.inf, 0, 0
        # Proportional fairness gives each user at least its part of what it would get alone.
        fair = self._parts * np.where(trace.alone > 0, trace.alone, trace.alone.max() or 1.0)
        mixed = self._mix(_TINY * fair).rates
        self.reached = geometric_mean(mixed, self._parts)  # by the best mix so far
        self._best_weights = self._weights = _rounded(self._over(np.maximum(mixed, fair)))
        self._answers: dict[int, Answer] = {}
        self.false_in_a_slot: str | None = None  # the first warning; such a slot gets a crude bound

    def lower(
        self,
        config: Config,
        workers: int,
        scheduler: str | None,
        progress: Callable[[int, int], None],
        pressed: Callable[[], bool],
    ) -> None:
        """Make passes until the bound is near what the best mix reaches, or gets no nearer."""
        config, nearness = _for_slots(config, self._trace.problems[0]), list[float]()
        most = int(np.clip(_SOLVES // self._slots, *_PASSES))
        patience = 2 + most // 16
        while self.passes < most:
            tasks = self._tasks(config, sent=workers > 1 or scheduler is not None)
            with run_tasks(_solve_group, tasks, self._groups, workers, scheduler) as finished:
                for task, answer in finished:
                    if pressed():
                        return
                    if answer is not None:
                        self._answers[task.group] = answer
                        self.false_in_a_slot = self.false_in_a_slot or answer.false_bound
                    done = min(len(self._answers) * self._trace.group_size, self._slots)
                    progress(self.passes * self._slots + done, (self.passes + 1) * self._slots)
            self._end_pass()
            if not self._least:
                return
            nearness.append(self._plan_next_pass())
            earlier = nearness[-1 - patience] if len(nearness) > patience else 0.0
            if nearness[-1] * (1 + _ENOUGH) >= 1 or nearness[-1] < earlier * (1 + _LEAST_GAIN):
                return

    def checked(self) -> tuple[float, str | None]:
        """The bound, and a warning if a scheduler or a mix that it covers does better.

        It is then replaced by the crude bound. Where no pass has ended, slots that are not solved
        get that too.
        """
        value = self._least if self.passes else self._of_a_pass(self._answers)
        means = (geometric_mean(rates.sum(axis=0), self._parts) for rates in self._seen)
        warning = beaten_bound(Goal(), max(self.reached, *means), value)
        return self._of_a_pass({}) if warning else value, warning

    def _end_pass(self) -> None:
        """Take this pass's bound and rates."""
        if improves(-(value := self._of_a_pass(self._answers)), -self._least):
            self._least, self._best_weights = value, self._weights
        self.passes += 1
        self.limited = max(self.limited, sum(answer.limited for answer in self._answers.values()))
        rates = np.zeros(self._seen[0].shape)
        for group, answer in self._answers.items():
            rates[group] = answer.rates / self._slots
        self._seen.append(rates)
        self._answers = {}

    def _plan_next_pass(self) -> float:
        """Choose its weights. Returns what the best mix reaches, as a part of the bound."""
        centre = self._over(self._best_weights)
        centre *= self._least / geometric_mean(centre, self._parts)
        self._weights = _rounded(self._mix(centre).weights)
        mixed = self._mix(_TINY * centre).rates
        self.reached = geometric_mean(mixed, self._parts)
        return geometric_mean(mixed + _TINY * centre, self._parts) / self._least

    def _of_a_pass(self, answers: dict[int, Answer]) -> float:
        """The bound at the present weights. A group without an answer gets a crude one."""
        total = 0.0
        for group in range(self._groups):
            if group in answers:
                total += answers[group].bound
            else:
                total += sum(crude_bound(each, self._weights) for each in self._problems(group))
        ratios = self._over(self._weights)
        return total / self._slots * geometric_mean(ratios, self._parts) * (1 + 1e-12)

    def _mix(self, free: Array) -> Mix:
        return best_mix(np.stack(self._seen), self._parts, free)

    def _over(self, values: Array) -> Array:
        """ω / values, and 0 for the users that do not count."""
        return np.divide(self._parts, values, where=self._parts > 0, out=self._parts.copy())

    def _problems(self, group: int) -> list[Problem]:
        size = self._trace.group_size
        slots = range(group * size, min((group + 1) * size, self._slots))
        return [self._trace.problems[slot] for slot in slots]

    def _tasks(self, config: Config, sent: bool) -> Iterator[Task]:
        for group in range(self._groups):
            problems = [pack_problem(problem, sent) for problem in self._problems(group)]
            yield Task(group, problems, self._weights, config)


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


def _rounded(weights: Array) -> Array:
    """Scaled to at most 1, and without the last bits, which differ between machines."""
    return coarse(weights / (weights.max() or 1.0), 16)


def _for_slots(config: Config, problem: Problem) -> Config:
    """The settings of one slot in a pass. The mean over many needs no tight gap from each."""
    linear = problem.precoding == "linear"
    settings = {"node_limit": config.node_limit or (GRADING_BOXES if linear else _SLOT_NODES)}
    gap = {} if linear or "gap" in config.model_fields_set else {"gap": _SLOT_GAP}
    return configure(config, "branch-and-price", threads=1, diagnose=False, **settings | gap)


def _solve_group(task: Task) -> Answer:
    """Solve some slots at the weights of a pass, in a worker."""
    answers = []
    for packed in task.problems:
        with packed.opened() as problem:
            answers.append(_solve_slot(with_weights(problem, task.weights), task.config))
    bounds, rates, limited, warnings = zip(*answers, strict=True)
    false_bound = next(filter(None, warnings), None)
    return Answer(sum(bounds), np.sum(rates, axis=0), sum(limited), false_bound)


def _solve_slot(problem: Problem, config: Config) -> Answer:
    """A slot's bound and its best rates."""
    nothing = np.zeros(problem.users)
    try:
        result = solve_scaled(problem, scaled(problem), config)
    except SolverError:
        return Answer(crude_bound(problem, problem.weights), nothing, limited=1)
    if result.status == "infeasible":
        return Answer(0.0, nothing, limited=0)
    finished = result.bound is not None and result.stop_reason not in ("time_limit", "interrupted")
    bound = np.inf if result.bound is None else result.bound
    if not finished:
        bound = min(bound, crude_bound(problem, problem.weights))
    rates = nothing if result.rates is None else result.rates
    false_bound = false_bound_in(result.warnings)
    return Answer(bound, rates, int(not (finished or false_bound)), false_bound)
