"""Any solver that cvxpy knows, behind one small interface."""

from collections.abc import Mapping
from contextlib import nullcontext, suppress
from functools import partial
from importlib import metadata
from typing import Any

import cvxpy as cp
import numpy as np

from sdmaopt.models._errors import SolverError
from sdmaopt.solvers._backends.highs_scheduler import own_scheduler
from sdmaopt.solvers._backends.installed import PACKAGES, absent_or_broken
from sdmaopt.solvers._backends.refusal import Refusal
from sdmaopt.solvers._interrupts import interrupted, pass_on_interrupt

_HINTS = {
    "ecos": "pip install ecos (GPLv3; wheels only for x86-64, up to Python 3.12)",
    "mosek": "pip install mosek, with a licence",
    "copt": "pip install coptpy, with a licence",
}
_DEFAULTS: dict[str, dict[str, Any]] = {
    "scs": {"eps_abs": 1e-8, "eps_rel": 1e-8},
    "highs": {"mip_rel_gap": 0.0, "mip_abs_gap": 0.0, "threads": 1},
}
_TIME_LIMITS = {"highs": "time_limit", "scip": "limits/time"}  # of the MILP solvers
# Past this many parameter entries, compiling for re-use takes more memory than it saves time.
_MAX_COMPILED_PARAMETERS = 3000
# These solvers take Ctrl-C for themselves, and say so in their own status only.
_INTERRUPT_CODES = {"scs": ("status_val", -5), "ecos": ("exitFlag", -4)}


class _CutShort(cp.SolverError):
    """The solver stopped at a Ctrl-C."""


def hint(name: str) -> str:
    return _HINTS.get(name, "see the installation page of cvxpy")


class CvxpySolver:
    """A named solver with its options. Refuses one that is unknown, missing or unsuitable.

    It must take exponential cones, or with ``integer``, binary variables.
    """

    def __init__(self, name: str, options: Mapping[str, Any], integer: bool = False) -> None:
        self.name = name
        self._options = _DEFAULTS.get(name, {}) | dict(options)
        if name.upper() not in cp.settings.SOLVERS:
            raise Refusal.unknown(name, "cvxpy")
        x = cp.Variable(2, boolean=integer)
        if integer:
            trial = cp.Problem(cp.Maximize(x[0]), [cp.sum(x) <= 1])
        else:
            trial = cp.Problem(cp.Maximize(cp.log(x[0])), [cp.norm(x) <= 1])
        try:
            trial.get_problem_data(name.upper())
        except cp.SolverError:
            if name.upper() not in cp.installed_solvers():
                raise absent_or_broken(name, name, hint(name), "cvxpy cannot load it") from None
            reason = "unsuitable: it lacks exponential cones"
            if integer:
                reason = "unsuitable: with mcs the power model is a MILP, which highs can solve"
            raise Refusal(f"{name} is {reason}", reason) from None
        try:
            with suppress(cp.SolverError):  # not converging is reported where it matters
                self._call(trial)
        except Exception as error:  # each solver raises its own kinds
            raise Refusal(f"{name} refuses its options: {error}") from None

    @property
    def version(self) -> str:
        try:
            return metadata.version(PACKAGES.get(self.name, self.name))
        except metadata.PackageNotFoundError:
            return "unknown"

    def solve(self, program: cp.Problem, seconds: float | None = None) -> str:
        """Solve, and return cvxpy's status. Raises ``SolverError`` if there is no point."""
        limited = seconds is not None and self.name in _TIME_LIMITS
        try:
            self._call(program, **({_TIME_LIMITS[self.name]: seconds} if limited else {}))
        except Exception as error:
            raise SolverError(f"{self.name} failed: {str(error).split('. Try')[0]}") from error
        if program.status not in cp.settings.SOLUTION_PRESENT:
            raise SolverError(f"{self.name} ended with status {program.status}")
        return program.status

    def _call(self, program: cp.Problem, **limit: Any) -> None:
        large = sum(each.size for each in program.parameters()) > _MAX_COMPILED_PARAMETERS
        settings = {"warm_start": False, "ignore_dpp": large} | limit | self._options
        scheduler = own_scheduler if self.name == "highs" else nullcontext
        program.unpack_results = partial(self._unpack, program)
        try:
            while True:
                try:
                    # An inaccurate point may leave a logarithm's domain.
                    with np.errstate(all="ignore"), scheduler():
                        program.solve(solver=self.name.upper(), **settings)
                    return
                except _CutShort:
                    pass_on_interrupt()
                    if interrupted():  # otherwise that Ctrl-C was not meant for this run
                        raise
        finally:
            del program.unpack_results

    def _unpack(self, program: cp.Problem, raw: Any, chain: Any, inverse: Any) -> None:
        """Load the solution. cvxpy's own way hides a Ctrl-C, and warns of what the status says.

        Silencing that warning would change the filters of every thread.
        """
        if self.name in _INTERRUPT_CODES:
            key, code = _INTERRUPT_CODES[self.name]
            if raw["info"][key] == code:
                raise _CutShort("interrupted")
        solution = chain.invert(raw, inverse)
        if solution.status in cp.settings.ERROR:
            raise cp.SolverError(f"Solver '{self.name.upper()}' failed")
        program.unpack(solution)
