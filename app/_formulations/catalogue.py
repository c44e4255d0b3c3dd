"""The formulations by name, what each can take, and the formats that it can be written in."""

from collections.abc import Callable
from typing import Any, NamedTuple

from sdmaopt._formulations import SOLVER_FORMATS
from sdmaopt._formulations.notes import notes_on
from sdmaopt._formulations.parts import Part, cvxpy_parts, pyomo_parts
from sdmaopt._formulations.power_rows import power_parts
from sdmaopt._formulations.snapshots import (
    extended_master_at_optimum,
    general_master_at_optimum,
    master_at_optimum,
    some_allocation,
    some_multipliers,
    some_sets,
    split_master_at_optimum,
    tight_master_at_optimum,
)
from sdmaopt.models import (
    big_m,
    capacity,
    extension,
    interference,
    power_allocation,
    set_model,
    subcarrier,
    uplink,
)
from sdmaopt.models._errors import InputError
from sdmaopt.models._extending.reading import extension_of
from sdmaopt.models._problem import Problem
from sdmaopt.models._problem.additions import additions_of, refuse_additions, refuse_nonlinear
from sdmaopt.models._problem.combiners import refuse_receivers
from sdmaopt.models._problem.extension import Extension
from sdmaopt.models._problem.rules import refuse_rules, rules_of
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.models._program import NamedProgram
from sdmaopt.solvers._validation import suggest

_TAKING_ADDITIONS = ("set", "power", "extension", "extended-master", "general-master")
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
    refuse_receivers(scaled(problem), "the model with interference")
    return interference.build(problem, some_allocation(problem))


FORMULATIONS = {
    "power": Formulation(
        "power allocation, for the best assignment found (cvxpy)",
        lambda problem: power_allocation.build(problem, some_sets(problem)),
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
    "extension": Formulation(
        "rates, powers and sets, with the objective and the added rows (Pyomo)", extension.build
    ),
    "extended-master": Formulation(
        "the master with a price for each added row, and the cuts that solve it (Pyomo)",
        extended_master_at_optimum,
    ),
    "general-master": Formulation(
        "the master of the tree: tightened, with split counts and any added rows (Pyomo)",
        general_master_at_optimum,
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


class Built(NamedTuple):
    model: Any
    parts: list[Part]
    notes: list[str]


def find(name: str, suffix: str | None, table: bool) -> Formulation:
    """The formulation of this name, if it can be written with this suffix, given a ``table``."""
    if not isinstance(name, str) or name not in FORMULATIONS:
        raise InputError(f"unknown model {name!r}; {suggest(str(name), FORMULATIONS)}")
    formulation = FORMULATIONS[name]
    formats = SOLVER_FORMATS if table and formulation.linear_with_table else formulation.formats
    if suffix in SOLVER_FORMATS and suffix not in formats:
        raise InputError(f"the model {name} cannot be written as {suffix}: {formulation.why_not}")
    return formulation


def build(name: str, problem: Problem, suffix: str | None) -> Built:
    """A formulation of the problem. What it cannot take or be written as is refused first."""
    formulation = find(name, suffix, problem.mcs is not None)
    if name not in _TAKING_ADDITIONS:
        advice = f"use one of {', '.join(_TAKING_ADDITIONS)}"
        refuse_additions(additions_of(problem), f"the model {name}", advice)
    added = extension_of(problem)
    if added and name in ("set", "extension") and suffix in (".lp", ".mps"):
        _refuse_curves(added, f"the model {name} cannot be written as {suffix}")

    if added and name == "power":
        refuse_nonlinear(added, "the model power")
        sets = some_sets(problem)
        model = power_allocation.build(problem, sets)
        parts = power_parts(model, problem, sets)
    elif isinstance(model := formulation.build(problem), NamedProgram):
        parts = list(cvxpy_parts(model))
    else:
        own = added is not None and added.objective.name == "own" and not name.endswith("master")
        parts = list(pyomo_parts(model, own))
    return Built(model, parts, notes_on(name, problem))


def _refuse_curves(added: Extension, refusal: str) -> None:
    if added.nonlinear or added.log_weights.any():
        part = added.nonlinear.parts[0] if added.nonlinear else "the objective proportional-fair"
        raise InputError(f"{refusal}: {part} is nonlinear, which only .nl can hold")
