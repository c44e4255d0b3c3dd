"""Whether a Pyomo solver can fill a role, found by giving it a tiny model of that kind.

Pyomo's declared capabilities are not reliable: its newer interfaces claim all of them.
"""

import math

import pyomo.environ as pyo

from sdmaopt.models._errors import InputError, SolverError
from sdmaopt.solvers._backends.pyomo_solver import PyomoSolver

_NEEDS = {
    "master": "linear programs, with dual values",
    "subproblem": "integer programs",
    "minlp": "integer programs with logarithms",
}


def check_suitable(solver: PyomoSolver, role: str) -> None:
    """Raise ``InputError`` unless the solver, with its options, solves the probe correctly."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 5), domain=pyo.Reals if role == "master" else pyo.Integers)
    model.y = pyo.Var(bounds=(0, 5))
    model.cap = pyo.Constraint(expr=2 * model.x <= 3)
    model.link = pyo.Constraint(
        expr=model.y <= (pyo.log(1 + model.x) if role == "minlp" else model.x)
    )
    model.objective = pyo.Objective(expr=-model.y)
    if role == "master":
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    expected = {"master": 1.5, "subproblem": 1.0, "minlp": math.log(2)}[role]
    try:
        outcome = solver.solve(model)
    except SolverError as error:
        fault = str(error)
    else:
        if not outcome.loaded or model.y.value is None:
            fault = f"it ended with: {outcome.ending}"
        elif abs(model.y.value - expected) > 1e-4:
            fault = "it gave a wrong answer"
        elif role == "master" and abs(abs(model.dual.get(model.cap, 0.0)) - 0.5) > 1e-4:
            fault = "it gave no dual values"
        else:
            return
    raise InputError(
        f"{solver.name} cannot be the {role} solver with these options. That role needs "
        f"{_NEEDS[role]}; on a trial model, {fault}"
    )
