"""The master as the Pyomo model, on any LP solver that gives dual values."""

import numpy as np
import pyomo.environ as pyo

from sdmaopt.models import master
from sdmaopt.models._errors import SolverError
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.master import Cuts, MasterError
from sdmaopt.solvers._backends.pyomo_solvers.solver import PyomoSolver

# Rows are only ever added, so a persistent solver need not look the old ones over.
_NEEDLESS_CHECKS = ("update_constraints", "update_named_expressions", "update_parameters")


class PyomoMaster:
    """Its prices are the budget's and then the users'. It has no rows for branching."""

    def __init__(self, problem: ScaledProblem, groups: int, solver: PyomoSolver) -> None:
        self._model = master.build(problem, groups - int(problem.queued.sum()))
        self._model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        self._prices = [self._model.budget_price, *self._model.demand_price.values()]
        self._solver, self._instance = solver, solver.instance(*_NEEDLESS_CHECKS)

    def add(self, cuts: Cuts) -> None:
        add_cuts(self._model, cuts)

    def solve(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        for price, low, high in zip(self._prices, lower.tolist(), upper.tolist(), strict=True):
            price.bounds = low, high
        try:
            outcome = self._solver.solve(self._model, self._instance)
        except SolverError as error:
            raise MasterError(f"{error} (on the master)") from error
        if outcome.ending != "optimal" or not outcome.loaded:
            ending = outcome.ending + ", but no solution" * (not outcome.loaded)
            raise MasterError(f"{self._solver.name} ended the master with: {ending}")
        rows = self._model.minimum_rate, self._model.maximum_rate, self._model.cuts
        weights = [self._model.dual.get(cut, 0.0) for family in rows for cut in family.values()]
        # Solvers differ on the sign of a dual value; these all have the same one.
        return np.array([price.value for price in self._prices], float), np.abs(weights)


def add_cuts(model: pyo.ConcreteModel, cuts: Cuts) -> None:
    for group, utility, slope in zip(*(part.tolist() for part in cuts), strict=True):
        if group in model.subcarriers:  # the model declares the cuts of users with a queue
            master.add_cut(model, group, utility, -slope[0], slope[1:])
