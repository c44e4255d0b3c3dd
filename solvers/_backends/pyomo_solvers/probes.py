"""Which interface of a Pyomo solver can fill a role, found by giving it a tiny model of that kind.

Pyomo's declared capabilities are not reliable: its newer interfaces claim all of them.
"""

import math
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from sdmaopt.models._errors import SolverError
from sdmaopt.solvers._backends.pyomo_solvers.endings import LIMITS
from sdmaopt.solvers._backends.pyomo_solvers.interfaces import installed_interfaces
from sdmaopt.solvers._backends.pyomo_solvers.solver import PyomoSolver
from sdmaopt.solvers._backends.refusal import Refusal

# For each kind of model: the role that meets it, what it needs, and the probe's optimum.
_KINDS = {
    "master": ("master", "linear programs, with dual values", 1.5),
    "subproblem": ("subproblem", "integer programs", 1.0),
    "milp": ("minlp", "integer programs", 1.0),
    "minlp": ("minlp", "integer programs with logarithms", math.log(2)),
}


def suitable_solver(kind: str, name: str, options: Mapping[str, Any]) -> PyomoSolver:
    """The first interface that, with these options, solves the probe correctly."""
    faults = {}
    for interface in installed_interfaces(name):
        solver = PyomoSolver(name, interface, options)
        if (fault := _fault(solver, kind)) is None:
            return solver
        faults[interface] = fault
    role, needs, _ = _KINDS[kind]
    told = "; ".join(f"{fault} ({interface})" for interface, fault in faults.items())
    raise Refusal(
        f"{name} cannot be the {role} solver with these options. That role needs {needs}; "
        f"on a trial model, {told if len(faults) > 1 else fault}",
        f"unsuitable: the role needs {needs}",
    )


def _fault(solver: PyomoSolver, kind: str, may_stop: bool = True) -> str | None:
    model, (role, _, expected) = _probe(kind), _KINDS[kind]
    if solver.interface == "mindtpy" and kind != "minlp":
        return "it is for nonlinear models only"
    try:
        outcome = solver.solve(model)
    except SolverError as error:
        return str(error)
    if role == "minlp" and outcome.ending in LIMITS and may_stop:
        # The options are accepted, and set a limit that this role can live with.
        return _fault(PyomoSolver(solver.name, solver.interface, {}), kind, may_stop=False)
    if not outcome.loaded or model.y.value is None:
        return f"it ended with: {outcome.ending}"
    if abs(model.y.value - expected) > 1e-4:
        return "it gave a wrong answer"
    if kind == "master" and abs(abs(model.dual.get(model.cap, 0.0)) - 0.5) > 1e-4:
        return "it gave no dual values"
    return None


def _probe(kind: str) -> pyo.ConcreteModel:
    """A tiny model with the real ones' parts: a mutable parameter and a named expression."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 5), domain=pyo.Reals if kind == "master" else pyo.Integers)
    model.y = pyo.Var(bounds=(0, 5))
    model.worth = pyo.Param(initialize=1.0, mutable=True)
    model.gain = pyo.Expression([0], initialize=1 * model.x)
    model.cap = pyo.Constraint(expr=2 * model.x <= 3)
    rates = {"minlp": pyo.log(1 + model.gain[0]), "milp": model.gain[0]}
    model.link = pyo.Constraint(expr=model.y <= rates.get(kind, model.x))
    model.objective = pyo.Objective(expr=model.worth * model.y, sense=pyo.maximize)
    if kind == "master":
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model
