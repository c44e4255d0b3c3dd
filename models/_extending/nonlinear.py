"""The nonlinear rows and objective of a model, at the values that its variables hold."""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from sdmaopt.models._extending.pyomo_log import quiet_pyomo
from sdmaopt.models._problem.extension import ROW_TOLERANCE


@quiet_pyomo()
def evaluate(parts: list[Any], units: dict[int, float]) -> tuple[float, dict[str, float]]:
    """The value of the objective among these parts, and the excess of each row that is broken.

    ``units`` has the size of each rate and power, by the variable's ``id``.
    """
    objective, broken = math.nan, {}
    for part in parts:
        if part.ctype is pyo.Objective:
            objective = _value(part.expr)
            continue
        value = _value(part.body)
        for sign, side in ((-1, part.lb), (1, part.ub)):
            if side is None or (excess := sign * (value - side)) <= ROW_TOLERANCE * abs(side):
                continue
            if not excess <= _tolerance(part.body, value, units):
                broken[part.name] = 1e300 if math.isnan(excess) else min(excess, 1e300)
    return objective, broken


def _tolerance(expression: Any, value: float, units: dict[int, float]) -> float:
    """How far an expression moves as each continuous variable is off by the tolerance.

    So a row has the same verdict in any unit.
    """
    moves = []
    for variable in identify_variables(expression, include_fixed=False):
        if variable.is_continuous():
            at = variable.value
            step = ROW_TOLERANCE * (abs(at) + 1e-3 * units.get(id(variable), 0.0))
            variable.set_value(at + step, skip_validation=True)
            moves.append(abs(_value(expression) - value))
            variable.set_value(at, skip_validation=True)
    return sum(filter(math.isfinite, moves))


def _value(expression: Any) -> float:
    """An expression's value, or NaN outside its domain."""
    try:
        return float(pyo.value(expression))
    except (ValueError, TypeError, ArithmeticError):
        return math.nan
