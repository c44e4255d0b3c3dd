"""Reading the model that ``extend`` leaves into arrays."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from sdmaopt.models._errors import InputError
from sdmaopt.models._extending.layers import with_layers
from sdmaopt.models._extending.nonlinear import evaluate
from sdmaopt.models._extending.pyomo_log import quiet_pyomo
from sdmaopt.models._extending.strays import NO_ROWS
from sdmaopt.models._extending.user_code import RecordingModel, named, place, run_extend
from sdmaopt.models._problem import Array, Problem
from sdmaopt.models._problem.additions import Statement
from sdmaopt.models._problem.extension import Extension, Nonlinear, Objective, Rows, Variables
from sdmaopt.models.extension import before_extend

_READ = (pyo.Constraint, pyo.Objective, pyo.Block, pyo.BuildAction, pyo.BuildCheck)
_TRANSFORM = (
    "; give each variable in it an upper and a lower bound, as in m.rate.setub(1000), and end the "
    'function with pyo.TransformationFactory("gdp.bigm").apply_to(m)'
)
_BINARIES = "; write it with binary variables"
_REMEDIES = {
    "Disjunct": _TRANSFORM,
    "Disjunction": _TRANSFORM,
    "SOSConstraint": _BINARIES + ', or give a Piecewise pw_repn="CC"',
}
# The solvers multiply and divide up to three such numbers, which must stay in double precision.
_SMALLEST, _LARGEST = 1e-100, 1e100


class _Linear(NamedTuple):
    constant: float
    columns: list[int]
    coefficients: list[float]


class _Row(NamedTuple):
    name: str
    body: _Linear
    lower: float | None
    upper: float | None
    stated: bool


def linear_form(problem: Problem) -> Extension:
    """The extension of a problem. This calls its ``extend``."""
    model = before_extend(problem)
    given = model.objective.expr, model.objective.sense
    domains = [
        (each, next(iter(each.values())).domain) for each in model.component_objects(pyo.Var)
    ]
    warnings = run_extend(problem.extend, model)
    with quiet_pyomo():
        reader = _Reader(model, problem, domains)
        rows = list(reader.rows())
        objective = reader.objective(given)

    # Of the many powers and memberships, keep those that a row or the objective tells apart.
    K, N, first = problem.users, problem.subcarriers, reader.first
    kept = objective.gain != 0
    kept[[column for row in rows for column in row.body.columns]] = True
    kept[:K] = kept[first["own"] :] = True
    powers = np.flatnonzero(kept[K : first["serves"]])
    memberships = np.flatnonzero(kept[first["serves"] : first["own"]])
    extension = Extension(
        Statement.of(problem),
        (powers % N, powers // N),
        (memberships % len(model.blocks), memberships // len(model.blocks)),
        reader.variables(),
        _as_upper_limits(rows, reader.unit, kept),
        objective._replace(gain=objective.gain[kept]),
        reader.nonlinear(),
    )
    warnings += _on_spare_power(extension)
    return with_layers(replace(extension, warnings=tuple(warnings)), problem.layers)


class _Reader:
    """Numbers the variables of a model: rates, powers, memberships, and then its own."""

    def __init__(self, model: RecordingModel, problem: Problem, domains: list[Any]) -> None:
        """``domains`` pairs each of our families of variables with the domain that we gave it."""
        self._model, self._problem, self._domains = model, problem, domains
        for component in model.component_objects(active=True):
            if component.ctype not in (*NO_ROWS, *_READ):
                kind = component.ctype.__name__
                raise InputError(
                    f"extend: {named(component)} is a {kind}, not a linear row"
                    + _REMEDIES.get(kind, "")
                )
        for suffix in model.component_objects(pyo.Suffix):
            if suffix.local_name == "sosno" and len(suffix):  # AMPL's way to state one
                raise InputError(
                    f"extend: {named(suffix)} states a special ordered set, not a linear row"
                    + _BINARIES
                )
        self._core = [*model.rate.values(), *model.power.values(), *model.serves.values()]
        self._column = {id(variable): j for j, variable in enumerate(self._core)}
        self._own, given = [], {id(model.rate), id(model.power), id(model.serves)}
        families = (each for each in model.component_objects(pyo.Var) if id(each) not in given)
        for variable in (member for family in families for member in family.values()):
            if id(variable) not in self._column:
                self._column[id(variable)] = len(self._column)
                self._own.append(variable)
        self.first = {"serves": len(model.rate) + len(model.power), "own": len(self._core)}
        self.unit = np.ones(len(self._column))  # of each variable, in the user's terms
        self.unit[problem.users : self.first["serves"]] = problem.power
        self._curved: list[Any] = []

    def variables(self) -> Variables:
        bounds = np.empty((2, len(self._own)))
        for j, variable in enumerate(self._own):
            if not (variable.is_continuous() or variable.is_integer()):
                raise InputError(f"extend: {named(variable)} has gaps in its domain")
            lower, upper = self._bounds(variable)
            if variable.is_integer():
                lower, upper = np.ceil(lower - 1e-9), np.floor(upper + 1e-9)
            if not lower <= upper:
                raise InputError(f"extend: no value is within the bounds of {variable.name}")
            if max(lower, -upper) > _LARGEST:
                raise InputError(f"extend: {named(variable)} is held beyond ±{_LARGEST:g}")
            bounds[:, j] = lower, upper
        return Variables(
            tuple(variable.name for variable in self._own),
            tuple(map(place, self._own)),
            bounds,
            np.array([variable.is_integer() for variable in self._own], bool),
        )

    def rows(self) -> Iterator[_Row]:
        """The linear rows, and one for each of our variables that was fixed or given a bound."""
        model = self._model
        for family, domain in self._domains:
            top = 1 if domain is pyo.Binary else np.inf
            for variable in _changed(family, domain):
                if variable.domain is not domain:
                    raise InputError(f"extend: the domain of {variable.name} cannot be changed")
                lower, upper = self._bounds(variable)
                variable.unfix()
                variable.bounds = None, None
                body = _Linear(0.0, [self._column[id(variable)]], [1.0])
                yield _Row(variable.name, body, lower or None, upper if upper < top else None, True)
        for row in model.component_data_objects(pyo.Constraint, active=True):
            lower, body, upper = self._evaluated(row, partial(row.to_bounded_expression, True))
            if (linear := self._linear(row, body)) is not None:
                self._check_size(row, linear)
                stated = bool(place(row)) or row.name == "max_users"
                yield _Row(row.name, linear, lower, upper, stated)

    def objective(self, given: tuple[Any, Any]) -> Objective:
        """The active objective, over all variables. ``given`` is the one that we declared."""
        problem, gain = self._problem, np.zeros(len(self.unit))
        active = next(self._model.component_data_objects(pyo.Objective, active=True))
        ours = active.expr is given[0] and active.sense == given[1]
        name, sign = problem.objective if ours else "own", 1 if active.sense == pyo.maximize else -1
        if name == "proportional-fair":
            return Objective(name, 1, 0.0, gain, 0.0, problem.weights / problem.weights.sum())
        if (linear := self._linear(active, active.expr)) is None:
            return Objective(name, sign, 0.0, gain, 0.0)
        if not ours:
            self._check_size(active, linear)
        gain[linear.columns] = linear.coefficients
        gain *= sign * self.unit
        powers = gain[problem.users : self.first["serves"]]
        power_cost = max(-float(powers.max()), 0.0)  # what every stream pays at least
        powers += power_cost
        return Objective(name, sign, sign * linear.constant, gain, power_cost)

    def nonlinear(self) -> Nonlinear | None:
        if not self._curved:
            return None
        objective = any(part.ctype is pyo.Objective for part in self._curved)
        return Nonlinear(tuple(map(named, self._curved)), objective, self._evaluate)

    def _evaluate(
        self, rates: Array, shares: Array, serves: Array, own: Array
    ) -> tuple[float, dict[str, float]]:
        own = own[: len(self._own)]  # any that follow stand for ``serves``
        values = np.concatenate([rates, shares.T.ravel(), serves.T.ravel(), own]) * self.unit
        for variable, value in zip([*self._core, *self._own], values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        in_use = float(shares.sum()) * self._problem.power  # a huge budget widens no tolerance
        units = dict.fromkeys(map(id, self._model.rate.values()), 1.0)
        units |= dict.fromkeys(map(id, self._model.power.values()), in_use)
        return evaluate(self._curved, units)

    def _linear(self, part: Any, expression: Any) -> _Linear | None:
        """An expression's terms. None if it is not linear, which is noted."""
        terms = self._evaluated(part, partial(generate_standard_repn, expression, quadratic=False))
        for variable in (*terms.linear_vars, *terms.nonlinear_vars):
            if id(variable) not in self._column:
                raise InputError(f"extend: {named(part)} uses a variable that is not on this model")
        if not terms.is_linear():
            self._curved.append(part)
            return None
        numbers = self._evaluated(
            part, lambda: [float(x) for x in (terms.constant, *terms.linear_coefs)]
        )
        if not all(map(math.isfinite, numbers)):
            raise InputError(f"extend: {named(part)} holds a number that is not finite")
        return _Linear(numbers[0], [self._column[id(v)] for v in terms.linear_vars], numbers[1:])

    def _check_size(self, part: Any, linear: _Linear) -> None:
        """Refuse a user's row or objective whose coefficients would overflow or underflow."""
        terms = zip(linear.coefficients, self.unit[linear.columns].tolist(), strict=True)
        largest = max((abs(a) * unit for a, unit in terms if a), default=1.0)
        if not _SMALLEST <= largest <= _LARGEST:
            raise InputError(
                f"extend: the largest coefficient of {named(part)} is {largest:.3g}, counting "
                f"power in budgets; scale it to between {_SMALLEST:g} and {_LARGEST:g}"
            )

    def _bounds(self, variable: Any) -> tuple[float, float]:
        lower, upper = self._evaluated(variable, lambda: variable.bounds)
        lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
        if not variable.fixed:
            return lower, upper
        value = self._evaluated(variable, lambda: float(variable.value))
        slack = 1e-9 * abs(value)
        within = math.isfinite(value) and lower - slack <= value <= upper + slack
        if not within or (variable.is_integer() and abs(value - round(value)) > 1e-9):
            raise InputError(
                f"extend: {named(variable)} is fixed at {value:.12g}, outside its bounds or domain"
            )
        return value, value

    def _evaluated(self, part: Any, read: Any) -> Any:
        try:
            return read()
        except RecursionError:
            raise InputError(
                f"extend: {named(part)} contains itself, or is nested too deeply; to build on the "
                "objective, use m.objective.expr"
            ) from None
        except (ValueError, TypeError, ArithmeticError) as error:  # such as a Param with no value
            cause = " ".join(str(error).split())
            raise InputError(f"extend: {named(part)} cannot be read: {cause:.300}") from error


def _changed(family: Any, domain: Any) -> list[Any]:
    """The variables of a family that were fixed, bounded or given another domain."""
    free = domain.bounds()

    def is_changed(variable: Any) -> bool:
        try:
            return bool(variable.fixed or variable.domain is not domain or variable.bounds != free)
        except (ValueError, TypeError, ArithmeticError, RecursionError):
            return True  # the reader will name this variable, and say what is wrong with its bounds

    return list(filter(is_changed, family.values()))


def _on_spare_power(extension: Extension) -> list[str]:
    """A warning, if some row or the objective can gain by power that is set aside but not spent."""
    rows, power, (row, variable, value, _) = extension.rows, extension.power, extension.entries
    pushing = np.zeros(len(rows.rhs), bool)
    is_power = (power.start <= variable) & (variable < power.stop)
    for sign, holds in ((1, True), (-1, rows.equal)):
        # A row such as 0 ≤ power, or that half of power = 0, asks for nothing.
        asks = sign * rows.rhs < 0
        asks[row[(sign * value > 0) | (variable >= extension.own.start)]] = True
        lifted = np.bincount(row, is_power & (sign * value < 0), len(asks)) > 0
        pushing |= holds & asks & lifted
    names = list(dict.fromkeys(rows.names[pushing]))
    if np.any(extension.objective.gain[power] > extension.objective.power_cost):
        names.append("the objective")
    if not names:
        return []
    who = f"{names[0]} and {len(names) - 1} more push" if names[1:] else f"{names[0]} pushes"
    return [
        f"extend: {who} power up, but power[k,n] is only set aside, and the beams may spend less; "
        "to make a user's beams spend more, ask for more rate"
    ]


def _as_upper_limits(rows: list[_Row], unit: Array, kept: Array) -> Rows:
    """Each side of each row as ``≤``, over the variables that are ``kept``."""
    sides = [
        (row, side, side * (limit - row.body.constant))
        for row in rows
        for side, limit in ((1, row.upper), (-1, None if row.lower == row.upper else row.lower))
        if limit is not None
    ]
    columns = np.array([j for row, *_ in sides for j in row.body.columns], int)
    entries = np.array([side * a for row, side, _ in sides for a in row.body.coefficients])
    starts = np.cumsum([0, *(len(row.body.columns) for row, *_ in sides)])
    matrix = sparse.csr_array(
        (entries * unit[columns], np.cumsum(kept)[columns] - 1, starts),
        shape=(len(sides), kept.sum()),
    )
    matrix.eliminate_zeros()
    return Rows(
        matrix,
        np.array([rhs for *_, rhs in sides], float),
        np.array([row.lower == row.upper for row, *_ in sides], bool),
        np.array([row.name for row, *_ in sides], object),
        np.array([side for _, side, _ in sides], int),
        np.array([row.stated for row, *_ in sides], bool),
    )
