"""Rewriting a user's part of a model so that every solver and file format reads it as we do."""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions

from sdmaopt.models._extending.user_code import place


def make_portable(model: pyo.ConcreteModel) -> None:
    """Change the form of what ``extend`` added, but not its meaning."""
    if model.component("serves") is None:  # a model without additions
        return
    for variable in model.component_data_objects(pyo.Var):
        if variable.is_integer():  # GLPK takes only whole bounds
            lower, upper = variable.bounds
            if lower is not None and lower % 1:
                variable.setlb(math.ceil(lower - 1e-9))
            if upper is not None and upper % 1:
                variable.setub(math.floor(upper + 1e-9))

    # SCIP cannot read an objective inside an expression, and negating it would change that too.
    for objective in model.component_data_objects(pyo.Objective, active=True):
        objective.expr = _written_out(objective.expr)
    for row in model.component_data_objects(pyo.Constraint, active=True):
        if place(row):
            lower, body, upper = row.to_bounded_expression(True)
            body = _written_out(body)
            if not pyo.is_potentially_variable(body):  # SCIP takes no row without a variable
                body = body + 0 * model.rate[0]
            row.set_value((body, upper) if row.equality else (lower, body, upper))


def _written_out(expression: Any) -> Any:
    return replace_expressions(expression, {}, remove_named_expressions=True)
