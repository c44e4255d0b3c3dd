"""Any solver that cvxpy knows, behind one small interface."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from importlib import metadata
from typing import Any

import cvxpy as cp

from sdmaopt.models._errors import InputError, SolverError

_HINTS = {
    "ecos": "pip install ecos (GPLv3; wheels only for x86-64, up to Python 3.12)",
    "mosek": "pip install mosek, with a licence",
    "copt": "pip install coptpy, with a licence",
}
_DEFAULTS: dict[str, dict[str, Any]] = {"scs": {"eps_abs": 1e-8, "eps_rel": 1e-8}}
# Past this many parameter entries, compiling for re-use takes more memory than it saves time.
_MAX_COMPILED_PARAMETERS = 3000


def hint(name: str) -> str:
    return _HINTS.get(name, "see the installation page of cvxpy")


class CvxpySolver:
    """A named solver with its options. Refuses one that is unknown, missing or unsuitable."""

    def __init__(self, name: str, options: Mapping[str, Any]) -> None:
        self.name = name
        self._options = _DEFAULTS.get(name, {}) | dict(options)
        if name.upper() not in cp.settings.SOLVERS:
            raise InputError(f"unknown solver {name!r}: cvxpy has no interface of that name")
        x = cp.Variable(2)
        trial = cp.Problem(cp.Maximize(cp.log(x[0])), [cp.norm(x) <= 1])
        try:
            trial.get_problem_data(name.upper())
        except cp.SolverError:
            if name.upper() not in cp.installed_solvers():
                raise InputError(f"solver {name} is not installed: {hint(name)}") from None
            raise InputError(f"{name} is unsuitable: it lacks exponential cones") from None
        try:
            with suppress(cp.SolverError):  # not converging is reported where it matters
                self._call(trial)
        except Exception as error:  # each solver raises its own kinds
            raise InputError(f"{name} refuses its options: {error}") from None

    @property
    def version(self) -> str:
        try:
            return metadata.version(self.name)
        except metadata.PackageNotFoundError:
            return "unknown"

    def solve(self, program: cp.Problem) -> str:
        """Solve, and return cvxpy's status. Raises ``SolverError`` if there is no point."""
        try:
            self._call(program)
        except Exception as error:
            raise SolverError(f"{self.name} failed: {str(error).split('. Try')[0]}") from error
        if program.status not in cp.settings.SOLUTION_PRESENT:
            raise SolverError(f"{self.name} ended with status {program.status}")
        return program.status

    def _call(self, program: cp.Problem) -> None:
        large = sum(each.size for each in program.parameters()) > _MAX_COMPILED_PARAMETERS
        settings = {"warm_start": False, "ignore_dpp": large} | self._options
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the status says the same, and the caller reports it
            program.solve(solver=self.name.upper(), **settings)
