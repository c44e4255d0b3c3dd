"""The master as the Pyomo model ``general_master``, on any LP solver that gives dual values."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from sdmaopt.models import general_master
from sdmaopt.models._errors import SolverError
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.lines import Lines
from sdmaopt.models._problem.price_layout import PriceLayout
from sdmaopt.solvers._backends.master import MasterError
from sdmaopt.solvers._backends.pyomo_solvers.solver import PyomoSolver

# Rows come and go but never change, so a persistent solver need not look the old ones over.
_NEEDLESS_CHECKS = ("update_constraints", "update_named_expressions", "update_parameters")
# Above the usual optimality tolerance of 1e-7, under which a solver would overlook it.
_PRICE_PENALTY = 5e-7


class PyomoMaster:
    def __init__(
        self, layout: PriceLayout, groups: int, solver: PyomoSolver, penalised: slice
    ) -> None:
        self._model = general_master.declare(layout, groups)
        self._model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        self._prices = general_master.prices_of(self._model)
        _penalise(self._model, self._prices[penalised])
        self._solver, self._instance = solver, solver.instance(*_NEEDLESS_CHECKS)
        self._cuts: list[Any] = []
        self._gains, self._bounds = Lines.none(), np.empty((2, 0))

    def add_variables(self, gains: Lines, bounds: Array) -> None:
        self._gains = gains
        self.bound_variables(bounds)

    def bound_variables(self, bounds: Array) -> None:
        general_master.state_own_rows(self._model, self._gains, bounds)
        self._bounds = bounds

    def variables(self) -> Array:
        """Each is a mix of its two bounds, plus any step in a direction in which it has none."""
        model, values = self._model, np.zeros(self._bounds.shape[1])
        for j, name in enumerate(model.own):
            for end, limit in zip(model.ends, self._bounds[:, j].tolist(), strict=True):
                if np.isfinite(limit):
                    values[j] += limit * self._weight(model.own_variable[name, end])
                elif (name, end) in model.no_endless_gain:
                    values[j] += np.sign(limit) * self._weight(model.no_endless_gain[name, end])
        return values

    def add(self, group: Array, cuts: Lines) -> None:
        for part, value in zip(group.tolist(), cuts.expressions(self._prices), strict=True):
            self._cuts.append(general_master.add_to_part(self._model, part, value))

    def switch(self, cuts: Array, on: Array) -> None:
        for number, is_on in zip(cuts.tolist(), on.tolist(), strict=True):
            (self._cuts[number].activate if is_on else self._cuts[number].deactivate)()

    def drop(self, cuts: Array) -> Array:
        for number in reversed(cuts.tolist()):
            cut = self._cuts.pop(number)
            del cut.parent_component()[cut.index()]
        return cuts

    def solve(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        for price, low, high in zip(self._prices, lower.tolist(), upper.tolist(), strict=True):
            price.bounds = low, high
        self._model.dual.clear()
        try:
            outcome = self._solver.solve(self._model, self._instance)
        except SolverError as error:
            raise MasterError(f"{error} (on the master)") from error
        if outcome.ending != "optimal" or not outcome.loaded:
            ending = outcome.ending + ", but no solution" * (not outcome.loaded)
            raise MasterError(f"{self._solver.name} ended the master with: {ending}")
        # A price that no row holds yet gets no value.
        prices = [price.value or 0.0 for price in self._prices]
        return np.array(prices), np.array([self._weight(cut) for cut in self._cuts])

    def _weight(self, row: Any) -> float:
        """A row's dual value. Solvers differ on its sign, but all our rows have the same one."""
        return abs(self._model.dual.get(row, 0.0))


def _penalise(model: pyo.ConcreteModel, prices: list[Any]) -> None:
    """Charge a little for the size of these prices, so that an idle one does not drift off."""
    model.price_size = pyo.Var(range(len(prices)))

    @model.Constraint(range(len(prices)), [-1, 1])
    def size_of_price(m: Any, i: int, sign: int) -> Any:
        return m.price_size[i] >= sign * prices[i]

    model.dual_function.expr += _PRICE_PENALTY * sum(model.price_size.values())
