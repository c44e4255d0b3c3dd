"""Turning a method's outcome into a result. Nothing is called feasible without the check."""

import math
from typing import Any

from sdmaopt.models._beams import zero_forcing
from sdmaopt.models._beams.streams import layers_used, served
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.roles import package_version
from sdmaopt.solvers._config import method_name
from sdmaopt.solvers._grading.feasibility import (
    Measurement,
    beaten_bound,
    bound_scope,
    measure,
    own_variables,
)
from sdmaopt.solvers._result import Result
from sdmaopt.solvers._runtime.findings import Findings, Outcome, Scope
from sdmaopt.solvers._runtime.run import Run

_PACKAGES = ("sdmaopt", "numpy", "numba", "cvxpy", "pyomo")


def conclude(problem: ScaledProblem, run: Run, outcome: Outcome) -> Result:
    """The result of a run. ``problem`` has the user's weights; the run's may be stand-ins."""
    found, log, goal = outcome.found, run.log, problem.goal
    fields: dict[str, Any] = {"status": "unknown", "stop_reason": outcome.stop_reason}
    bound, measured = found.bound, None
    if run.feasibility_only and 0 <= bound < math.inf:
        bound = 0.0
    if verified := _verified(problem, run, found):
        beamformers, measured = verified
        fields |= {"status": "feasible", "objective": measured.objective, "rates": measured.rates}
        fields |= {
            "beamformers": (shaped := problem.shaped(beamformers)),
            "assignment": served(shaped, problem.block_size),
            "layers": layers_used(shaped),
            "levels": measured.levels,
        }
        shown = goal.shown(bound) if bound >= goal.worst else None
        if bound < math.inf and (warning := beaten_bound(goal, measured.objective, shown)):
            log.warn(warning)
            bound = math.inf
        if bound < math.inf:
            bound = max(bound, measured.value)
            fields["gap"] = goal.gap(measured.value, bound)
            if fields["gap"] <= run.gap:
                fields["status"] = "optimal"
            elif outcome.stop_reason == "gap" and run.config.method == "branch-and-price":
                fields["stop_reason"] = "exhausted"  # rounding left the bound of some leaf open
    elif bound < goal.worst:
        fields |= {"status": "infeasible", "stop_reason": "infeasible"}
        if (diagnosis := outcome.diagnosis) and not problem.extension:
            del diagnosis["rows"]
        fields["diagnosis"] = diagnosis
    if goal.worst <= bound < math.inf:
        fields["bound"] = goal.shown(bound)
    fields |= {
        "combiners": None if problem.linear else problem.combiners,
        "scope": bound_scope(problem),
    }
    if problem.extension:
        fields |= _about_extension(
            problem, measured, None if found.infeasible else found.row_prices
        )
    if found.dual and not run.feasibility_only and bound < math.inf:
        fields["dual_bound"], fields["multipliers"] = found.dual
    if (capacity := found.bound_on(Scope.ANY_SCHEME)) < math.inf:
        if capacity >= 0:  # an allocation may pass it by using the tolerances
            capacity = 0.0 if run.feasibility_only else max(capacity, fields.get("objective", 0.0))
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


def _verified(
    problem: ScaledProblem, run: Run, found: Findings
) -> tuple[Array, Measurement] | None:
    if (beamformers := beamformers_of(problem, found)) is None:
        return None
    measured = measure(problem, beamformers, found.beams and found.beams.values)
    if measured.violations:
        run.log.warn(
            f"rounding errors spoiled the allocation found: {measured.violations[0].message}"
        )
        return None
    return beamformers, measured


def _about_extension(
    problem: ScaledProblem, measured: Measurement | None, root: tuple[Array, float] | None
) -> dict[str, Any]:
    """A result's fields for an extension. A price is the objective's change with a row's side."""
    assert problem.extension
    goal, rows, prices = problem.goal, problem.extension.rows, dict[str, float]()
    if root:
        slope = goal.shown(root[1]) if goal.logarithmic else goal.sign
        for name, price in zip(
            rows.names[rows.stated], (root[0] * rows.side)[rows.stated], strict=True
        ):
            prices[name] = prices.get(name, 0.0) + slope * float(price)
    return {
        "objective_name": goal.name,
        "sense": "maximise" if goal.sign > 0 else "minimise",
        "extension": {
            "variables": own_variables(problem, measured and measured.variables),
            "prices": prices,
        },
    }
