"""Turning a finished run into a result. Nothing is called feasible without passing the check."""

import math
from typing import Any

from sdmaopt.models import _zero_forcing
from sdmaopt.models._problem import Array, Problem
from sdmaopt.models._streams import served
from sdmaopt.solvers._backends.roles import package_version
from sdmaopt.solvers._config import method_name
from sdmaopt.solvers._grading.feasibility import measure
from sdmaopt.solvers._result import Result
from sdmaopt.solvers._runtime.run import Run

_PACKAGES = ("sdmaopt", "numpy", "numba", "cvxpy", "pyomo")


def conclude(problem: Problem, run: Run, reason: str, diagnosis: dict[str, Any] | None) -> Result:
    """``problem`` is the user's own, where the run's may have stand-in weights."""
    fields: dict[str, Any] = {"status": "unknown", "stop_reason": reason}
    bound = run.bound
    if run.any_will_do and 0 <= bound < math.inf:
        bound = 0.0
    if (beamformers := _verified(problem, run)) is not None:
        rates, objective, *_ = measure(problem, beamformers)
        fields |= {"status": "feasible", "objective": objective, "rates": rates}
        fields |= {"beamformers": beamformers, "assignment": served(beamformers)}
        if objective > bound + 1e-6 * objective:
            run.warn("the allocation beats the bound by using the tolerances, so none is given")
            bound = math.inf
        if bound < math.inf:
            bound = max(bound, objective)
            fields["gap"] = (bound - objective) / bound if bound else 0.0
            if fields["gap"] <= run.gap:
                fields["status"] = "optimal"
    elif bound < 0:
        fields |= {"status": "infeasible", "stop_reason": "infeasible", "diagnosis": diagnosis}
    if 0 <= bound < math.inf:
        fields["bound"] = bound
    if run.dual and not run.any_will_do and bound < math.inf:
        fields["dual_bound"] = run.dual.bound
        fields["multipliers"] = run.dual.prices.multipliers(problem)
    return Result(
        **fields,
        warnings=tuple(m if n == 1 else f"{m} ({n} times)" for m, n in run.warnings.items()),
        iterations=run.iterations,
        nodes=run.nodes,
        seconds=run.seconds or run.clock.seconds,
        history=tuple(run.history),
        config=run.config.model_dump()
        | {"method": method_name(run.config.method), "solvers": run.roles.used}
        | {"versions": {name: package_version(name) for name in _PACKAGES}},
    )


def _verified(problem: Problem, run: Run) -> Array | None:
    beamformers = run.beamformers
    if found := run.incumbent:
        beamformers = _zero_forcing.beamformers(problem, found.sets.members, found.shares)
    if beamformers is not None and (violations := measure(problem, beamformers).violations):
        run.warn(f"rounding errors spoiled the allocation found: {violations[0].message}")
        return None
    return beamformers
