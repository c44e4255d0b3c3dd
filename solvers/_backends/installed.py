"""Telling a solver that is not installed from one that is, but does not start."""

import importlib.util
import shutil

from sdmaopt.solvers._backends.refusal import Refusal

# A solver's Python package and its program, where they are not named after it.
PACKAGES = {"highs": "highspy", "scip": "pyscipopt", "gurobi": "gurobipy", "copt": "coptpy"}
_PROGRAMS = {"glpk": "glpsol"}


def absent_or_broken(name: str, solver: str, hint: str, fault: str) -> Refusal:
    """The refusal of ``name``, a name for ``solver``, which Pyomo or cvxpy says it cannot use."""
    package = importlib.util.find_spec(PACKAGES.get(solver, solver.partition(".")[0]))
    if place := (package and package.origin) or shutil.which(_PROGRAMS.get(solver, solver)):
        reason = f"installed ({place}), but {fault}: {hint}"
        return Refusal(f"solver {name} is {reason}", reason)
    return Refusal.missing(name, hint)
