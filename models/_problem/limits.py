"""What an extension's variables and objective can reach, and the scales that an LP sees them in."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sdmaopt.models._problem.extension import LOG_OF_ZERO, Extension
from sdmaopt.models._problem.goal import UNKNOWN_WORST, Goal
from sdmaopt.models._problem.numbers import Array
from sdmaopt.models._problem.propagation import Propagator

if TYPE_CHECKING:
    from sdmaopt.models._problem.scaled import ScaledProblem

_NOISE = 1e-8  # of a variable's scale: what an LP's tolerances leave in it
# Of the budget, or of the power for 60 dB if that is less. Power is exact in proportion, however
# little is spent.
_POWER_STEP = 1e-12


class OwnColumns(NamedTuple):
    """What a master holds besides the blocks' columns, in scaled units.

    First come the own variables. Then comes spare power, set aside but not spent, for each stream
    where that could help a row or the objective.
    """

    place: Array  # in the extension's vector
    scale: Array
    gain: Array
    share: Array  # of the budget
    entries: Any  # sparse, (rows, columns)

    def bounds(self, box: Array) -> Array:
        return np.where(self.share > 0, [[0.0], [np.inf]], box[:, self.place] / self.scale)

    def slope(self, first_row: int) -> Any:
        """What each loses by the price of the budget, which is first, and by those of the rows."""
        from scipy import sparse

        between = sparse.csr_array((len(self.place), first_row - 1))
        return -sparse.hstack([self.share[:, None], between, self.entries.T], format="csr")


class Limits:
    """Each box has the shape (2, variables): the lower bounds, and the upper ones.

    ``stated`` has the user's own bounds, and ``tightest`` is what propagation leaves of them, or
    None if that proves infeasibility. ``declared`` is the first, with a derived bound that is too
    loose to bind for each that is missing. So no bound does a row's work, or takes its price.
    """

    def __init__(self, problem: "ScaledProblem", extension: Extension) -> None:
        self._extension, self.propagator = extension, Propagator(extension)
        self.stated = box = widest_box(problem, extension)
        box[0, extension.rate] = problem.min_rates
        self._usual_rate = box[1, extension.rate] / problem.blocks
        self._usual_share = 1 / problem.subcarriers
        self._power_step = _POWER_STEP * min(1.0, 1e6 * problem.unit_snr_share)

        self.tightest = tightest = self.propagator.tighten(box)
        if tightest is not None:
            most = _most_rates(problem, extension, tightest)
            tightest[1, extension.rate] = np.minimum(tightest[1, extension.rate], most)
            self.tightest = self.propagator.tighten(tightest)
        self._box = box if self.tightest is None else self.tightest
        reach = np.where(np.isfinite(self._box), abs(self._box), 0.0).max(axis=0)
        room = np.where(extension.integer, 1.0, self.scale) + reach
        self.declared = np.where(np.isinf(box), self._box + np.stack([-room, room]), box)

    @cached_property
    def scale(self) -> Array:
        """Each variable's usual step: about what one block's choice changes it by."""
        extension, upper = self._extension, self._box[1]
        scale = np.ones(len(upper))
        scale[extension.rate], scale[extension.power] = self._usual_rate, self._usual_share
        core = slice(0, extension.power.stop)
        scale[core] = np.where(upper[core] > 0, np.minimum(scale[core], upper[core]), scale[core])
        rates = scale[extension.rate]  # one that is always 0 must not set the scale of a row
        rates[rates <= 0] = rates.min(initial=1.0, where=rates > 0)

        # An own continuous variable takes its scale from the rows that tie it to the others.
        loose = ~extension.integer
        loose[core] = False
        entries, reach = extension.rows.matrix.tocoo(), abs(self._box).max(axis=0)
        tied = self._row_sizes(entries, np.where(loose, 0.0, scale))[entries.row]
        found = np.where((reach > 0) & (reach < 1), reach, np.inf)
        np.minimum.at(found, entries.col[tied > 0], (tied / abs(entries.data))[tied > 0])
        return np.where(loose & (found < np.inf), found, scale)

    @cached_property
    def row_scale(self) -> Array:
        """How much each row's usual step is. An LP holds the row divided by it."""
        sizes = self._row_sizes(self._extension.rows.matrix.tocoo(), self.scale)
        return np.where(sizes > 0, sizes, 1.0)

    @cached_property
    def scaled_matrix(self) -> Any:
        """The rows' matrix, for variables and rows that are divided by their scales."""
        return (
            self._extension.rows.matrix.multiply(self.scale)
            .multiply(1 / self.row_scale[:, None])
            .tocsr()
        )

    @cached_property
    def own_columns(self) -> "OwnColumns":
        extension = self._extension
        spare = ~extension.harmless_moves[0][extension.power]
        index = np.arange(extension.own.stop)
        index = np.append(index[extension.own], index[extension.power][spare])
        share = np.where(index < extension.own.start, self.scale[index], 0.0)
        gain = (extension.objective.gain * self.scale)[
            index
        ] - extension.objective.power_cost * share
        return OwnColumns(index, self.scale[index], gain, share, self.scaled_matrix[:, index])

    def activity(self, index: Array, amount: Array) -> Array:
        """What some sparse vectors add to each scaled row, shape (vectors, rows).

        Each has ``amount`` at its ``index``. An index past the last variable stands for none.
        """
        from scipy import sparse

        vector, entry = np.nonzero(index < len(self.scale))
        if not len(vector):
            return np.zeros((len(index), len(self.row_scale)))
        entries = amount[vector, entry], (vector, index[vector, entry])
        vectors = sparse.csr_array(entries, shape=(len(index), len(self.scale)))
        return (vectors @ self._extension.by_column[0]).toarray() / self.row_scale

    @cached_property
    def goal(self) -> Goal:
        extension, objective = self._extension, self._extension.objective
        if objective.log_weights is not None:
            best = extension.value(self._box[1], 0.0) + 1e-12
            best = LOG_OF_ZERO if best < LOG_OF_ZERO + 1 else best
            return Goal(objective.name, 1, True, UNKNOWN_WORST, best)

        if extension.nonlinear and extension.nonlinear.objective:
            return Goal(objective.name, objective.sign, worst=UNKNOWN_WORST)

        used = np.flatnonzero(objective.gain)
        gain, ends = objective.gain[used], self._box[:, used]
        least, most = np.sort(gain * ends, axis=0).sum(axis=1)
        steps = np.minimum(self.scale, 1.0)
        steps[extension.power] = step = self._power_step
        errors = _NOISE * np.append(abs(gain) * steps[used], objective.power_cost * step)
        # Only the smallest counts as noise, or a large penalty that is 0 would hide the rest.
        noise = min(errors[errors > 0], default=0.0)
        worst = objective.constant + least - objective.power_cost
        worst -= 1e-6 * abs(worst) + errors.sum() + 1e-12 * abs(objective.constant)
        whole = len(used) and np.all(extension.integer[used] & (gain == gain.round()))
        return Goal(
            objective.name,
            objective.sign,
            worst=max(float(worst), UNKNOWN_WORST),
            best=float(objective.constant + most),
            noise=float(noise),
            whole_from=objective.constant if whole and not objective.power_cost else None,
        )

    def _row_sizes(self, entries: Any, scale: Array) -> Array:
        """Each row's largest continuous term, or else its largest: a big M is no scale."""
        terms = abs(entries.data) * scale[entries.col]
        continuous, largest = np.zeros((2, entries.shape[0]))
        np.maximum.at(continuous, entries.row, terms * ~self._extension.integer[entries.col])
        np.maximum.at(largest, entries.row, terms)
        return np.where(continuous > 0, continuous, largest)


def widest_box(problem: "ScaledProblem", extension: Extension) -> Array:
    """The bounds that hold whatever the rows and the demands are."""
    box = np.stack([np.zeros(extension.own.stop), np.ones(extension.own.stop)])
    box[:, extension.own] = extension.variables.bounds
    box[1, extension.rate] = _most_rates(problem, extension, box)
    return box


def _most_rates(problem: "ScaledProblem", extension: Extension, box: Array) -> Array:
    """At least what each user can be credited with: alone, at the most power on each subcarrier."""
    share = np.ones((problem.subcarriers, problem.users))
    member = np.ones((problem.blocks, problem.candidates))
    share[extension.streams] = box[1, extension.power]
    member[extension.memberships] = box[1, extension.serves]
    snr = problem.snr * problem.by_candidate(share) * member[problem.block_of] * (1 + 1e-9)
    return np.minimum(
        problem.by_user(problem.curve.rate(snr).sum(axis=0)) * (1 + 1e-12), problem.max_rates
    )
