"""Any solver that Pyomo knows, behind one small interface."""

import math
import subprocess
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions
from pyomo.opt import OptSolver, SolverStatus
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from sdmaopt.models._errors import SolverError
from sdmaopt.solvers._backends import pyomo_endings
from sdmaopt.solvers._backends.highs_scheduler import own_scheduler
from sdmaopt.solvers._backends.interrupts import interrupted, pass_on_interrupt
from sdmaopt.solvers._backends.pyomo_interfaces import (
    check_highs_options,
    create,
    family,
    family_name,
)
from sdmaopt.solvers._backends.pyomo_isolation import isolated


class Outcome(NamedTuple):
    ending: str  # as pyomo_endings.read gives it
    loaded: bool  # whether the model now holds a solution
    upper_bound: float  # the solver's claim, for a maximisation


class PyomoSolver:
    """A solver under the user's ``name`` for it, through one of its interfaces, with options."""

    def __init__(self, name: str, interface: str, options: Mapping[str, Any]) -> None:
        self.name, self.interface, self._options = name, interface, dict(options)
        self._family = family_name(interface)
        if self._family == "highs":
            check_highs_options(options)

    @property
    def version(self) -> str:
        if self.interface in ("scip_direct", "scip_persistent"):  # Pyomo gives the wrapper's
            import pyscipopt

            return str(pyscipopt.Model().version())
        with isolated():
            return ".".join(map(str, tuple(self.instance().version() or ())[:3]))

    def instance(self) -> Any:
        """A fresh solver object. One that is kept re-solves a changed model faster."""
        return create(self.interface)

    def solve(
        self,
        model: pyo.ConcreteModel,
        instance: Any = None,
        seconds: float | None = None,
        gap: float = 0.0,
    ) -> Outcome:
        """The user's options override ``gap``."""
        instance = instance or self.instance()
        try:
            with isolated(), own_scheduler() if self._family == "highs" else nullcontext():
                outcome = self._call(model, instance, seconds, gap)
        except subprocess.TimeoutExpired:  # Pyomo kills a program that overruns its limit
            return Outcome("time_limit", False, math.inf)
        except Exception as error:  # each interface raises its own kinds
            raise SolverError(f"{self.name} failed: {type(error).__name__}: {error}") from error
        if outcome.ending == "interrupted" and self._family == "scip" and not interrupted():
            pass_on_interrupt()
        return outcome

    def _call(
        self, model: pyo.ConcreteModel, instance: Any, seconds: float | None, gap: float
    ) -> Outcome:
        known = family(self.interface)
        options = {
            **known.defaults,
            **({known.gap: max(gap, known.least_gap)} if known.gap else {}),
            **self._options,
        }
        if self._family == "mindtpy":
            return _call_mindtpy(model, instance, seconds, options)
        if self.interface in ("xpress_direct_v2", "xpress_persistent_v2"):
            _inline_expressions(model)
        limits: dict[str, Any] = {}
        if seconds is not None:  # older interfaces take whole seconds, and 0 for no limit
            whole = isinstance(instance, OptSolver)
            limits["timelimit"] = max(1, math.ceil(seconds)) if whole else max(seconds, 0.01)
        if isinstance(instance, PersistentSolver):  # the older kind, which notices no change
            instance.set_instance(model)
        results = instance.solve(model, load_solutions=False, options=options, **limits)
        ending, claim = pyomo_endings.read(self.interface, instance, results)
        loaded = len(results.solution) > 0 and len(results.solution(0).variable) > 0
        # Without an integer point, CBC hands over the relaxation's.
        loaded &= str(results.solver.termination_condition) != "intermediateNonInteger"
        if ending in (*pyomo_endings.LIMITS, "interrupted"):
            results.solver.status = SolverStatus.aborted
        loaded &= str(results.solver.status) in ("ok", "warning", "aborted")
        if loaded:
            model.solutions.load_from(results)
        model.solutions.symbol_map.clear()  # Pyomo would keep one for every solve
        return Outcome(ending, loaded, claim)


def _call_mindtpy(
    model: pyo.ConcreteModel, instance: Any, seconds: float | None, options: dict[str, Any]
) -> Outcome:
    """MindtPy takes its options as keywords, and loads its solution unasked."""
    limit = {} if seconds is None else {"time_limit": max(1, math.ceil(seconds))}
    results = instance.solve(model, **limit | options)
    ending, claim = pyomo_endings.read("mindtpy", instance, results)
    reached = results.problem.lower_bound
    if ending == "feasible":
        closed = claim - reached <= options["relative_bound_tolerance"] * abs(reached)
        ending = "optimal" if closed else "iteration_limit"
    return Outcome(ending, math.isfinite(reached), claim)


def _inline_expressions(model: pyo.ConcreteModel) -> None:
    """Write out the named expressions, for interfaces that cannot read them."""
    if pyo.Expression in model.collect_ctypes():
        for row in model.component_data_objects((pyo.Constraint, pyo.Objective), active=True):
            row.set_value(replace_expressions(row.expr, {}, remove_named_expressions=True))
