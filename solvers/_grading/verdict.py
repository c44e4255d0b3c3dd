"""Turning a method's outcome into a result. Nothing is called feasible without the check."""

import math
from typing import Any

from sdmaopt.models._beams import zero_forcing
from sdmaopt.models._beams.streams import served
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.roles import package_version
from sdmaopt.solvers._config import method_name
from sdmaopt.solvers._grading.feasibility import measure
from sdmaopt.solvers._result import Result
from sdmaopt.solvers._runtime.findings import Findings, Outcome, Scope
from sdmaopt.solvers._runtime.run import Run

_PACKAGES = ("sdmaopt", "numpy", "numba", "cvxpy", "pyomo")


def conclude(problem: ScaledProblem, run: Run, outcome: Outcome) -> Result:
    """The result of a run. ``problem`` has the user's weights; the run's may be stand-ins."""
    found, log = outcome.found, run.log
    fields: dict[str, Any] = {"status": "unknown", "stop_reason": outcome.stop_reason}
    bound = found.bound
    if run.any_will_do and 0 <= bound < math.inf:
        bound = 0.0
    if (beamformers := _verified(problem, run, found)) is not None:
        rates, objective, *_, levels = measure(problem, beamformers)
        fields |= {"status": "feasible", "objective": objective, "rates": rates}
        fields |= {
            "beamformers": beamformers,
            "assignment": served(beamformers, problem.block_size),
            "levels": levels,
        }
        if objective > bound + 1e-6 * objective:
            log.warn("the allocation beats the bound by using the tolerances, so none is given")
            bound = math.inf
        if bound < math.inf:
            bound = max(bound, objective)
            fields["gap"] = (bound - objective) / bound if bound else 0.0
            if fields["gap"] <= run.gap:
                fields["status"] = "optimal"
    elif bound < 0:
        fields |= {"status": "infeasible", "stop_reason": "infeasible"}
        fields["diagnosis"] = outcome.diagnosis
    if 0 <= bound < math.inf:
        fields["bound"] = bound
    if found.dual and not run.any_will_do and bound < math.inf:
        fields["dual_bound"], fields["multipliers"] = found.dual
    if (capacity := found.bound_on(Scope.ANY_SCHEME)) < math.inf:
        if capacity >= 0:  # an allocation may pass it by using the tolerances
            capacity = 0.0 if run.any_will_do else max(capacity, fields.get("objective", 0.0))
        fields["capacity_bound"] = capacity
    return Result(
        **fields,
        warnings=log.warnings,
        iterations=log.iterations,
        nodes=log.nodes,
        seconds=outcome.seconds or run.clock.seconds,
        history=log.history,
        config=run.config.model_dump()
        | {"method": method_name(run.config.method), "solvers": run.roles.used}
        | {"versions": {name: package_version(name) for name in _PACKAGES}},
    )


def beamformers_of(problem: ScaledProblem, found: Findings) -> Array | None:
    """The best allocation found, as beamformers."""
    if best := found.incumbent:
        return zero_forcing.beamformers(problem, best.sets.members, best.shares)
    return found.beams.beamformers if found.beams else None


def _verified(problem: ScaledProblem, run: Run, found: Findings) -> Array | None:
    beamformers = beamformers_of(problem, found)
    if beamformers is not None and (violations := measure(problem, beamformers).violations):
        run.log.warn(f"rounding errors spoiled the allocation found: {violations[0].message}")
        return None
    return beamformers
