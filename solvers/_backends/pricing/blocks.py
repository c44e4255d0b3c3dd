"""The pricing problem as linear Pyomo Blocks, solved by a MILP solver."""

import numpy as np

from sdmaopt.models import subcarrier
from sdmaopt.models._beams.zero_forcing import allowed_sets
from sdmaopt.models._errors import SolverError
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.pricing import PricingProblem, PricingSolution
from sdmaopt.solvers._backends.pricing.table import picked, set_values
from sdmaopt.solvers._backends.pyomo_solvers.solver import PyomoSolver

_SCALE = 1e6  # the size of each Block's best value, so that absolute tolerances do not matter
# Only parameters change from one pricing problem to the next.
_NEEDLESS_CHECKS = (
    "check_for_new_or_removed_constraints",
    "check_for_new_or_removed_vars",
    "check_for_new_or_removed_params",
    "check_for_new_objective",
    "update_constraints",
    "update_vars",
    "update_named_expressions",
    "update_objective",
)


class Blocks:
    """The solver picks the sets. The bound is each Block's largest coefficient, not its word."""

    def __init__(self, problem: ScaledProblem, solver: PyomoSolver) -> None:
        self._solver, self._instance = solver, solver.instance(*_NEEDLESS_CHECKS)
        self._problem, self._blocks = problem, subcarrier.LinearBlocks(problem)
        self._sets = self._blocks.table
        self._allowed = allowed_sets(problem, self._sets)

    def best_sets(self, pricing: PricingProblem, thorough: bool) -> PricingSolution:
        values = set_values(self._problem, self._sets, self._allowed, pricing)
        upper = values.max(axis=1)
        if upper.min() == -np.inf:
            return PricingSolution(self._sets.take((slice(None), 0)), upper, exact=True)
        size = np.where(np.isfinite(values), np.abs(values), 0.0).max(axis=1, keepdims=True)
        scaled = np.maximum(values / np.maximum(size, 1e-300), -2.0)
        self._blocks.set_values(_SCALE * scaled)
        outcome = self._solver.solve(self._blocks.model, self._instance)
        if outcome.ending != "optimal":
            raise SolverError(f"{self._solver.name} ended a subproblem with: {outcome.ending}")
        chosen = np.arange(len(values)), self._blocks.chosen()
        loss = float(np.max(scaled.max(axis=1) - scaled[chosen]))
        if loss > 1e-6:
            raise SolverError(
                f"{self._solver.name} called a set optimal that is {loss:.1e} short of the best"
            )
        return PricingSolution(
            picked(self._problem, self._sets, np.array(chosen[1])), upper, exact=True
        )
