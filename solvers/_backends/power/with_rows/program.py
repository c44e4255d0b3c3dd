"""An extension's rows in highspy, with its rates and powers fed by linear pieces of streams.

    maximise    the extension's objective
    subject to  rate_k ≤ carried_k + what user k's pieces carry
                power_kn ≥ spent_kn + what the stream's pieces spend, where a row names it
                those powers + what all other pieces spend ≤ the budget that is left
                the extension's rows

Each variable and row is divided by its scale in ``Limits``.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from sdmaopt.models._extending.out_of_scale import out_of_scale
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.extension import Extension
from sdmaopt.models._problem.limits import Limits
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.highs_scheduler import own_scheduler
from sdmaopt.solvers._kernels.threads import MustStop

_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "mip_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "mip_abs_gap": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
}
_SIZE = 1000.0  # of the budget's row and of the objective, to put the tolerances well under them
_NO_INDEX = np.empty(0, np.int32)


class Pieces(NamedTuple):
    """Columns between 0 and ``length``. One unit of each carries ``rate`` and spends ``share``."""

    stream: Array  # or group of streams, numbered from 0
    user: Array
    named: Array  # the stream's place among the extension's powers, or -1
    rate: Array
    share: Array
    length: Array
    exclusive: bool = False  # whether they are a table's levels: a stream takes at most one
    whole: bool = False  # and all of that one


NO_PIECES = Pieces(_NO_INDEX, _NO_INDEX, _NO_INDEX, np.empty(0), np.empty(0), np.empty(0))


class Utility(NamedTuple):
    """A concave function of the rates: ``constant``, and ``slope`` along each piece of a user's."""

    user: Array
    slope: Array
    length: Array
    constant: float


NO_UTILITY = Utility(_NO_INDEX, np.empty(0), np.empty(0), 0.0)


class Solution(NamedTuple):
    values: Array  # the extension's vector
    pieces: Array
    objective: float  # with ``Utility`` in place of any logarithms
    bound: float  # HiGHS's word for the most there can be. It is never a result's bound


class Given(NamedTuple):
    """What is there before any piece, in the problem's units."""

    carried: Array  # (K,)
    spent: Array  # by the extension's powers
    other: float  # the share that all other streams spend


class Program:
    """The program for one assignment. ``bounds`` and ``rhs`` may be changed between solves."""

    def __init__(
        self, problem: ScaledProblem, bounds: Array, given: Given, must_stop: MustStop = bool
    ) -> None:
        assert problem.extension
        self.extension, self.limits = problem.extension, problem.limits
        self.bounds, self.given, self.rhs = bounds, given, problem.extension.rows.rhs
        self.gain = self.extension.objective.gain.copy()
        self.gain[self.extension.power] -= self.extension.objective.power_cost
        self.tie = np.zeros(len(self.gain))  # by usual step: settles ties, as a part of the gains
        self.nodes, self.gap = 2000, 1e-9  # where a MILP stops
        self.size = 0.0  # of the objective's terms, once that is known

        self._highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        if must_stop is not bool:
            self._highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(must_stop()))
        self._budget_row = self.extension.power.stop
        self._first_own_row = self._budget_row + 1 + self.extension.rate.stop

    def solve(self, pieces: Pieces = NO_PIECES, utility: Utility = NO_UTILITY) -> Solution | None:
        """The best point with these pieces, or None if none was found."""
        scale, cost = self.limits.scale, self.extension.objective.power_cost
        spending = -cost * pieces.share * (pieces.named < 0)
        gain = np.concatenate([self.gain * scale, spending, utility.slope * scale[utility.user]])
        size = self.size or abs(gain[: len(scale) + len(spending)]).max() or 1.0
        tilted = gain / size
        tilted[: len(scale)] += self.tie
        self._load(tilted * _SIZE, pieces, utility)
        if (point := self._run()) is None:
            return None
        self.size = float(abs(gain) @ abs(point))
        constant = self.extension.objective.constant + utility.constant - cost * self.given.other
        objective = bound = float(gain @ point + constant)
        if self._has_integers:
            bound = max(bound, constant - self._highs.getInfo().mip_dual_bound * size / _SIZE)
        taken = point[len(scale) : len(scale) + len(spending)].clip(0, pieces.length)
        return Solution(self._values(point), taken, objective, bound)

    def least_broken(self) -> Array | None:
        """The extension's vector where the rows that the user stated are broken least."""
        rows = self.extension.rows
        self._load(np.zeros(len(self.gain)), NO_PIECES, NO_UTILITY)
        for sign, broken in ((-1.0, rows.stated), (1.0, rows.stated & rows.equal)):
            row = self._first_own_row + np.flatnonzero(broken)
            self._add(np.full(len(row), -1.0), np.full(len(row), np.inf), [(row, sign)])
        return None if (point := self._run()) is None else self._values(point)

    def _load(self, gain: Array, pieces: Pieces, utility: Utility) -> None:
        highs, scale, K = self._highs, self.limits.scale, self.extension.rate.stop
        highs.clearModel()
        choices = pieces.stream.max(initial=-1) + 1 if pieces.exclusive else 0
        lower, upper = self._row_bounds(choices)
        highs.addRows(len(upper), lower, upper, 0, _NO_INDEX, _NO_INDEX, np.empty(0))
        of_vector, of_pieces, of_utility = np.split(gain, np.cumsum([len(scale), len(pieces.user)]))
        highs.addCols(
            len(of_vector), -of_vector, *self.bounds / scale, *_columns(self.extension, self.limits)
        )
        if highs.getNumCol() < len(of_vector):
            raise out_of_scale(self.extension, self.limits, self.bounds)

        named = pieces.named >= 0
        per_share = np.where(named, 1 / scale[K + pieces.named], _SIZE)
        entries: list[tuple[Array, Any]] = [
            (pieces.user, -pieces.rate / scale[pieces.user]),
            (np.where(named, K + pieces.named, self._budget_row), pieces.share * per_share),
        ]
        if pieces.exclusive:
            entries.append((len(upper) - choices + pieces.stream, 1.0))
        self._add(of_pieces, pieces.length, entries)
        lengths = utility.length / scale[utility.user]
        self._add(of_utility, lengths, [(self._budget_row + 1 + utility.user, 1.0)])

        free = self.extension.integer & (self.bounds[0] < self.bounds[1])
        whole = np.flatnonzero(np.append(free, np.full(len(pieces.user), pieces.whole)))
        self._has_integers = len(whole) > 0
        highs.changeColsIntegrality(
            len(whole), whole.astype(np.int32), np.ones(len(whole), np.uint8)
        )

    def _row_bounds(self, choices: int) -> tuple[Array, Array]:
        extension, (carried, spent, other) = self.extension, self.given
        links = np.append(carried, -spent) / self.limits.scale[: extension.power.stop]
        left, sides = max(1 - other, spent.sum()), self.rhs / self.limits.row_scale
        upper = np.concatenate([links, [_SIZE * left], 0 * carried, sides, np.ones(choices)])
        lower = np.full(len(upper), -np.inf)
        lower[self._first_own_row + np.flatnonzero(extension.rows.equal)] = sides[
            extension.rows.equal
        ]
        return lower, upper

    def _add(self, gain: Array, length: Array, entries: list[tuple[Array, Any]]) -> None:
        """Add columns from 0 to ``length``, each with one entry of every (rows, values) pair."""
        if count := len(gain):
            rows = np.column_stack([row for row, _ in entries]).astype(np.int32).ravel()
            values = np.column_stack([np.broadcast_to(value, count) for _, value in entries])
            starts = np.arange(count, dtype=np.int32) * len(entries)
            bounds = np.zeros(count), length
            self._highs.addCols(count, -gain, *bounds, len(rows), starts, rows, values.ravel())

    def _run(self) -> Array | None:
        highs = self._highs
        highs.setOptionValue("presolve", "on" if self._has_integers else "off")
        highs.setOptionValue("mip_max_nodes", self.nodes)
        highs.setOptionValue("mip_rel_gap", self.gap)
        with own_scheduler():
            highs.run()
        if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        return np.array(highs.getSolution().col_value)

    def _values(self, point: Array) -> Array:
        values = point[: len(self.gain)] * self.limits.scale
        return np.where(self.extension.integer, values.round(), values).clip(*self.bounds)


@lru_cache(maxsize=2)
def _columns(extension: Extension, limits: Limits) -> tuple[int, Array, Array, Array]:
    """The entries of the extension's vector in every row, as ``addCols`` takes them."""
    K, links, size = extension.rate.stop, extension.power.stop, extension.own.stop
    budget = np.zeros((1, size))
    budget[0, extension.power] = _SIZE * limits.scale[extension.power]
    matrix = sparse.vstack(
        [
            sparse.diags_array(np.where(np.arange(links) < K, 1.0, -1.0), shape=(links, size)),
            sparse.csr_array(budget),
            -sparse.eye_array(K, size),
            limits.scaled_matrix,
        ],
        format="csc",
    )
    starts, rows = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    return matrix.nnz, starts, rows, matrix.data
