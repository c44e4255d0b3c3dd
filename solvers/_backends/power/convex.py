"""Power for a fixed assignment through the cvxpy model, compiled once and re-solved."""

from collections.abc import Callable

import numpy as np

from sdmaopt.models import power_allocation
from sdmaopt.models._beams.streams import per_user, user_rates
from sdmaopt.models._beams.zero_forcing import Sets
from sdmaopt.models._errors import SolverError
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.extension import LOG_OF_ZERO
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.cvxpy_solver import CvxpySolver
from sdmaopt.solvers._backends.power.allocation import allocate
from sdmaopt.solvers._backends.power.water_filling import Allocation, best_power
from sdmaopt.solvers._backends.power.water_levels import BUDGET

_ACCURACY = 5e-7
_LEAST_SECONDS = 0.5  # for a MILP, even when the time is up


class ConvexPower:
    """Power from the cvxpy model. The closed form screens each assignment and audits answers.

    Just past feasibility, solvers return nonsense without raising, so only feasible assignments
    reach them. A failed or inaccurate answer goes to ``report`` and gives way to the closed form.
    """

    def __init__(
        self,
        problem: ScaledProblem,
        solver: CvxpySolver,
        report: Callable[[str], None],
        remaining: Callable[[], float | None],
        must_stop: Callable[[], bool],
    ) -> None:
        self._problem, self._solver, self._report = problem, solver, report
        self._remaining, self._must_stop = remaining, must_stop
        self._program = power_allocation.PowerProgram(problem)

    def __call__(self, sets: Sets) -> Allocation | None:
        problem = self._problem
        exact = allocate(problem, sets, must_stop=self._must_stop)
        if exact and problem.extension:
            return self._with_rows(exact)
        if exact is None or exact.objective == 0:
            return exact
        model = self._program.for_sets(sets, problem.weights / problem.weights.max())
        left = self._remaining()
        try:
            status = self._solver.solve(model.program, left and max(left, _LEAST_SECONDS))
        except SolverError as error:
            self._report(str(error))
            return exact
        variables = model.program.var_dict
        if problem.curve.stepped:
            shares = self._on_steps(sets, variables["at_level"].value)
        else:
            shares = self._repair(sets, variables["share"].value)
        if problem.saturates:
            shares = self._without_waste(sets, shares, exact.shares)
        rates = user_rates(problem, sets, shares)
        objective = float(problem.weights @ rates)
        feasible = not problem.curve.stepped or (
            shares.sum() <= BUDGET and all(rates * BUDGET >= problem.min_rates)
        )
        if not (feasible and objective >= exact.objective * (1 - _ACCURACY)):
            self._report(f"{self._solver.name} gave an inaccurate answer with status {status}")
            return exact
        return Allocation(sets, shares, objective)

    def _with_rows(self, exact: Allocation) -> Allocation:
        """The same under an extension. A conic solver takes no integers, so ``exact`` sets them."""
        from sdmaopt.solvers._backends.power.with_rows.best_power import credited

        problem, sets, goal = self._problem, exact.sets, self._problem.goal
        if exact.objective == LOG_OF_ZERO:
            return exact
        whole = None if problem.curve.stepped else exact.values
        program, left = (
            self._program.for_sets(sets, problem.weights, whole).program,
            self._remaining(),
        )
        try:
            status = self._solver.solve(program, left and max(left, _LEAST_SECONDS))
        except SolverError as error:
            self._report(str(error))
            return exact
        if problem.curve.stepped:
            shares = self._on_steps(sets, program.var_dict["at_level"].value)
        else:
            shares = program.var_dict["share"].value.reshape(sets.cost.shape).clip(0)
            short = user_rates(problem, sets, shares) < problem.min_rates
            shares = np.where(
                short[problem.user_of(sets.members)] | (sets.cost == np.inf), exact.shares, shares
            )
            shares /= max(shares.sum(), 1.0)
        found = credited(problem, sets, shares)
        if found and goal.raised(found.objective, _ACCURACY) >= exact.objective:
            return found
        self._report(f"{self._solver.name} gave an inaccurate answer with status {status}")
        return exact

    def _on_steps(self, sets: Sets, at_level: Array) -> Array:
        """The exact shares of the levels that the solver took."""
        snr = (at_level.round() @ self._problem.curve.thresholds[1:]).reshape(sets.cost.shape)
        return snr * np.where(sets.cost < np.inf, sets.cost, 0.0)

    def _without_waste(self, sets: Sets, shares: Array, exact: Array) -> Array:
        """The shares less any power that earns nothing, which the model does not mind."""
        problem = self._problem
        (rates, power), (exact_rates, exact_power) = (
            (user_rates(problem, sets, each), per_user(problem, sets.members, each))
            for each in (shares, exact)
        )
        no_worse = (exact_rates >= rates * (1 - 1e-9)) | (problem.weights == 0)
        return np.where(
            (no_worse & (exact_power < power))[problem.user_of(sets.members)], exact, shares
        )

    def _repair(self, sets: Sets, returned: Array) -> Array:
        """Make the solver's point exactly feasible.

        A user short of its demand gets its floor. Then all shares move towards the floors until
        they fit the budget; rates are concave, so the demands stay met.
        """
        problem = self._problem
        shares = np.where(sets.cost < np.inf, returned.reshape(sets.cost.shape), 0.0)
        shares = shares.clip(0, np.minimum(problem.curve.ceiling * sets.cost, 1))
        floors = best_power(problem.changed(weights=np.zeros(problem.users)), sets).shares
        short = user_rates(problem, sets, shares) < problem.min_rates
        shares = np.where(short[problem.user_of(sets.members)], floors, shares)
        if shares.sum() > max(1.0, floors.sum()):
            spare = max(1 - floors.sum(), 0.0)
            shares = floors + (shares - floors) * spare / (shares.sum() - floors.sum())
        return shares
