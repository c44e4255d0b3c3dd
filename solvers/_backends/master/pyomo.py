"""The master as a Pyomo model, on any LP solver that gives dual values. It serves only the root."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from sdmaopt.models import extended_master, master
from sdmaopt.models._errors import SolverError
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.master import Cuts, MasterError
from sdmaopt.solvers._backends.pyomo_solvers.solver import PyomoSolver

# Rows are only ever added, so a persistent solver need not look the old ones over.
_NEEDLESS_CHECKS = ("update_constraints", "update_named_expressions", "update_parameters")


class _Declared:
    """A model with its ``prices`` in order, and the ``families`` of rows that are its cuts."""

    def __init__(
        self, model: pyo.ConcreteModel, prices: list[Any], families: list[Any], solver: PyomoSolver
    ) -> None:
        self._model, self._prices, self._families = model, prices, families
        self._model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        self._solver, self._instance = solver, solver.instance(*_NEEDLESS_CHECKS)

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
        weights = [self._weight(cut) for family in self._families for cut in family.values()]
        # A price that no row holds yet gets no value.
        return np.array([price.value or 0.0 for price in self._prices]), np.array(weights)

    def _weight(self, row: Any) -> float:
        """A row's dual value. Solvers differ on its sign, but all our rows have the same one."""
        return abs(self._model.dual.get(row, 0.0))


class PyomoMaster(_Declared):
    """``models.master``. Its prices are the budget's and then the users'."""

    def __init__(self, problem: ScaledProblem, groups: int, solver: PyomoSolver) -> None:
        model = master.build(problem, groups - int(problem.queued.sum()))
        prices = [model.budget_price, *model.demand_price.values()]
        super().__init__(
            model, prices, [model.minimum_rate, model.maximum_rate, model.cuts], solver
        )

    def add(self, cuts: Cuts) -> None:
        add_cuts(self._model, cuts)


class PyomoExtendedMaster(_Declared):
    """``models.extended_master``, with as much of ``HighsMaster`` as the root needs."""

    def __init__(self, problem: ScaledProblem, solver: PyomoSolver) -> None:
        model = extended_master.declare(problem)
        super().__init__(model, extended_master.prices_of(model), [model.cuts], solver)

    def add(self, cuts: Cuts) -> None:
        for cut in zip(*(part.tolist() for part in cuts), strict=True):
            extended_master.add_cut(self._model, *cut)

    def add_variables(self, gain: Array, slope: Any, bounds: Array) -> None:
        extended_master.add_variables(self._model, gain, slope, bounds)
        self._bounds = bounds

    def variables(self) -> Array:
        """The own variables in the last solution: a mix of their ends, plus any way out."""
        model, values = self._model, np.zeros(self._bounds.shape[1])
        for j, name in enumerate(model.own):
            for end, limit in zip(model.ends, self._bounds[:, j].tolist(), strict=True):
                if np.isfinite(limit):
                    values[j] += limit * self._weight(model.own_variable[name, end])
                elif (name, end) in model.no_endless_gain:
                    values[j] += np.sign(limit) * self._weight(model.no_endless_gain[name, end])
        return values


def add_cuts(model: pyo.ConcreteModel, cuts: Cuts) -> None:
    for group, utility, slope in zip(*(part.tolist() for part in cuts), strict=True):
        if group in model.subcarriers:  # the model declares the cuts of users with a queue
            master.add_cut(model, group, utility, -slope[0], slope[1:])
