"""One subcarrier's branch and bound, in instalments between which the run may stop."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.solvers._linear.boxes.bound import POINT
from sdmaopt.solvers._linear.boxes.kernel import search

_FIRST_INSTALMENT = 100  # boxes
_LARGEST_INSTALMENT = 1_000_000  # boxes times channel entries: some hundredths of a second


class Subcarrier(NamedTuple):
    """The problem of ``box_bound``, before its users are sorted by worth."""

    channel: Array  # (K, M)
    worth: Array
    needed: Array  # SINRs
    price: float
    budget: float
    lower: Array
    upper: Array
    rounding: float


class Boxes:
    """A search for the proof that no powers beat the best ``value`` known by more than ``slack``.

    ``improve`` turns promising powers into the best value that it can find near them.
    """

    def __init__(
        self,
        problem: Subcarrier,
        q: Array,
        value: float,
        slack: float,
        improve: Callable[[Array], float],
    ) -> None:
        self.value, self.count = value, 0
        self._slack, self._improve, self._unsplit = slack, improve, -np.inf
        users = np.flatnonzero(problem.upper > 0)
        self._users = users = users[np.argsort(-problem.worth[users], kind="stable")]
        self._size = min(len(users), 1)
        if not len(users):  # silence is the only choice
            self.value = max(value, 0.0)
        self._stack = np.array([[problem.lower[users], problem.upper[users], q[users]]])
        self._problem = problem

    @property
    def bound(self) -> float:
        return np.inf if self._size else max(self.value + self._slack, self._unsplit)

    @property
    def finished(self) -> bool:
        return not self._size

    def advance(self, boxes: int, stop: Array, must_stop: Callable[[], bool]) -> None:
        """Work off at most so many more boxes."""
        problem, users = self._problem, self._users
        by_user = problem.channel, problem.worth, problem.needed, problem.lower
        data = *(each[users] for each in by_user), problem.price, problem.budget, problem.rounding
        limit, point = self.count + boxes, np.zeros(len(users))
        while self._size and self.count < limit and not (stop[0] or must_stop()):
            if self._size == len(self._stack):
                self._stack = np.resize(self._stack, (2 * self._size + 30, *self._stack.shape[1:]))
            largest = _LARGEST_INSTALMENT // (len(users) * problem.channel.shape[1]) + 1
            steps = int(min(_FIRST_INSTALMENT + self.count, largest, limit - self.count))
            state = self._stack, self._size, steps, self.value + self._slack, self._slack
            self._size, done, found, unsplit = search(*data, *state, point, stop)
            self.count, self._unsplit = self.count + done, max(self._unsplit, unsplit)
            if self._size:
                q = np.zeros(len(problem.worth))
                q[users] = point if found > self.value else self._stack[self._size - 1, POINT]
                self.value = max(self.value, found, self._improve(q))
        if not self._size:
            self._stack = self._stack[:0].copy()
