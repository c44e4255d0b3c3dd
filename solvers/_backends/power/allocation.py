"""The built-in power for a fixed assignment, by the quickest way that the problem allows."""

import math

from sdmaopt.models._beams.zero_forcing import Sets
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.power.water_filling import Allocation, best_power
from sdmaopt.solvers._kernels.threads import MustStop


def allocate(
    problem: ScaledProblem,
    sets: Sets,
    above: float = -math.inf,
    thorough: bool = True,
    must_stop: MustStop = bool,
) -> Allocation | None:
    """The best power for an assignment, or None if it cannot meet the demands or the rows.

    It need not look for a value under ``above``. Unless ``thorough``, a knapsack or a MILP may
    settle for a good one.
    """
    return allocate_and_bound(problem, sets, above, thorough, must_stop)[0]


def allocate_and_bound(
    problem: ScaledProblem, sets: Sets, above: float, thorough: bool, must_stop: MustStop
) -> tuple[Allocation | None, float]:
    """The same, and a true bound on these sets. It is infinite unless the objective is a sum rate.

    Water-filling ignores the rows. So its value is a bound, and the answer if it keeps them.
    """
    filled, bound = None, math.inf
    if problem.coupling.is_sum_rate:
        shares, value, _, most = best_power(problem, sets, above, thorough, must_stop)
        filled = Allocation(sets, shares, value) if value >= 0 else None
        bound = most if most >= 0 else -math.inf
        if not (filled and problem.extension):
            return filled, bound
        if bound <= above:
            return None, bound
    from sdmaopt.solvers._backends.power.with_rows import best_power as with_rows  # loads SciPy

    kept = filled and with_rows.credited(problem, sets, filled.shares)
    if problem.coupling.water_fills or (filled and kept and kept.objective >= value * (1 - 1e-9)):
        return kept, bound
    return with_rows.best_with_rows(problem, sets, above, thorough, must_stop)[0], bound
