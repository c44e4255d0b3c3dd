"""What an extension's variables and objective can reach, and the scales that an LP sees them in."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sdmaopt.models._problem.extension import LOG_OF_ZERO, Extension
from sdmaopt.models._problem.goal import UNKNOWN_WORST, Goal
from sdmaopt.models._problem.lines import Lines
from sdmaopt.models._problem.numbers import Array
from sdmaopt.models._problem.propagation import Propagator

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
    is_spare: Array
    gains: Lines  # of each, at the price of the budget, which is first, and those of the rows

    def bounds(self, bounds: Array) -> Array:
        return np.where(self.is_spare, [[0.0], [np.inf]], bounds[:, self.place] / self.scale)

    def gains_at(self, first_row: int) -> Lines:
        """``gains``, where other prices lie between the budget's and the rows'."""
        price = self.gains.price
        return self.gains._replace(price=np.where(price > 0, price + first_row - 1, 0))


class Cell(NamedTuple):
    """As much of a problem's channels and demands as the limits depend on."""

    min_rates: Array
    most_rates: Callable[[Array], Array]  # from bounds on the vector, to bounds on the rates
    blocks: int
    subcarriers: int
    unit_snr_share: float


class Limits:
    """Bounds on the vector, each of shape (2, variables): the lower ones, and the upper ones.

    ``stated`` has the user's own bounds, and ``tightest`` is what propagation leaves of them, or
    None if that proves infeasibility. ``declared`` is the first, with a derived bound that is too
    loose to bind for each that is missing. So no bound does a row's work, or takes its price.
    """

    def __init__(self, cell: Cell, extension: Extension) -> None:
        self._extension, rate = extension, extension.rate
        self.stated = bounds = widest_bounds(extension, cell.most_rates)
        bounds[0, rate] = cell.min_rates
        self._usual_rate, self._usual_share = bounds[1, rate] / cell.blocks, 1 / cell.subcarriers
        self._power_step = _POWER_STEP * min(1.0, 1e6 * cell.unit_snr_share)

        self.tightest: Array | None = bounds
        self._bounds = self.declared = bounds
        if not len(extension.rows.rhs):  # a demand out of reach is then for the prices to expose
            bounds[1, rate] = np.maximum(bounds[1, rate], cell.min_rates)
            return
        self.tightest = tightest = self.propagator.tighten(bounds)
        if tightest is not None:
            tightest[1, rate] = np.minimum(tightest[1, rate], cell.most_rates(tightest))
            self.tightest = self.propagator.tighten(tightest)
        self._bounds = bounds if self.tightest is None else self.tightest
        reach = np.where(np.isfinite(self._bounds), abs(self._bounds), 0.0).max(axis=0)
        room = np.where(extension.integer, 1.0, self.scale) + reach
        self.declared = np.where(np.isinf(bounds), self._bounds + np.stack([-room, room]), bounds)

    @cached_property
    def propagator(self) -> Propagator:
        return Propagator(self._extension)

    @cached_property
    def scale(self) -> Array:
        """Each variable's usual step: about what one block's choice changes it by."""
        extension, upper = self._extension, self._bounds[1]
        scale = np.ones(len(upper))
        scale[extension.rate], scale[extension.power] = self._usual_rate, self._usual_share
        core = slice(0, extension.power.stop)
        scale[core] = np.where(upper[core] > 0, np.minimum(scale[core], upper[core]), scale[core])
        rates = scale[extension.rate]  # one that is always 0 must not set the scale of a row
        rates[rates <= 0] = rates.min(initial=1.0, where=rates > 0)
        if not extension.variables.names:
            return scale

        # An own continuous variable takes its scale from the rows that tie it to the others.
        loose = ~extension.integer
        loose[core] = False
        (row, variable, value, _), reach = extension.entries, abs(self._bounds).max(axis=0)
        tied = self._row_sizes(np.where(loose, 0.0, scale))[row]
        found = np.where((reach > 0) & (reach < 1), reach, np.inf)
        np.minimum.at(found, variable[tied > 0], (tied / abs(value))[tied > 0])
        return np.where(loose & (found < np.inf), found, scale)

    @cached_property
    def row_scale(self) -> Array:
        """How much each row's usual step is. An LP holds the row divided by it."""
        sizes = self._row_sizes(self.scale) if len(self._extension.rows.rhs) else np.empty(0)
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
        is_spare, scale = index < extension.own.start, self.scale[index]
        gain = (extension.objective.gain[index] - extension.objective.power_cost * is_spare) * scale
        column, row, value = extension.entries_of(index)
        spares = np.flatnonzero(is_spare)
        gains = Lines(
            gain,
            np.append(spares, column),
            np.append(0 * spares, 1 + row),
            -np.append(scale[spares], value * scale[column] / self.row_scale[row]),
        )
        return OwnColumns(index, scale, is_spare, gains)

    @cached_property
    def goal(self) -> Goal:
        extension, objective = self._extension, self._extension.objective
        if objective.log_weights is not None:
            best = extension.value(self._bounds[1], 0.0) + 1e-12
            best = LOG_OF_ZERO if best < LOG_OF_ZERO + 1 else best
            return Goal(objective.name, 1, True, UNKNOWN_WORST, best)

        if extension.nonlinear and extension.nonlinear.objective:
            return Goal(objective.name, objective.sign, worst=UNKNOWN_WORST)

        used = np.flatnonzero(objective.gain)
        gain, ends = objective.gain[used], self._bounds[:, used]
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

    def _row_sizes(self, scale: Array) -> Array:
        """Each row's largest continuous term, or else its largest: a big M is no scale."""
        extension, (row, variable, value, _) = self._extension, self._extension.entries
        terms = abs(value) * scale[variable]
        continuous, largest = np.zeros((2, len(extension.rows.rhs)))
        np.maximum.at(continuous, row, terms * ~extension.integer[variable])
        np.maximum.at(largest, row, terms)
        return np.where(continuous > 0, continuous, largest)


def widest_bounds(extension: Extension, most_rates: Callable[[Array], Array]) -> Array:
    """The bounds that hold whatever the rows and the demands are."""
    bounds = np.stack([np.zeros(extension.own.stop), np.ones(extension.own.stop)])
    bounds[:, extension.own] = extension.variables.bounds
    bounds[1, extension.rate] = most_rates(bounds)
    return bounds
