"""The capacity through its cvxpy model. The solver finds the prices, and the kernel checks them."""

import numpy as np

from sdmaopt.models import capacity as model_of
from sdmaopt.models._errors import InputError, SolverError
from sdmaopt.models._program import NamedProgram
from sdmaopt.solvers._capacity.bound import Capacity, PricedCapacity
from sdmaopt.solvers._capacity.covariances import capacity_from_model
from sdmaopt.solvers._decomposition.prices import Prices
from sdmaopt.solvers._runtime.run import Run

_AGREEMENT = 1e-5


def declared_capacity(run: Run) -> Capacity | None:
    """The capacity at the solver's prices, or None if they do not prove its value."""
    problem, scale = run.problem, float(run.problem.weights.max())
    try:
        model = model_of.build(problem.changed(weights=problem.weights / scale))
        if (solver := run.roles.solver("power")) is None:
            return None
        status = solver.solve(model.program)
    except (InputError, SolverError) as error:
        run.log.warn(f"{error}; the fast path computed the capacity instead")
        return None
    if problem.received is not None and problem.receivers > 1:
        users = problem.weights, problem.min_rates
        reached = capacity_from_model(model, problem.received, *users, run.clock.must_stop, scale)
    else:
        reached = _at_models_prices(run, model, scale)
    if reached:
        run.roles.used["capacity"] = run.roles.used["power"]
        return reached
    run.log.warn(
        f"{solver.name} ended with status {status}, but its prices do not prove its value; "
        "the fast path computed the capacity instead"
    )
    return None


def _at_models_prices(run: Run, model: NamedProgram, scale: float) -> Capacity | None:
    """For users with one antenna: the bound at a solved model's prices, if that is its value."""
    problem, rates = run.problem, np.zeros(run.problem.users)
    if (power := model.constraints["power_budget"].dual_value) is None:
        return None
    if "minimum_rate" in model.constraints:
        rates[problem.real_time] = model.constraints["minimum_rate"].dual_value
    prices = Prices.of(max(float(power), 1e-100) * scale, rates.clip(min=0) * scale)
    bound = PricedCapacity(problem, run.roles.threads, run.clock.must_stop)(prices).bound
    agrees = abs(bound / scale - model.program.value) <= _AGREEMENT * abs(bound / scale)
    return Capacity(bound, prices) if agrees else None
