"""The subproblem as linear Pyomo Blocks, solved by a MILP solver."""

import numpy as np

from sdmaopt.models import subcarrier
from sdmaopt.models._errors import SolverError
from sdmaopt.models._problem import Problem
from sdmaopt.models._zero_forcing import independent
from sdmaopt.solvers._backends.pyomo_solver import PyomoSolver
from sdmaopt.solvers._backends.subproblem import Answer, Question
from sdmaopt.solvers._backends.table import set_values

_SCALE = 1e6  # the size of each Block's best value, so that absolute tolerances do not matter


class Blocks:
    """The solver picks the sets. The bound is each Block's largest coefficient, not its word."""

    def __init__(self, problem: Problem, solver: PyomoSolver) -> None:
        self._solver, self._instance = solver, solver.instance()
        self._sets = subcarrier._table(problem)
        self._independent = independent(self._sets)
        self._model = subcarrier._linear_blocks(self._sets)

    def best_sets(self, question: Question, thorough: bool) -> Answer:
        values = set_values(self._sets, self._independent, question)
        upper = values.max(axis=1)
        if upper.min() == -np.inf:
            return Answer(self._sets.take((slice(None), 0)), upper, exact=True)
        size = np.where(np.isfinite(values), np.abs(values), 0.0).max(axis=1, keepdims=True)
        scaled = np.maximum(values / np.maximum(size, 1e-300), -2.0)
        subcarrier._set_values(self._model, _SCALE * scaled)
        outcome = self._solver.solve(self._model, self._instance)
        if outcome.ending != "optimal":
            raise SolverError(f"{self._solver.name} ended a subproblem with: {outcome.ending}")
        picks = [subcarrier._chosen(block) for block in self._model.subcarrier.values()]
        chosen = np.arange(len(values)), picks
        loss = float(np.max(scaled.max(axis=1) - scaled[chosen]))
        if loss > 1e-6:
            raise SolverError(
                f"{self._solver.name} called a set optimal that is {loss:.1e} short of the best"
            )
        return Answer(self._sets.take(chosen), upper, exact=True)
