"""Rows that a user's function wrote, but that are not on its model. Pyomo would ignore them.

Some are lost while the function runs, in any Block. Pyomo logs only a part of that, and only if the
user has not silenced it. So two of its methods gain hooks, which act only inside ``watching``.
"""

from collections import deque
from collections.abc import AsyncGenerator, Coroutine, Generator, Iterator, Mapping, ValuesView
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component, ComponentBase
from pyomo.core.expr.logical_expr import BooleanExpression
from pyomo.core.expr.relational_expr import RelationalExpression
from pyomo.core.kernel.base import ICategorizedObject

from sdmaopt.models._errors import InputError
from sdmaopt.models._extending.pyomo_log import users_line

NO_ROWS = pyo.Var, pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Expression, pyo.Suffix
_HOW = "add each row to the model itself, as in m.my_row = pyo.Constraint(expr=...)"
_PYOMOS_OWN = frozenset(vars(pyo.ConcreteModel()))
_UNREAD = RelationalExpression, BooleanExpression, ICategorizedObject, Generator, map
_ASYNC = Coroutine, AsyncGenerator


class Seen(NamedTuple):
    """What happened while the function ran."""

    replacing: list[tuple[Any, str]]  # a component that took the name of some rows, and the line
    returned: list[tuple[Any, Any]]  # a Block or BuildAction, and what its rule returned
    warnings: list[str]


_seen: ContextVar[Seen | None] = ContextVar("seen", default=None)


@contextmanager
def watching() -> Iterator[Seen]:
    """Note how this thread loses rows."""
    token = _seen.set(seen := Seen([], [], []))
    try:
        yield seen
    finally:
        _seen.reset(token)


def refuse_strays(who: str, model: pyo.ConcreteModel, returned: Any, seen: Seen) -> None:
    """Raise an error if the function replaced or returned rows, or left some in an attribute."""
    for component, line in seen.replacing:
        if component.model() is model:
            raise InputError(
                f"{who} declares {component.name} again at {line}, which drops its earlier rows; "
                "give each its own name, add them all to one pyo.ConstraintList(), or call "
                "del_component first if you mean to replace them"
            )
    rows = model.component_data_objects(pyo.Constraint)
    declared = {id(row.expr) for row in rows}  # a function may also keep these in a list

    def is_stray(value: Any) -> bool:
        if isinstance(value, ComponentBase) and not isinstance(value, _UNREAD):
            return _states_rows(value) and value.model() is not model
        return isinstance(value, _UNREAD) and id(value) not in declared

    results = [(f"{who}: the rule of {part.name}", value) for part, value in seen.returned]
    for source, value in [(who, returned), *results]:
        if isinstance(value, _ASYNC):
            getattr(value, "close", bool)()  # or Python would warn that it was never awaited
            raise InputError(f"{source} is an async def, whose body does not run; use a plain def")
        if any(map(is_stray, _contents(value))):
            raise InputError(f"{source} returns or yields rows, which are not read; {_HOW}")
    for block in model.block_data_objects():
        for name, value in vars(block).items():
            if name not in _PYOMOS_OWN and any(map(is_stray, _contents(value))):
                raise InputError(f"{who} left rows in {name}, which is no pyo.Constraint; {_HOW}")


def _states_rows(component: Any) -> bool:
    return component.ctype not in (*NO_ROWS, pyo.BooleanVar)


def _contents(value: Any, depth: int = 4) -> Iterator[Any]:
    """A value, or all that is in it if it is a plain container."""
    if isinstance(value, np.ndarray):
        value = value.ravel().tolist() if value.dtype == object else []
    if isinstance(value, Mapping) and not isinstance(value, ComponentBase | ICategorizedObject):
        value = value.values()
    if depth and isinstance(value, list | tuple | set | deque | ValuesView):
        for each in value:
            yield from _contents(each, depth - 1)
    else:
        yield value


def _assign(block: BlockData, name: str, value: Any) -> None:
    """``setattr`` on a Block, which notes what becomes of any rows under that name."""
    seen = _seen.get()
    if seen and isinstance(old := vars(block).get(name), Component) and old is not value:
        if not isinstance(value, Component):
            if old.ctype is pyo.Constraint and len(old):
                seen.warnings.append(f"the row {old.name} is overwritten at {users_line()}")
        elif name == "objective" and old.ctype is pyo.Objective:
            block.del_component(old)  # that is meant, and needs no warning
        elif _states_rows(old) and old.ctype is not pyo.Objective and old.active and len(old):
            seen.replacing.append((value, users_line()))
    _pyomos_assign(block, name, value)


def _add(block: BlockData, name: str, component: Any) -> None:
    """``add_component``, which notes what a rule returns where Pyomo would not look at it."""
    seen = _seen.get()
    if not (seen and isinstance(component, pyo.Block | pyo.BuildAction) and component._rule):
        _pyomos_add(block, name, component)
        return
    rule = component._rule

    def noting(*arguments: Any) -> Any:
        value = rule(*arguments)
        if not (isinstance(component, pyo.Block) and isinstance(value, BlockData)):  # taken over
            seen.returned.append((component, value))
        return value

    component._rule = noting
    _pyomos_add(block, name, component)


_pyomos_assign, _pyomos_add = BlockData.__setattr__, BlockData.add_component
BlockData.__setattr__, BlockData.add_component = _assign, _add
