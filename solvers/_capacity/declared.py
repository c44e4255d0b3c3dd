"""The capacity through its cvxpy model. The solver finds the prices, and our bound checks them."""

import numpy as np

from sdmaopt.models import capacity as model_of
from sdmaopt.models._errors import InputError, SolverError
from sdmaopt.solvers._capacity.bound import Capacity, dual_function
from sdmaopt.solvers._decomposition.prices import Prices
from sdmaopt.solvers._runtime.run import Run

_AGREEMENT = 1e-5
_INSTEAD = "the fast path computed the capacity instead"


def declared_capacity(run: Run) -> Capacity | None:
    """The capacity at the solver's prices, or None if they do not prove its value."""
    problem, scale = run.problem, float(run.problem.weights.max())
    try:
        model = model_of.build(problem.changed(weights=problem.weights / scale))
        if (solver := run.roles.solver("power")) is None:
            return None
        status = solver.solve(model.program)
    except (InputError, SolverError) as error:
        run.log.warn(f"{error}; {_INSTEAD}")
        return None

    power = model.constraints["power_budget"].dual_value
    if power is not None and np.isfinite(model.program.value):
        rates = np.zeros(problem.users)
        if len(problem.real_time):
            rates[problem.real_time] = model.constraints["minimum_rate"].dual_value
        prices = Prices.of(max(float(power), 1e-100) * scale, rates.clip(min=0) * scale)
        bound = dual_function(problem, run.roles.threads, run.clock.must_stop)(prices).bound
        if abs(bound - model.program.value * scale) <= _AGREEMENT * abs(bound):
            run.roles.used["capacity"] = run.roles.used["power"]
            return Capacity(bound, prices)
    run.log.warn(
        f"{solver.name} ended with status {status}, but its prices do not prove its value; "
        + _INSTEAD
    )
    return None
