"""A built model's named parts, its size, and its text."""

import itertools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from sdmaopt.models._extending.user_code import RecordingModel, place
from sdmaopt.models._program import NamedProgram
from sdmaopt.solvers._result.text import printable

_LONGEST_LINE = 300


class Part(NamedTuple):
    """A named family of variables or constraints, or the objective."""

    kind: str
    name: str
    size: int
    lines: Iterator[str]
    own: bool = False  # whether the user stated it, so that only its lines can describe it

    def shown(self, most: int | None) -> list[str]:
        """Its lines, or at most ``most`` of them, shortened."""
        shown = list(itertools.islice(self.lines, None if most is None else most + 1))
        if most is not None:
            cut = _LONGEST_LINE
            shown = [line if len(line) <= cut else f"{line[:cut]} ..." for line in shown]
            shown[most:] = ["... (--full shows all)"] * (len(shown) > most)
        return shown


def size_line(model_parts: list[Part]) -> str:
    def count(*kinds: str) -> int:
        return sum(part.size for part in model_parts if part.kind in kinds)

    integer = f", {count('integer'):,} integer" * bool(count("integer"))
    return (
        f"{count('variable', 'binary', 'integer'):,} variables ({count('binary'):,} binary"
        f"{integer}), {count('constraint'):,} constraints"
    )


def as_text(heading: str, model_parts: list[Part], notes: list[str], most: int | None) -> str:
    """Every part under its name, with at most ``most`` of its members."""
    lines = [heading, size_line(model_parts), *(f"note: {note}" for note in notes)]
    for part in model_parts:
        lines += ["", f"{part.kind} {part.name} ({part.size:,})"]
        lines += [f"  {line}" for line in part.shown(most)]
    return "".join(f"{printable(line)}\n" for line in lines)


def variable_line(name: str, low: float | None, high: float | None) -> str:
    return f"{name} in [{-np.inf if low is None else low:g}, {np.inf if high is None else high:g}]"


def pyomo_parts(model: pyo.ConcreteModel, own_objective: bool) -> Iterator[Part]:
    if (blocks := model.component("subcarrier")) is not None and not place(blocks):
        sets = [block.members[s] for block in blocks.values() for s in block.sets]
        yield Part("set", "members", len(sets), (f"{s.name} = {list(s)}" for s in sets))
    for ctype in (pyo.Var, pyo.Objective, pyo.Constraint):
        families: dict[tuple[str, str], list[Any]] = {}
        for component in model.component_objects(ctype, active=True):
            name = _family(model, component)
            for member in (each for each in component.values() if each.active):
                families.setdefault((_kind(member), name), []).append(member)
        for (kind, name), members in families.items():
            own = bool(place(members[0])) or (kind == "objective" and own_objective)
            if name in ("rate", "power", "serves") and isinstance(model, RecordingModel):
                own = own or (members[0].parent_block() is model and _are_narrowed(members))
            yield Part(kind, name, len(members), map(_line, members), own)


def _are_narrowed(variables: list[Any]) -> bool:
    """Whether ``extend`` has fixed or bounded one of the variables that it was given."""
    return any(v.fixed or v.bounds != (0, 1 if v.is_binary() else None) for v in variables)


def _family(model: pyo.ConcreteModel, component: Any) -> str:
    """A component's name, with that of its block wherever another could be meant."""
    block, name = component.parent_block(), component.local_name
    if block is model or not (model.component(name) is not None or place(component)):
        return name
    return f"{_family(model, block.parent_component())}.{name}"


def _kind(member: Any) -> str:
    if member.ctype is pyo.Var:
        return "binary" if member.is_binary() else "integer" if member.is_integer() else "variable"
    return "objective" if member.ctype is pyo.Objective else "constraint"


def _line(member: Any) -> str:
    if member.ctype is pyo.Var:
        return variable_line(member.name, *((member.value,) * 2 if member.fixed else member.bounds))
    if member.ctype is pyo.Objective:
        return f"{member.sense.name} {member.expr}"
    return f"{member.name}: {member.expr}"


def cvxpy_parts(model: NamedProgram) -> Iterator[Part]:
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
    yield Part("objective", "weighted_sum_rate", 1, _cvxpy_line(program.objective))
    families: dict[str, list[Any]] = {}
    for name, constraint in model.constraints.items():
        families.setdefault(name.partition("[")[0], []).append(constraint)
    for name, members in families.items():
        lines = (line for member in members for line in _cvxpy_line(member))
        yield Part("constraint", name, sum(member.size for member in members), lines)


def _cvxpy_line(part: Any) -> Iterator[str]:
    """A part as one line. cvxpy prints each entry of a sparse matrix with its type."""
    yield re.sub(r"np\.float64\((.*?)\)", r"\1", " ".join(str(part).split()))
