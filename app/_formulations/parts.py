"""A built model's named parts, its size, and its text."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from sdmaopt._formulations.catalogue import FORMULATIONS
from sdmaopt.models._program import NamedProgram


class Part(NamedTuple):
    """A named family of variables or constraints, or the objective."""

    kind: str
    name: str
    size: int
    lines: Iterator[str]


def parts_of(model: Any) -> list[Part]:
    return list(_cvxpy_parts(model) if isinstance(model, NamedProgram) else _pyomo_parts(model))


def size_line(model_parts: list[Part]) -> str:
    def count(*kinds: str) -> int:
        return sum(part.size for part in model_parts if part.kind in kinds)

    return (
        f"{count('variable', 'binary'):,} variables ({count('binary'):,} binary), "
        f"{count('constraint'):,} constraints"
    )


def as_text(name: str, model_parts: list[Part], most: int | None) -> str:
    """Every part under its name, with at most ``most`` of its members."""
    lines = [f"{name}: {FORMULATIONS[name].about}", size_line(model_parts)]
    for part in model_parts:
        shown = list(itertools.islice(part.lines, None if most is None else most + 1))
        if most is not None:
            shown = [line if len(line) <= 300 else f"{line[:300]} ..." for line in shown]
            shown[most:] = ["... (--full shows all)"] * (len(shown) > most)
        lines += ["", f"{part.kind} {part.name} ({part.size:,})", *(f"  {line}" for line in shown)]
    return "\n".join(lines) + "\n"


def _pyomo_parts(model: pyo.ConcreteModel) -> Iterator[Part]:
    if hasattr(model, "subcarrier"):
        sets = [block.members[s] for block in model.subcarrier.values() for s in block.sets]
        yield Part("set", "members", len(sets), (f"{s.name} = {list(s)}" for s in sets))
    for ctype in (pyo.Var, pyo.Objective, pyo.Constraint):
        families: dict[str, list[Any]] = {}
        for member in model.component_data_objects(ctype, active=True):
            families.setdefault(member.parent_component().local_name, []).append(member)
        for name, members in families.items():
            if ctype is pyo.Var:
                kind = "binary" if members[0].is_binary() else "variable"
                lines = (f"{each.name} in [{_bounds(each)}]" for each in members)
            elif ctype is pyo.Objective:
                kind = "objective"
                lines = (f"{each.sense.name} {each.expr}" for each in members)
            else:
                kind = "constraint"
                lines = (f"{each.name}: {each.expr}" for each in members)
            yield Part(kind, name, len(members), lines)


def _bounds(variable: Any) -> str:
    low, high = variable.bounds
    return f"{-np.inf if low is None else low:g}, {np.inf if high is None else high:g}"


def _cvxpy_parts(model: NamedProgram) -> Iterator[Part]:
    program = model.program
    for name, parameter in program.param_dict.items():
        values = np.ndenumerate(parameter.value)
        lines = (f"{list(index)} = {value:g}" for index, value in values)
        yield Part("parameter", name, parameter.size, lines)
    for name, variable in program.var_dict.items():
        if variable.attributes["boolean"]:
            yield Part("binary", name, variable.size, iter(["0 or 1"]))
        else:
            domain = ">= 0" if variable.is_nonneg() else "free"
            yield Part("variable", name, variable.size, iter([domain]))
    yield Part(
        "objective", "weighted_sum_rate", 1, iter([" ".join(str(program.objective).split())])
    )
    for name, constraint in model.constraints.items():
        yield Part("constraint", name, constraint.size, iter([" ".join(str(constraint).split())]))
