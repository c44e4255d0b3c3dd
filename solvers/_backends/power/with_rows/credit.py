"""What given streams are worth under an extension, and which of its rows they break.

The streams only limit the model's variables: a rate may be credited with less than is carried, and
more power may be set aside than is spent. So this finds the best values, own variables included.
"""

from typing import NamedTuple

import numpy as np

from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.extension import ROW_TOLERANCE, Extension
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.power.with_rows.broken_rows import broken_rows
from sdmaopt.solvers._backends.power.with_rows.needed_budget import rising_budgets
from sdmaopt.solvers._backends.power.with_rows.outer_approximation import maximise
from sdmaopt.solvers._backends.power.with_rows.pieces import NO_STREAMS
from sdmaopt.solvers._backends.power.with_rows.program import Given, Program
from sdmaopt.solvers._ties import first_best

_GRACE = 1e-7  # relative: a rate this near to a threshold earns the whole variable behind it
_FAINT = 1e-6  # as an SNR: on a smaller budget, rates would vanish beside the other terms of a row
_STRICT = 0.01  # of a row's tolerance
_TIE = 1e-10  # of the objective: the reward for crediting a rate that it does not care about


class Credit(NamedTuple):
    values: Array  # the extension's vector
    objective: float
    broken: dict[str, float]  # each broken row's excess, in its own units


def credit(
    problem: ScaledProblem,
    carried: Array,
    spent: Array,
    serves: Array,
    claimed: Array | None = None,
    least_broken: bool = True,
) -> Credit:
    """The best values for rates (K,), shares (N, K) and memberships (blocks, J).

    Where no values keep every row, these break the rows least, if ``least_broken`` asks for that.
    Values that are ``claimed`` are checked in place of a search, which is the only way to satisfy
    a nonlinear row.
    """
    extension = problem.extension
    assert extension
    named = spent[extension.streams]
    given = Given(carried, named, max(float(spent.sum() - named.sum()), 0.0))
    bounds = problem.limits.stated.copy()
    bounds[:, extension.rate] = np.minimum(carried, [problem.min_rates, problem.max_rates])
    bounds[:, extension.power] = named, np.maximum(named, 1.0)
    bounds[:, extension.serves] = serves[extension.memberships]

    if claimed is None:
        bounds = _without_choices(extension, bounds)
        values = _best_corner(problem, bounds)
    else:
        values = np.where(extension.integer, claimed.round(), claimed).clip(*bounds)
    broken = {} if values is None else broken_rows(problem, values, float(spent.sum()))
    may_mend = claimed is None and broken and (least_broken or _may_hold(problem, bounds))
    if values is None or may_mend:
        values = _best_values(problem, bounds, given)
        broken = broken_rows(problem, values, float(spent.sum()))
    elif claimed is None and least_broken and broken_rows(problem, values, spent.sum(), _STRICT):
        # A corner that holds only by the rows' tolerance could be worth more than the optimum.
        exact = _best_values(problem, bounds, given)
        values = values if broken_rows(problem, exact, float(spent.sum())) else exact
    objective = extension.value(values, given.other + values[extension.power].sum())
    if extension.nonlinear:
        aside = spent.copy()
        aside[extension.streams] = values[extension.power]
        parts = values[extension.rate], aside, problem.by_user(serves) > 0, values[extension.own]
        value, curved = extension.nonlinear.evaluate(*parts)
        if extension.nonlinear.objective:
            if not np.isfinite(value):
                raise InputError("extend: the objective has no finite value at this allocation")
            objective = extension.objective.sign * value
        broken |= curved
    return Credit(values, objective, broken)


def credit_at_any_scale(
    problem: ScaledProblem, carried: Array, spent: Array, serves: Array
) -> Credit:
    """``credit``, where the streams may spend so little that a share of the budget is no measure.

    Values within a smaller budget are within this one too, so the best of several budgets stands.
    """
    extension, tried = problem.extension, []
    assert extension
    least = max(float(spent.sum()) or problem.unit_snr_share, _FAINT * problem.unit_snr_share)
    smaller = rising_budgets(problem, least)
    for view in (*(smaller if len(extension.streams[0]) else ()), problem):
        part = view.power / problem.power
        found = credit(view, carried, spent / part, serves)
        found.values[extension.power] *= part
        tried.append(found)
    kept = [each for each in tried if not each.broken] or tried[:1]
    return kept[first_best(np.array([each.objective for each in kept]), 10 * ROW_TOLERANCE)]


def _without_choices(extension: Extension, bounds: Array) -> Array:
    """Credit a rate in full, and set no more power aside, wherever nothing speaks against it."""
    may_fall, may_rise = extension.harmless_moves
    bounds, rate, power = bounds.copy(), extension.rate, extension.power
    bounds[0, rate] = np.where(may_rise[rate], bounds[1, rate], bounds[0, rate])
    bounds[1, power] = np.where(may_fall[power], bounds[0, power], bounds[1, power])
    return bounds


def _best_corner(problem: ScaledProblem, bounds: Array) -> Array | None:
    """The values that the objective likes best within the bounds, unless they set power aside.

    If they keep the rows, no LP could do better.
    """
    extension = problem.coupling
    gain = extension.objective.gain.copy()
    gain[extension.power] -= extension.objective.power_cost
    spent = bounds[0, extension.power].sum()
    if extension.variables.names:
        narrowed = problem.limits.propagator.tighten(bounds, margin=0.0)
        bounds = bounds if narrowed is None else narrowed
    neutral = np.zeros(len(gain)).clip(*bounds)
    neutral[extension.rate] = bounds[1, extension.rate]
    values = np.where(gain > 0, bounds[1], np.where(gain < 0, bounds[0], neutral))
    return values if values[extension.power].sum() <= spent and np.isfinite(values).all() else None


def _may_hold(problem: ScaledProblem, bounds: Array) -> bool:
    """Whether propagation leaves any values, with rates and powers that are off by a little."""
    loose, ours = bounds.copy(), slice(0, problem.coupling.power.stop)
    loose[:, ours] *= [[1 - ROW_TOLERANCE], [1 + ROW_TOLERANCE]]
    return problem.limits.propagator.tighten(loose) is not None


def _best_values(problem: ScaledProblem, bounds: Array, given: Given) -> Array:
    if np.array_equal(bounds[0], bounds[1]):
        return bounds[0]
    program = Program(problem, bounds, given)
    extension = program.extension
    program.tie[extension.rate] = _TIE

    if np.any(extension.integer & (bounds[0] < bounds[1])):
        program.bounds, program.given = (
            bounds.copy(),
            given._replace(carried=given.carried * (1 + _GRACE)),
        )
        program.bounds[1, extension.rate] *= 1 + _GRACE
        bounds = np.where(extension.integer, _solved(program), bounds)
        program.bounds, program.given = bounds, given
    return _solved(program)


def _solved(program: Program) -> Array:
    """The best vector. If the rows cannot hold, the best among those that break them least."""
    rows = program.extension.rows
    program.rhs = rows.rhs
    if best := maximise(program, NO_STREAMS):
        return best.values
    if (nearest := program.least_broken()) is None:
        return np.zeros(len(program.gain)).clip(*program.bounds)
    activity = rows.matrix @ nearest
    program.rhs = np.where(rows.equal, activity, np.maximum(activity, rows.rhs))
    return best.values if (best := maximise(program, NO_STREAMS)) else nearest
