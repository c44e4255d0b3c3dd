"""An extension's variables, rows and objective in cvxpy, for a fixed assignment."""

import cvxpy as cp
import numpy as np
from scipy import sparse

from sdmaopt.models._beams.streams import in_sets
from sdmaopt.models._beams.zero_forcing import Sets
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem


def with_extension(
    problem: ScaledProblem,
    sets: Sets,
    streams: tuple[cp.Variable, cp.Variable],
    constraints: dict[str, cp.Constraint],
    whole: Array | None = None,
) -> cp.Expression:
    """Add to ``constraints`` the rows over the streams' shares and rates. Returns the objective.

    The own integers are variables, unless the vector ``whole`` gives their values.
    """
    extension, limits, (share, rate) = problem.extension, problem.limits, streams
    assert extension
    users = np.where(sets.cost < np.inf, problem.user_of(sets.members), -1)
    credited = cp.Variable(problem.users, name="credited_rate")
    constraints["rate_over_subcarriers"] = credited <= _picking(users.ravel(), problem.users) @ rate
    constraints["minimum_rate"] = credited >= problem.min_rates
    if len(queued := np.flatnonzero(problem.max_rates < np.inf)):
        constraints["maximum_rate"] = credited[queued] <= problem.max_rates[queued]
    parts, all_power = [credited], cp.sum(share)

    if named := len(extension.streams[0]):
        place = np.full((problem.subcarriers, problem.users + 1), -1)
        place[extension.streams] = np.arange(named)
        spare = cp.Variable(named, nonneg=True, name="spare_share")
        parts.append(_picking(np.take_along_axis(place, users, 1).ravel(), named) @ share + spare)
        all_power += cp.sum(spare)
    constraints["power_budget"] = all_power <= 1
    if len(serves := in_sets(problem, sets.members)[extension.memberships]):
        parts.append(cp.Constant(serves))
    if extension.variables.names:
        parts.append(_own_variables(problem, whole, constraints))

    vector, rows = cp.hstack(parts), extension.rows
    families = np.array([name.split("[")[0] for name in rows.names])
    for family, equal in dict.fromkeys(zip(families.tolist(), rows.equal.tolist(), strict=True)):
        chosen = np.flatnonzero((families == family) & (rows.equal == equal))
        step = limits.row_scale[chosen]
        excess = (rows.matrix[chosen] @ vector - rows.rhs[chosen]) / step
        while family in constraints:
            family += "_"
        constraints[family] = excess == 0 if equal else excess <= 0

    objective = extension.objective
    if len(fair := np.flatnonzero(extension.log_weights)):
        return extension.log_weights[fair] @ cp.log(credited[fair])
    return objective.constant + objective.gain @ vector - objective.power_cost * all_power


def _own_variables(
    problem: ScaledProblem, whole: Array | None, constraints: dict[str, cp.Constraint]
) -> cp.Expression:
    """The own variables as one vector. Their bounds join ``constraints``."""
    assert problem.extension
    _, _, bounds, integer = problem.extension.variables
    own = cp.Constant(np.zeros(len(integer)))
    for name, chosen in (("own", ~integer), ("own_integer", integer)):
        if not len(index := np.flatnonzero(chosen)):
            continue
        if name == "own_integer" and whole is not None:
            values = cp.Constant(whole[problem.extension.own][index])
        else:
            values = cp.Variable(len(index), name=name, integer=name == "own_integer")
            for side, sign, limits in (
                ("lower", -1, bounds[0, index]),
                ("upper", 1, bounds[1, index]),
            ):
                if len(finite := np.flatnonzero(np.isfinite(limits))):
                    constraints[f"{name}_{side}"] = sign * (values[finite] - limits[finite]) <= 0
        own = own + _picking(index, len(integer)) @ values
    return own


def _picking(rows: Array, count: int) -> sparse.csr_array:
    """The matrix that adds entry i of a vector to entry ``rows[i]`` of another; -1 drops it."""
    kept = np.flatnonzero(rows >= 0)
    return sparse.csr_array((np.ones(len(kept)), (rows[kept], kept)), shape=(count, len(rows)))
