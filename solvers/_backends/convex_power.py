"""Power for a fixed assignment through the cvxpy model, compiled once and re-solved."""

from collections.abc import Callable

import numpy as np

from sdmaopt.models import power_allocation
from sdmaopt.models._errors import SolverError
from sdmaopt.models._problem import Array
from sdmaopt.models._rates.water_filling import Allocation, allocate, water_fill
from sdmaopt.models._scaled import ScaledProblem
from sdmaopt.models._streams import user_rates
from sdmaopt.models._zero_forcing import Sets
from sdmaopt.solvers._backends.cvxpy_solver import CvxpySolver

_ACCURACY = 5e-7


class ConvexPower:
    """The closed form screens each assignment and audits each answer.

    Just past feasibility, solvers return nonsense without raising, so only feasible assignments
    reach them. A failed or inaccurate answer goes to ``report`` and gives way to the closed form.
    """

    def __init__(
        self, problem: ScaledProblem, solver: CvxpySolver, report: Callable[[str], None]
    ) -> None:
        self._problem, self._solver, self._report = problem, solver, report
        self._program = power_allocation.PowerProgram(problem)

    def __call__(self, sets: Sets) -> Allocation | None:
        problem = self._problem
        exact = allocate(problem, sets)
        if exact is None or exact.objective == 0:
            return exact
        model = self._program.for_sets(sets, problem.weights / problem.weights.max())
        try:
            status = self._solver.solve(model.program)
        except SolverError as error:
            self._report(str(error))
            return exact
        shares = self._repair(sets, model.program.var_dict["share"].value)
        rates = user_rates(problem, sets, shares)
        objective = float(problem.weights @ rates)
        if not objective >= exact.objective * (1 - _ACCURACY):
            self._report(f"{self._solver.name} gave an inaccurate answer with status {status}")
            return exact
        return Allocation(sets, shares, objective)

    def _repair(self, sets: Sets, returned: Array) -> Array:
        """Make the solver's point exactly feasible.

        A user short of its demand gets its floor. Then all shares move towards the floors until
        they fit the budget; rates are concave, so the demands stay met.
        """
        problem = self._problem
        shares = np.where(sets.members >= 0, returned.reshape(sets.cost.shape), 0.0).clip(0, 1)
        floors = water_fill(sets, np.zeros(problem.users), problem.min_rates)[0]
        short = user_rates(problem, sets, shares) < problem.min_rates
        shares = np.where(short[sets.members], floors, shares)
        if shares.sum() > max(1.0, floors.sum()):
            spare = max(1 - floors.sum(), 0.0)
            shares = floors + (shares - floors) * spare / (shares.sum() - floors.sum())
        return shares
