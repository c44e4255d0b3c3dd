"""Rows that a user's function wrote, but that are not on its model. Pyomo would ignore them."""

from collections.abc import Generator, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ComponentBase
from pyomo.core.expr.relational_expr import RelationalExpression
from pyomo.core.kernel.base import ICategorizedObject

from sdmaopt.models._errors import InputError

_HOW = "add each row to the model itself, as in m.name = pyo.Constraint(expr=...)"


def refuse_strays(who: str, model: pyo.ConcreteModel, returned: Any) -> None:
    """Raise an error if the function returned rows, or left some in a plain attribute."""
    if _holds_stray(returned, model):
        raise InputError(f"{who} returns or yields rows, which are not read; {_HOW}")
    for block in model.block_data_objects():
        for name, value in vars(block).items():
            if not name.startswith("_") and _holds_stray(value, model):
                raise InputError(f"{who} left rows in {name}, which is no pyo.Constraint; {_HOW}")


def _holds_stray(value: Any, model: pyo.ConcreteModel, depth: int = 3) -> bool:
    if isinstance(value, RelationalExpression | ICategorizedObject | Generator):
        return True
    if isinstance(value, ComponentBase):
        return value.ctype in (pyo.Constraint, pyo.Objective, pyo.Block, pyo.ConcreteModel) and (
            value.model() is not model
        )
    if isinstance(value, np.ndarray):
        value = value.ravel().tolist() if value.dtype == object else []
    if isinstance(value, Mapping):
        value = list(value.values())
    nested = depth > 0 and isinstance(value, list | tuple)
    return nested and any(_holds_stray(each, model, depth - 1) for each in value)
