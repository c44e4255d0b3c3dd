"""The subproblem by pruned search, with threads across blocks and within hard ones."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._scaled import ScaledProblem
from sdmaopt.models._zero_forcing import Sets
from sdmaopt.solvers._backends.search.kernel import search
from sdmaopt.solvers._backends.search.work import TIE, workspace
from sdmaopt.solvers._backends.subproblem import Answer, Question

_ENDLESS = 2**62
# The calling thread takes this many steps itself, about a millisecond, before it starts threads.
# It cannot watch the clock meanwhile, so it takes only quick searches of small blocks.
_OWN_STEPS, _SMALL_BLOCK = 4000, 2000
# Fewer hard blocks than this are split into parts, the same for any number of threads.
_TASKS = 32
_MOST_BYTES = 2**28  # for the workspaces of all threads but one
_POLL_SECONDS = 0.01
_NO_LEVELS = np.empty((0, 0, 0), np.int16)


class _Found(NamedTuple):
    """What the search found, by task or by block."""

    members: Array  # (tasks, width)
    cost: Array  # (tasks, block size, width)
    value: Array
    upper: Array
    finished: Array


class Search:
    """Each block starts from its last best set, and no thread affects another's answer."""

    def __init__(self, problem: ScaledProblem, threads: int, must_stop: Callable[[], bool]) -> None:
        self._problem, self._threads, self._must_stop = problem, threads, must_stop
        self._span = min(problem.block_size, problem.subcarriers)
        self._blocks = np.arange(problem.blocks)
        self._last = np.full((problem.blocks, problem.width), -1)
        self._started = False
        self._quick_steps = 200 + 8 * problem.users
        self._unsplit_steps = 40 * self._quick_steps
        self._spaces: dict[tuple[int, bool], list[tuple[Array, Array, Array]]] = {}

    def best_sets(self, question: Question, thorough: bool) -> Answer:
        # The first time, every block gets a set before any is polished, in case time runs out.
        found = self._search(question, self._blocks, 1, self._quick_steps, exchanging=self._started)
        self._last = found.members
        stages = [] if self._started else [self._quick_steps]
        self._started = True
        for steps in stages + [self._unsplit_steps, _ENDLESS] * thorough:
            if not found.finished.all() and not self._must_stop():
                self._go_on(question, found, steps)
        members, cost = found.members, found.cost.reshape(-1, self._problem.width)
        sets = Sets(members[self._problem.block_of], cost[: self._problem.subcarriers])
        return Answer(sets, found.upper, bool(found.finished.all()))

    def _go_on(self, question: Question, found: _Found, steps: int) -> None:
        """Search the unfinished blocks again, from their best sets, and improve ``found``.

        Parts repeat the top of the tree, and do not learn of each other's sets. So a block is
        split only after it has outlasted a longer search, which also leaves it a good set.
        """
        hard = np.flatnonzero(~found.finished)
        if steps > self._quick_steps and len(hard) >= _TASKS:
            steps = _ENDLESS  # there is nothing to split
        parts = -(-_TASKS // len(hard)) if steps == _ENDLESS else 1
        again = self._search(question, hard, parts, steps, exchanging=True)
        values = again.value.reshape(-1, parts)
        most = values.max(axis=1, keepdims=True)
        best = parts * np.arange(len(hard)) + np.argmax(values >= most - TIE * abs(most), axis=1)
        found.members[hard], found.cost[hard] = again.members[best], again.cost[best]
        found.upper[hard] = np.minimum(
            found.upper[hard], again.upper.reshape(-1, parts).max(axis=1)
        )
        found.finished[hard] = again.finished.reshape(-1, parts).all(axis=1)

    def _search(
        self, question: Question, blocks: Array, parts: int, steps: int, exchanging: bool
    ) -> _Found:
        problem, curve, tasks = self._problem, self._problem.curve, len(blocks) * parts
        found = _Found(
            np.full((tasks, problem.width), -1),
            np.full((tasks, self._span, problem.width), np.inf),
            np.empty(tasks),
            np.empty(tasks),
            np.empty(tasks, bool),
        )
        stop, counter = np.zeros(1, np.uint8), np.zeros(1, np.int64)
        limited = question.levels is not None
        arguments = (
            *(problem.channels, problem.snr, self._span),
            *(curve.ceiling, curve.thresholds, curve.rates),
            np.ascontiguousarray(question.worth, float),
            question.power_price,
            np.ascontiguousarray(question.bonus, float),
            np.ascontiguousarray(question.fixed, np.int8),
            np.ascontiguousarray(question.levels, np.int16) if limited else _NO_LEVELS,
            *(question.slack, stop, blocks, parts, steps, exchanging, self._last, counter, *found),
        )
        kind = len(question.worth), limited
        if kind not in self._spaces:
            self._spaces = {kind: [workspace(problem, *kind)]}
        spaces = self._spaces[kind]
        small = self._span * problem.users * problem.antennas <= _SMALL_BLOCK
        if small and steps <= self._quick_steps:
            search(*arguments, *spaces[0], _OWN_STEPS)
        if counter[0] < tasks:
            threads = min(self._threads, tasks, 1 + _MOST_BYTES // spaces[0][0].nbytes)
            spaces += [workspace(problem, *kind) for _ in range(len(spaces), threads)]
            self._in_threads([(*arguments, *space, _ENDLESS) for space in spaces[:threads]], stop)
        return found

    def _in_threads(self, calls: list[tuple[Any, ...]], stop: Array) -> None:
        """Run the kernel once for each call, and raise the ``stop`` flag when the run must end."""
        with ThreadPoolExecutor(len(calls)) as pool:
            try:
                jobs = [pool.submit(search, *call) for call in calls]
                while wait(jobs, _POLL_SECONDS).not_done:
                    stop[0] = self._must_stop()
            except BaseException:
                stop[0] = True
                raise
        for job in jobs:
            job.result()
