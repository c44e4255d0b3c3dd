"""The catalogue behind ``sdmaopt model``: build a formulation by name, describe it, export it."""

import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from sdmaopt._files.disk import writing
from sdmaopt.models import big_m, interference, power_allocation, set_model, subcarrier
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Problem
from sdmaopt.models._program import NamedProgram
from sdmaopt.models._streams import served
from sdmaopt.solvers._config import suggest
from sdmaopt.solvers._snapshots import master_at_optimum, some_allocation, some_multipliers

SOLVER_FORMATS = (".lp", ".mps", ".nl")
_LOGARITHMS = "it has logarithms, which only .nl can hold"
_CONIC = (
    "it is a cvxpy problem with exponential cones, which .lp and .mps cannot hold and cvxpy "
    "cannot write as .nl"
)


class Formulation(NamedTuple):
    about: str
    build: Callable[[Problem], Any]
    formats: tuple[str, ...] = SOLVER_FORMATS
    why_not: str = ""


FORMULATIONS = {
    "power": Formulation(
        "power allocation, for the best assignment found (cvxpy)",
        lambda problem: power_allocation.build(problem, served(some_allocation(problem))),
        (),
        _CONIC,
    ),
    "subcarrier": Formulation(
        "subcarrier Blocks with powers as variables, at the best prices (Pyomo)",
        lambda problem: subcarrier.build(problem, some_multipliers(problem)),
        (".nl",),
        _LOGARITHMS,
    ),
    "subcarrier-linear": Formulation(
        "subcarrier Blocks with powers optimised out, at the best prices (Pyomo)",
        lambda problem: subcarrier.build_linear(problem, some_multipliers(problem)),
    ),
    "master": Formulation(
        "Lagrangian master, with the cuts that solve it (Pyomo)", master_at_optimum
    ),
    "big-m-printed": Formulation(
        "the paper's big-M MINLP, as printed (Pyomo)",
        lambda problem: big_m.build(problem, strengthened=False),
        (".nl",),
        _LOGARITHMS,
    ),
    "big-m": Formulation(
        "the big-M MINLP, strengthened (Pyomo)", big_m.build, (".nl",), _LOGARITHMS
    ),
    "set": Formulation(
        "one binary per subcarrier and set, with perspective cuts (Pyomo)",
        set_model.build,
        (".nl",),
        _LOGARITHMS,
    ),
    "interference": Formulation(
        "convex step of the problem with interference, around zero-forcing (cvxpy)",
        lambda problem: interference.build(problem, some_allocation(problem)),
        (),
        _CONIC,
    ),
}


class Part(NamedTuple):
    """A named family of variables or constraints, or the objective."""

    kind: str
    name: str
    size: int
    lines: Iterator[str]


def find(name: str, suffix: str | None) -> Formulation:
    """The formulation of this name, if it can be written with this suffix."""
    if name not in FORMULATIONS:
        raise InputError(f"unknown model {name!r}; {suggest(name, FORMULATIONS)}")
    formulation = FORMULATIONS[name]
    if suffix in SOLVER_FORMATS and suffix not in formulation.formats:
        raise InputError(f"the model {name} cannot be written as {suffix}: {formulation.why_not}")
    return formulation


def parts(model: Any) -> list[Part]:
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


def export(model: pyo.ConcreteModel, file: Path) -> list[str]:
    """Write the model for a solver to read. Returns what the user should know about the file."""
    suffix, notes = file.suffix.lower(), []
    options: dict[str, Any] = {"symbolic_solver_labels": suffix != ".nl"}
    if suffix == ".mps":  # CBC ignores the sense of an .mps file, and GLPK rejects it
        options["skip_objective_sense"] = True
        objective = next(model.component_data_objects(pyo.Objective))
        if objective.sense == pyo.maximize:
            objective.expr, objective.sense = -objective.expr, pyo.minimize
            notes.append("the objective is negated: solvers read .mps as a minimisation")
    with writing(file) as draft:
        model.write(str(draft), io_options=options)
    return notes


def _pyomo_parts(model: pyo.ConcreteModel) -> Iterator[Part]:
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
        yield Part(
            "variable", name, variable.size, iter([">= 0" if variable.is_nonneg() else "free"])
        )
    yield Part(
        "objective", "weighted_sum_rate", 1, iter([" ".join(str(program.objective).split())])
    )
    for name, constraint in model.constraints.items():
        yield Part("constraint", name, constraint.size, iter([" ".join(str(constraint).split())]))
