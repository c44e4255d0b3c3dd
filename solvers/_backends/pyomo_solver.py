"""Any solver that Pyomo knows, behind one small interface."""

import logging
import math
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import highspy
import pyomo.environ as pyo

from sdmaopt.models._errors import InputError, SolverError

# Pyomo reaches these through the AMPL interface without listing them. It would do the same for
# any program on the PATH, which a configuration file must not be able to start.
_AMPL_SOLVERS = ("bonmin", "couenne", "knitroampl")
_HINTS = {
    "scip": "pip install pyscipopt",
    "glpk": "install GLPK (Debian: glpk-utils)",
    "cbc": "install CBC (Debian: coinor-cbc)",
    "gurobi": "pip install gurobipy, with a licence",
    "cplex": "install CPLEX, with a licence",
    "xpress": "pip install xpress, with a licence",
    "baron": "install BARON, with a licence",
}
_GAP_OPTIONS = {"scip": "limits/gap", "gurobi": "MIPGap", "baron": "EpsR"}
_DEFAULTS: dict[str, dict[str, Any]] = {
    "scip": {"display/verblevel": 0},  # with a log, it blocks on Pyomo's full pipe
    "highs": {"mip_rel_gap": 0.0, "output_flag": False},
}
_ONE_AT_A_TIME = threading.RLock()


class Outcome(NamedTuple):
    ending: str  # Pyomo's termination condition: optimal, infeasible, maxTimeLimit, ...
    loaded: bool  # whether the model now holds a solution
    upper_bound: float  # the solver's claim, for a maximisation


def hint(name: str) -> str:
    return _HINTS.get(name, "see its documentation")


class PyomoSolver:
    """A named solver with its options. Refuses one that is unknown or not installed."""

    def __init__(self, name: str, options: Mapping[str, Any]) -> None:
        self.name, self._family = name, name.removeprefix("appsi_").split("_")[0]
        if name not in pyo.SolverFactory and name not in _AMPL_SOLVERS:
            raise InputError(f"unknown solver {name!r}: Pyomo has no interface of that name")
        interfaces = ["scip_direct", "scip"] if name == "scip" else [name]
        if not (usable := [each for each in interfaces if _available(each)]):
            raise InputError(f"solver {name} is not installed: {hint(self._family)}")
        self._interface = usable[0]
        self._options = _DEFAULTS.get(self._family, {}) | dict(options)
        if self._family == "highs":
            _check_highs_options(options)
        if self._interface == "scip_direct" and self._options["display/verblevel"]:
            raise InputError("SCIP hangs under Pyomo unless display/verblevel is 0")

    @property
    def version(self) -> str:
        if self._interface == "scip_direct":  # Pyomo gives the version of the wrapper
            import pyscipopt

            return str(pyscipopt.Model().version())
        with _quiet():
            return ".".join(map(str, tuple(self.instance().version() or ())[:3]))

    def instance(self) -> Any:
        """A fresh solver object. One that is kept re-solves a changed model faster."""
        with _quiet():
            return pyo.SolverFactory(self._interface)

    def solve(
        self,
        model: pyo.ConcreteModel,
        instance: Any = None,
        seconds: float | None = None,
        gap: float | None = None,
    ) -> Outcome:
        instance = instance or self.instance()
        options, limits = dict(self._options), {}
        if gap is not None and self._family in _GAP_OPTIONS:
            options.setdefault(_GAP_OPTIONS[self._family], gap)
        if seconds is not None:
            limits["timelimit"] = max(1, math.ceil(seconds))
        try:
            with _quiet():
                if _is_old_persistent(instance):
                    instance.set_instance(model)
                results = instance.solve(model, load_solutions=False, options=options, **limits)
                loaded = len(results.solution) > 0 and len(results.solution(0).variable) > 0
                loaded &= str(results.solver.status) in ("ok", "warning", "aborted")
                if loaded:
                    model.solutions.load_from(results)
                model.solutions.symbol_map.clear()  # Pyomo would keep one for every solve
        except Exception as error:  # each interface raises its own kinds
            raise SolverError(f"{self.name} failed: {type(error).__name__}: {error}") from error
        claim = results.problem.upper_bound
        claim = float(claim) if isinstance(claim, int | float) else math.inf
        return Outcome(str(results.solver.termination_condition), loaded, claim)


def _is_old_persistent(instance: Any) -> bool:
    """The older persistent interfaces do not notice changes to the model by themselves."""
    from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

    return isinstance(instance, PersistentSolver)


def _available(interface: str) -> bool:
    try:
        with _quiet():
            return bool(pyo.SolverFactory(interface).available(exception_flag=False))
    except Exception:  # an interface whose library is broken or half installed
        return False


def _check_highs_options(options: Mapping[str, Any]) -> None:
    """Pyomo drops an option that HiGHS refuses, without a word."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise InputError(f"HiGHS does not accept the option {name} = {value!r}")


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence Pyomo's log, since the caller reports faults itself, and let one thread in.

    Pyomo redirects the process's standard streams while a solver runs.
    """
    logger = logging.getLogger("pyomo")
    with _ONE_AT_A_TIME:
        level = logger.level
        logger.setLevel(logging.CRITICAL)
        try:
            yield
        finally:
            logger.setLevel(level)
