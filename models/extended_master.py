"""The Lagrangian master of a problem with an objective, a limit on users or ``extend``, in Pyomo.

Each row i of the model in ``extension`` is written as a_i · v ≤ b_i, or with =, and gets a price
y_i. What a variable v_j gains at those prices is g_j = (its gain in the objective) − Σ_i a_ij y_i::

    minimise    p + Σ_i b_i y_i + Σ_n z_n + Σ_k v_k + Σ_j w_j              dual_function
    subject to  z_n ≥ Σ (c_k + q_k) r_k + b_k + g·(powers, members) − x p  cuts
                v_k ≥ U_k(r) + (g_k − c_k − q_k) r − b_k m                 cuts
                w_j ≥ g_j e                                                own_variable
                    for each finite end e of an own variable's bounds
                ±g_j ≤ 0, where it has no upper or no lower bound          no_endless_gain
                p ≥ 0;  q ≥ −c;  y ≥ 0, but for an equation

A block's cut is a column, as in ``master``. A user's is a rate r within its limits, and a count m
of sets; U_k is its part of a fair objective, and otherwise 0. Power that is set aside but not spent
is an own variable with no upper bound. The objective's constant is left out. Each row and rate is
divided by its usual step, which ``row_step`` and ``rate_step`` hold.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array, Problem
from sdmaopt.models._problem.additions import refuse_nonlinear
from sdmaopt.models._problem.scaled import ScaledProblem, scaled

__all__ = ["add_cut", "build"]


def build(problem: Problem) -> pyo.ConcreteModel:
    """The master before any cut."""
    view = scaled(problem)
    if view.extension is None:
        raise InputError("the extended master needs an objective, max_users or extend; use master")
    refuse_nonlinear(view.extension, "the extended master")
    model, own = declare(view), view.limits.own_columns
    slope = own.slope(first_row=len(prices_of(model)) - len(model.rows))
    add_variables(model, own.gain, slope, own.bounds(view.limits.declared))
    return model


def declare(problem: ScaledProblem) -> pyo.ConcreteModel:
    """The prices and the objective, before the own variables' rows."""
    extension, limits = problem.extension, problem.limits
    assert extension
    rows, priced = extension.rows, problem.priced.tolist()
    labels = [(name, side) for name, side in zip(rows.names, _sides(rows), strict=True)]
    own = [*extension.variables.names]
    own += [f"spare power {j}" for j in range(len(limits.own_columns.place) - len(own))]

    model = pyo.ConcreteModel("extended master")
    model.blocks = pyo.RangeSet(0, problem.blocks - 1)
    model.priced_users = pyo.Set(initialize=priced)
    model.rows = pyo.Set(initialize=labels, dimen=2)
    model.own = pyo.Set(initialize=own)
    model.row_step = pyo.Param(
        model.rows, initialize=dict(zip(labels, limits.row_scale.tolist(), strict=True))
    )
    model.rate_step = pyo.Param(
        model.priced_users, initialize=lambda _, k: float(problem.rate_scale[k])
    )

    least = (0.0 - problem.weights * problem.rate_scale).tolist()
    model.budget_price = pyo.Var(domain=pyo.NonNegativeReals)
    model.rate_price = pyo.Var(model.priced_users, bounds=lambda _, k: (least[k], None))
    model.bonus = pyo.Var(model.priced_users)
    model.row_price = pyo.Var(
        model.rows, bounds=lambda _, __, side: (None if side == "equal" else 0, None)
    )
    model.block_value = pyo.Var(model.blocks)
    model.user_value = pyo.Var(model.priced_users)
    model.own_value = pyo.Var(model.own)

    model.cuts = pyo.ConstraintList()
    owed = zip((rows.rhs / limits.row_scale).tolist(), model.row_price.values(), strict=True)
    model.dual_function = pyo.Objective(
        expr=model.budget_price
        + sum(rhs * price for rhs, price in owed)
        + sum(model.block_value.values())
        + sum(model.user_value.values())
        + sum(model.own_value.values())
    )
    return model


def add_variables(model: pyo.ConcreteModel, gain: Array, slope: Any, bounds: Array) -> None:
    """Declare the own variables' rows. Variable j gains ``gain[j] + slope[j] @ prices``."""
    prices, place = prices_of(model), {name: j for j, name in enumerate(model.own)}
    model.ends = pyo.Set(initialize=["lower", "upper"])

    def gained(name: str) -> Any:
        entries = slope[[place[name]]].tocoo()
        terms = zip(entries.data.tolist(), entries.col.tolist(), strict=True)
        return float(gain[place[name]]) + sum(entry * prices[i] for entry, i in terms)

    @model.Constraint(model.own, model.ends)
    def own_variable(m: Any, name: str, end: str) -> Any:
        both = bounds[:, place[name]]
        limit = 0.0 if np.isinf(both).all() and end == "lower" else float(both[int(end == "upper")])
        return (
            pyo.Constraint.Skip
            if np.isinf(limit)
            else m.own_value[name] - limit * gained(name) >= 0
        )

    @model.Constraint(model.own, model.ends)
    def no_endless_gain(m: Any, name: str, end: str) -> Any:
        limit, gains = bounds[int(end == "upper"), place[name]], gained(name)
        if np.isfinite(limit) or isinstance(gains, float):
            return pyo.Constraint.Skip
        return -float(np.sign(limit)) * gains >= 0


def add_cut(
    model: pyo.ConcreteModel, part: int, utility: float, slope: Sequence[float]
) -> pyo.Constraint:
    """Add the cut z ≥ utility + slope · prices, and return it.

    The parts are the blocks and then the ``priced_users``. The prices are the budget's, the rates',
    the bonuses and the rows', in that order.
    """
    values = [*model.block_value.values(), *model.user_value.values()]
    terms = zip(slope, prices_of(model), strict=True)
    return model.cuts.add(values[part] - sum(a * price for a, price in terms if a) >= utility)


def prices_of(model: pyo.ConcreteModel) -> list[Any]:
    """Every price, in the order of a cut's slope."""
    families = model.rate_price, model.bonus, model.row_price
    return [model.budget_price, *(price for family in families for price in family.values())]


def _sides(rows: Any) -> list[str]:
    return np.where(rows.equal, "equal", np.where(rows.side > 0, "upper", "lower")).tolist()
