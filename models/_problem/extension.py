"""The model that ``extend`` leaves, as arrays: what the solvers price, and verify against.

Its variables form one vector: every user's rate, then the powers (in shares of the budget) and the
memberships that some row or the objective names, then the model's own variables. The objective is
always maximised.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sdmaopt.models._problem.additions import Statement
from sdmaopt.models._problem.numbers import Array

LOG_OF_ZERO = -750.0  # its exponential is 0 in double precision
ROW_TOLERANCE = 1e-6  # the part of itself by which a rate or a power may be off in a row


class Variables(NamedTuple):
    """The model's own variables."""

    names: tuple[str, ...]
    places: tuple[str, ...]  # the user's line that declared each; empty for those that we did
    bounds: Array  # (2, variables)
    integer: Array


class Rows(NamedTuple):
    """``matrix @ values ≤ rhs``, or ``=`` where ``equal``. A row with two sides appears twice."""

    matrix: Any  # a sparse array, by rows; None for the paper's problem, which so needs no SciPy
    rhs: Array
    equal: Array
    names: Array
    side: Array  # -1 where the user's row was negated to get this form, and otherwise 1
    stated: Array  # False for a row that only defines one of our helper variables

    def take(self, kept: Array) -> "Rows":
        """The rows where ``kept`` is true."""
        return Rows(*(part[np.flatnonzero(kept)] for part in self))


class Entries(NamedTuple):
    """The entries of the rows' matrix, sorted by variable."""

    row: Array
    variable: Array
    value: Array
    starts: Array  # of each variable's entries, and then their end


class Objective(NamedTuple):
    """constant + gain · values − power_cost · (all power) + Σ log_weights · log(rate)."""

    name: str  # one of ``OBJECTIVES``, or "own"
    sign: int  # -1 if the user minimises the negative of this
    constant: float
    gain: Array
    power_cost: float
    log_weights: Array | None = None  # (K,), with a sum of 1


class Nonlinear(NamedTuple):
    """What the arrays leave out. Only ``minlp`` takes such a model."""

    parts: tuple[str, ...]  # each as a message names it
    objective: bool  # whether that is one of them
    # From rates (K,), shares (N, K), memberships (blocks, K) and own variables, to the user's
    # objective and the excess of each nonlinear row that is broken.
    evaluate: Callable[[Array, Array, Array, Array], tuple[float, dict[str, float]]]


@dataclass(frozen=True, eq=False)
class Extension:
    statement: Statement
    streams: tuple[Array, Array]  # the subcarrier and the user of each power in the vector
    memberships: tuple[Array, Array]  # the block and the candidate of each membership in it
    variables: Variables
    rows: Rows
    objective: Objective
    nonlinear: Nonlinear | None = None
    warnings: tuple[str, ...] = ()  # about the user's function, for every result and report

    @classmethod
    def of_the_paper(cls, weights: Array) -> "Extension":
        """The weighted sum rate, with no row."""
        numbers, flags, nothing = np.empty(0, int), np.empty(0, bool), np.empty(0)
        return cls(
            Statement("sum-rate", None, None, weights),
            (numbers, numbers),
            (numbers, numbers),
            Variables((), (), np.empty((2, 0)), flags),
            Rows(None, nothing, flags, nothing, numbers, flags),
            Objective("sum-rate", 1, 0.0, weights, 0.0),
        )

    @cached_property
    def rate(self) -> slice:
        """Where the rates are in the vector. The next three say the same of the other kinds."""
        return slice(0, len(self.statement.weights))

    @cached_property
    def power(self) -> slice:
        return slice(self.rate.stop, self.rate.stop + len(self.streams[0]))

    @cached_property
    def serves(self) -> slice:
        return slice(self.power.stop, self.power.stop + len(self.memberships[0]))

    @cached_property
    def own(self) -> slice:
        return slice(self.serves.stop, self.serves.stop + len(self.variables.names))

    @cached_property
    def integer(self) -> Array:
        """Whether each entry of the vector is a whole number."""
        whole = np.zeros(self.own.stop, bool)
        whole[self.serves], whole[self.own] = True, self.variables.integer
        return whole

    @cached_property
    def in_rows(self) -> Array:
        """Whether each entry of the vector is in some row."""
        return np.diff(self.entries.starts) > 0

    @cached_property
    def entries(self) -> Entries:
        if not len(self.rows.rhs):
            numbers = np.empty(0, int)
            return Entries(numbers, numbers, np.empty(0), np.zeros(self.own.stop + 1, int))
        matrix = self.rows.matrix.tocsc()
        starts = matrix.indptr.astype(int)
        variable = np.repeat(np.arange(self.own.stop), np.diff(starts))
        return Entries(matrix.indices.astype(int), variable, matrix.data, starts)

    def entries_of(self, variables: Array) -> tuple[Array, Array, Array]:
        """The entries of these variables: each one's place in the argument, its row and value."""
        row, _, value, starts = self.entries
        counts = starts[variables + 1] - starts[variables]
        place = np.repeat(np.arange(len(variables)), counts)
        at = np.arange(len(place)) + (starts[variables] - np.cumsum(counts) + counts)[place]
        return place, row[at], value[at]

    @cached_property
    def harmless_moves(self) -> tuple[Array, Array]:
        """Whether each entry of the vector can fall, and can rise, and harm no row or goal."""
        (row, variable, value, _), gain = self.entries, self.objective.gain.copy()
        gain[self.power] -= self.objective.power_cost
        falls, rises, equal = gain <= 0, gain >= 0, self.rows.equal[row]
        falls[variable[equal | (value < 0)]] = False
        rises[variable[equal | (value > 0)]] = False
        return falls, rises

    @cached_property
    def is_sum_rate(self) -> bool:
        """Whether the objective is a weighted sum of the rates, and nothing else."""
        _, _, constant, gain, power_cost, log_weights = self.objective
        if constant or power_cost or log_weights is not None or self.nonlinear:
            return False
        return bool(gain[self.rate].min() >= 0 and not gain[self.rate.stop :].any())

    @cached_property
    def water_fills(self) -> bool:
        """Whether water-filling, or with a table the knapsack, solves any fixed assignment."""
        return self.is_sum_rate and not self.in_rows[: self.power.stop].any()

    @cached_property
    def log_weights(self) -> Array:
        """The weight of the logarithm of each user's rate in the objective."""
        weights = self.objective.log_weights
        return np.zeros(self.rate.stop) if weights is None else weights

    @property
    def names_sets(self) -> bool:
        """Whether it can matter that a user is in a set, even if it earns nothing there."""
        return self.serves.stop > self.serves.start or self.nonlinear is not None

    def value(self, values: Array, all_power: float) -> float:
        """The objective at a vector, with this share of the budget set aside in all."""
        objective, fair = self.objective, np.flatnonzero(self.log_weights)
        if len(fair):
            if values[fair].min() <= 0:
                return LOG_OF_ZERO
            return float(self.log_weights[fair] @ np.log(values[fair]))
        return float(
            objective.constant + objective.gain @ values - objective.power_cost * all_power
        )

    def with_part_of_budget(self, part: float) -> "Extension":
        """The same model, with its powers in shares of a budget that is this part of ours."""
        unit, objective, nonlinear = np.ones(self.own.stop), self.objective, self.nonlinear
        unit[self.power] = part
        if nonlinear:
            evaluate = nonlinear.evaluate
            nonlinear = nonlinear._replace(
                evaluate=lambda rates, shares, *rest: evaluate(rates, shares * part, *rest)
            )
        return replace(
            self,
            rows=self.rows._replace(matrix=self.rows.matrix.multiply(unit).tocsr()),
            objective=objective._replace(
                gain=objective.gain * unit, power_cost=objective.power_cost * part
            ),
            nonlinear=nonlinear,
        )

    def with_sum_rate(self) -> "Extension":
        """The same rows under the sum of the rates: a stand-in where any allocation will do."""
        gain = np.zeros(self.own.stop)
        gain[self.rate] = 1.0
        return replace(self, objective=Objective("sum-rate", 1, 0.0, gain, 0.0), nonlinear=None)
