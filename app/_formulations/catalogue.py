"""The formulations by name, and writing each in the formats that solvers read."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pyomo.environ as pyo

from sdmaopt._files.disk import writing
from sdmaopt._formulations import SOLVER_FORMATS
from sdmaopt._formulations.snapshots import (
    master_at_optimum,
    some_allocation,
    some_multipliers,
    split_master_at_optimum,
    tight_master_at_optimum,
)
from sdmaopt.models import (
    big_m,
    capacity,
    interference,
    power_allocation,
    set_model,
    subcarrier,
    uplink,
)
from sdmaopt.models._beams.streams import served
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Problem
from sdmaopt.models._problem.rules import refuse_rules, rules_of
from sdmaopt.solvers._validation import suggest

_LOGARITHMS = "it has logarithms, which only .nl can hold"
_UNLESS_TABLE = f"{_LOGARITHMS}; for zero-forcing with a table of rates it is linear"
_CONIC = (
    "it is a cvxpy problem with exponential cones, which .lp and .mps cannot hold and cvxpy "
    "cannot write as .nl"
)


class Formulation(NamedTuple):
    about: str
    build: Callable[[Problem], Any]
    formats: tuple[str, ...] = SOLVER_FORMATS
    why_not: str = ""
    linear_with_table: bool = False  # so that it then has every format


def _interference(problem: Problem) -> Any:
    refuse_rules(rules_of(problem), "the model with interference")  # before the search for a start
    return interference.build(problem, some_allocation(problem))


FORMULATIONS = {
    "power": Formulation(
        "power allocation, for the best assignment found (cvxpy)",
        lambda problem: power_allocation.build(
            problem, served(some_allocation(problem), problem.block_size)
        ),
        (),
        "it is a cvxpy problem, which has exponential cones unless there is a table of rates; "
        "the model set can be exported",
    ),
    "subcarrier": Formulation(
        "subcarrier Blocks with powers as variables, at the best prices (Pyomo)",
        lambda problem: subcarrier.build(problem, some_multipliers(problem)),
        (".nl",),
        _UNLESS_TABLE,
        linear_with_table=True,
    ),
    "subcarrier-linear": Formulation(
        "subcarrier Blocks with powers optimised out, at the best prices (Pyomo)",
        lambda problem: subcarrier.build_linear(problem, some_multipliers(problem)),
    ),
    "master": Formulation(
        "Lagrangian master, with the cuts that solve it (Pyomo)", master_at_optimum
    ),
    "split-master": Formulation(
        "the master with each fractional count of subcarriers split (Pyomo)",
        split_master_at_optimum,
    ),
    "tight-master": Formulation(
        "the master with coefficients capped at demands and queues (Pyomo)",
        tight_master_at_optimum,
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
        "one binary per subcarrier and set, with perspective cuts or a table's levels (Pyomo)",
        set_model.build,
        (".nl",),
        _UNLESS_TABLE,
        linear_with_table=True,
    ),
    "interference": Formulation(
        "convex step of the problem with interference, around zero-forcing (cvxpy)",
        _interference,
        (),
        _CONIC,
    ),
    "uplink": Formulation(
        "any linear beamformers, through the powers of the dual uplink (Pyomo)",
        uplink.build,
        (".nl",),
        _LOGARITHMS,
    ),
    "capacity": Formulation(
        "the capacity, which bounds any transmit scheme (cvxpy)", capacity.build, (), _CONIC
    ),
}


def find(name: str, suffix: str | None, table: bool) -> Formulation:
    """The formulation of this name, if it can be written with this suffix, given a ``table``."""
    if not isinstance(name, str) or name not in FORMULATIONS:
        raise InputError(f"unknown model {name!r}; {suggest(str(name), FORMULATIONS)}")
    formulation = FORMULATIONS[name]
    formats = SOLVER_FORMATS if table and formulation.linear_with_table else formulation.formats
    if suffix in SOLVER_FORMATS and suffix not in formats:
        raise InputError(f"the model {name} cannot be written as {suffix}: {formulation.why_not}")
    return formulation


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
