"""The power model with an extension, in the user's names: cvxpy holds its rows as matrices."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sdmaopt._formulations.parts import Part, cvxpy_parts, variable_line
from sdmaopt.models._extending.reading import extension_of
from sdmaopt.models._problem import Array, Problem
from sdmaopt.models._problem.extension import Extension
from sdmaopt.models._program import NamedProgram

_OWN_VECTORS = ("own", "own_integer")
_THEIR_BOUNDS = tuple(f"{name}_{side}" for name in _OWN_VECTORS for side in ("lower", "upper"))


class _Vector(NamedTuple):
    """The name of each entry of an extension's vector, and its unit in the user's terms."""

    names: list[str]
    units: Array

    def terms(self, columns: Array, factors: Array) -> str:
        pairs = zip(columns.tolist(), (factors / self.units[columns]).tolist(), strict=True)
        terms = (f"{factor:.12g}*{self.names[j]}".removeprefix("1*") for j, factor in pairs)
        return " + ".join(terms) or "0"


def power_parts(model: NamedProgram, problem: Problem, sets: list[list[Any]]) -> list[Part]:
    """The model's parts. ``sets`` has the members of each block, which fix ``serves``."""
    extension = extension_of(problem)
    assert extension
    parts = list(cvxpy_parts(model))
    unseen = len(extension.rows.rhs)
    while unseen:  # the extension's rows come last
        unseen -= parts.pop().size
    variables = [p for p in parts if p.kind not in ("objective", "constraint")]
    constraints = [p for p in parts if p.kind == "constraint" and p.name not in _THEIR_BOUNDS]

    vector = _vector(extension, problem.power, problem.layers)
    members = (f"members[{block}] = {list(users)}" for block, users in enumerate(sets))
    own_objective = extension.objective.name == "own"
    return [
        Part("set", "members", len(sets), members),
        *(part for part in variables if part.name not in _OWN_VECTORS),
        *_own_variables(extension),
        Part("objective", "objective", 1, _objective(extension, vector, problem), own_objective),
        *constraints,
        *_rows(extension, vector),
    ]


def _vector(extension: Extension, budget: float, layers: int) -> _Vector:
    names = [f"rate[{k}]" for k in range(extension.rate.stop)]
    names += [f"power[{k},{n}]" for n, k in zip(*extension.streams, strict=True)]
    names += [
        f"serves[{j},{b}]" if layers == 1 else f"in_set[{j // layers},{j % layers},{b}]"
        for b, j in zip(*extension.memberships, strict=True)
    ]
    units = np.ones(extension.own.stop)
    units[extension.power] = budget
    return _Vector([*names, *extension.variables.names], units)


def _own_variables(extension: Extension) -> Iterator[Part]:
    families: dict[tuple[str, str, bool], list[str]] = {}
    names, places, bounds, integer = extension.variables
    for name, place, (low, high), whole in zip(names, places, bounds.T, integer, strict=True):
        kind = "variable" if not whole else "binary" if 0 <= low <= high <= 1 else "integer"
        family = kind, name.partition("[")[0], bool(place)
        families.setdefault(family, []).append(variable_line(name, low + 0.0, high + 0.0))
    for (kind, name, own), lines in families.items():
        yield Part(kind, name, len(lines), iter(lines), own)


def _objective(extension: Extension, vector: _Vector, problem: Problem) -> Iterator[str]:
    objective, used = extension.objective, np.flatnonzero(extension.objective.gain)
    terms = [f"{w:.12g}*log(rate[{k}])" for k, w in enumerate(extension.log_weights) if w]
    terms += [vector.terms(used, objective.gain[used])] * bool(len(used))
    terms += [f"{-objective.power_cost / problem.power:.12g}*sum(power)"] * (
        objective.power_cost > 0
    )
    terms += [f"{objective.constant:.12g}"] * bool(objective.constant or not terms)
    yield f"maximize {' + '.join(terms)}"


def _rows(extension: Extension, vector: _Vector) -> Iterator[Part]:
    rows, families = extension.rows, dict[str, list[int]]()

    def line(i: int) -> str:
        entries, side = rows.matrix[[i]].tocoo(), rows.side[i]
        relation = "==" if rows.equal[i] else "<=" if side > 0 else ">="
        left = vector.terms(entries.col, side * entries.data)
        return f"{rows.names[i]}: {left}  {relation}  {side * rows.rhs[i] + 0.0:.12g}"

    for i, name in enumerate(rows.names):
        families.setdefault(name.partition("[")[0], []).append(i)
    for name, members in families.items():
        own = bool(rows.stated[members[0]])
        yield Part("constraint", name, len(members), map(line, members), own)
