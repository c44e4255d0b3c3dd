"""The subproblem by pruned search, with threads across subcarriers."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._scaled import ScaledProblem
from sdmaopt.models._zero_forcing import Sets
from sdmaopt.solvers._backends.search.kernel import search
from sdmaopt.solvers._backends.subproblem import Answer, Question

_THREADS_FROM = 4000  # channel entries; below this, starting threads costs more than it saves
_POLL_SECONDS = 0.02


class Search:
    """Each subcarrier starts from its last best set, and no thread affects another's answer."""

    def __init__(self, problem: ScaledProblem, threads: int, must_stop: Callable[[], bool]) -> None:
        self._problem, self._threads, self._must_stop = problem, threads, must_stop
        self._last = np.full((problem.subcarriers, problem.width), -1)
        self._quick_steps = 2000 + 20 * problem.users

    def best_sets(self, question: Question, thorough: bool) -> Answer:
        problem = self._problem
        sets = Sets(self._last.copy(), np.full(self._last.shape, np.inf))
        upper, finished = np.empty(len(self._last)), np.empty(len(self._last), bool)
        stop = np.zeros(1, np.uint8)

        def work(subcarriers: Array, steps: int) -> None:
            data: tuple[object, ...] = (
                problem.channels,
                problem.snr,
                question.worth[0],
                question.power_price,
            )
            data += question.bonus[0], question.fixed
            search(*data, subcarriers, steps, stop, *sets, upper, finished)

        everything = np.arange(problem.subcarriers)
        if problem.channels.size < _THREADS_FROM:
            work(everything, self._quick_steps)
        else:
            self._in_threads(work, everything, self._quick_steps, stop)
        if thorough and not finished.all() and not self._must_stop():
            quick = upper.copy()
            self._in_threads(work, np.flatnonzero(~finished), 2**62, stop)
            np.minimum(upper, quick, out=upper)
        self._last = sets.members
        return Answer(sets, upper, bool(finished.all()))

    def _in_threads(
        self, work: Callable[[Array, int], None], subcarriers: Array, steps: int, stop: Array
    ) -> None:
        """Share out the work, and raise the ``stop`` flag when the run must end."""
        parts = np.array_split(subcarriers, min(len(subcarriers), 8 * self._threads))
        with ThreadPoolExecutor(self._threads) as pool:
            try:
                jobs = [pool.submit(work, part, steps) for part in parts]
                while wait(jobs, _POLL_SECONDS).not_done:
                    stop[0] = self._must_stop()
            except BaseException:
                stop[0] = True
                raise
        for job in jobs:
            job.result()
