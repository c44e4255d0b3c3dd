"""One solve through a Pyomo interface: the common way, and those of interfaces that differ."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.tempfiles import TempfileManager
from pyomo.core.expr import replace_expressions
from pyomo.opt import OptSolver, SolverStatus

from sdmaopt.solvers._backends.pyomo_solvers.endings import LIMITS, LOG_READERS, read

Options = dict[str, Any]
_LEAST_SECONDS = 0.01


class Outcome(NamedTuple):
    ending: str  # as endings.read gives it
    loaded: bool  # whether the model now holds a solution
    upper_bound: float  # the solver's claim, for a maximisation


def legacy(
    name: str, instance: Any, model: Any, seconds: float | None, options: Options
) -> Outcome:
    older = isinstance(instance, OptSolver)
    more: dict[str, Any] = {}
    if seconds is not None:  # older interfaces take whole seconds, and 0 for no limit
        more["timelimit"] = max(1, math.ceil(seconds)) if older else max(seconds, _LEAST_SECONDS)
    if name in LOG_READERS:
        more["logfile"] = TempfileManager.create_tempfile(".log")
    if older and hasattr(instance, "set_instance"):  # persistent, but it notices no change
        instance.set_instance(model)
    results = instance.solve(model, load_solutions=False, options=options, **more)
    condition = results.solver.termination_condition
    log = Path(more["logfile"]).read_text(errors="replace") if name in LOG_READERS else ""
    ending, claim = read(name, instance, condition, results.problem.upper_bound, log)
    if ending in (*LIMITS, "interrupted"):
        results.solver.status = SolverStatus.aborted
    loaded = len(results.solution) > 0 and len(results.solution(0).variable) > 0
    loaded &= str(results.solver.status) in ("ok", "warning", "aborted")
    loaded &= str(condition) != "intermediateNonInteger"  # CBC's solution of the relaxation
    if loaded:
        model.solutions.load_from(results)
    model.solutions.symbol_map.clear()  # Pyomo would keep one for every solve
    return Outcome(ending, loaded, claim)


def _highs(
    name: str, instance: Any, model: Any, seconds: float | None, options: Options
) -> Outcome:
    """Solve beneath the legacy wrapper, whose copies of results take a third of a small solve."""
    try:
        from pyomo.contrib.solver.common.base import LegacySolverWrapper
        from pyomo.contrib.solver.common.results import legacy_termination_condition_map

        solve = super(LegacySolverWrapper, instance).solve
    except (ImportError, TypeError, AttributeError):  # another Pyomo wraps it in another way
        return legacy(name, instance, model, seconds, options)
    config = instance.config
    config.load_solutions = config.raise_exception_on_nonoptimal_result = False
    config.time_limit = None if seconds is None else max(seconds, _LEAST_SECONDS)
    config.solver_options.set_value(options)
    results = solve(model)
    if loaded := results.incumbent_objective is not None:
        results.solution_loader.load_solution()
    condition = legacy_termination_condition_map[results.termination_condition]
    ending, claim = read(name, instance, condition, results.objective_bound)
    return Outcome(ending, loaded, claim)


def _xpress(
    name: str, instance: Any, model: Any, seconds: float | None, options: Options
) -> Outcome:
    """Solve with named expressions written out, which its newer interfaces cannot read."""
    if pyo.Expression in model.collect_ctypes():
        for row in model.component_data_objects((pyo.Constraint, pyo.Objective), active=True):
            row.set_value(replace_expressions(row.expr, {}, remove_named_expressions=True))
    return legacy(name, instance, model, seconds, options)


def _mindtpy(
    name: str, instance: Any, model: Any, seconds: float | None, options: Options
) -> Outcome:
    """Solve with MindtPy, which loads its solution unasked and may call it just feasible."""
    limit = {} if seconds is None else {"time_limit": max(1, math.ceil(seconds))}
    results = instance.solve(model, **limit | options)
    reached, claim = results.problem.lower_bound, results.problem.upper_bound
    ending, claim = read(name, instance, results.solver.termination_condition, claim)
    if ending == "feasible":
        closed = claim - reached <= options["relative_bound_tolerance"] * abs(reached)
        ending = "optimal" if closed else "iteration_limit"
    return Outcome(ending, math.isfinite(reached), claim)


OWN_WAYS = {
    "highs": _highs,
    "xpress_direct_v2": _xpress,
    "xpress_persistent_v2": _xpress,
    "mindtpy": _mindtpy,
}
