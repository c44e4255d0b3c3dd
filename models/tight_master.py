"""The master with tightened coefficients, for small demands and queues, as a Pyomo LP.

The plain master lets a quarter of a block carry a user's whole packet: it takes a quarter of a
column that carries four. Here no column counts for more than the queue Q, nor for more than the
demand d in the demand's row. A member that carries r in the column has the coefficients
r̄ = min(r, Q) and ř = min(r, d), and the demand and the queue each have their own price::

    minimise    p + Σ_k v_k + Σ_n z_n                                       dual_function
    subject to  z_n ≥ Σ_kt ((c_k − ν_kt) r̄_kt + μ_kt ř_kt + b_kt) − x p     cuts
                v_k ≥ ν_kt Q_k − μ_kt d_k − b_kt m                          count_range
                    for each range t, and each end m of it
                p, μ ≥ 0;  0 ≤ ν ≤ c

The count ranges t and their bonuses b are those of ``split_master``. With every cut, the value at
any prices is a bound. A user that meets its demand has Σ_n ř ≥ d, since either one block carries it
all or no term is capped. Likewise it is credited with at most min(Σ_n r̄, Q).
"""

from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from sdmaopt.models._problem import Problem
from sdmaopt.models._problem.additions import refuse_additions
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.models.split_master import Rates, _count_ranges, _members

__all__ = ["add_cut", "build"]


def build(problem: Problem, splits: Mapping[int, int] | None = None) -> pyo.ConcreteModel:
    """The master before any cut. ``splits`` is as in ``split_master.build``."""
    view = scaled(problem)
    refuse_additions(view.rules, "the tightened master", "the extended master can")
    ranges = _count_ranges(view, splits or {})
    demands, queues = view.min_rates.tolist(), view.max_rates.tolist()

    model = pyo.ConcreteModel("tightened master")
    model.subcarriers = pyo.RangeSet(0, view.blocks - 1)
    model.users = pyo.RangeSet(0, view.users - 1)
    model.priced_users = pyo.Set(initialize=view.priced.tolist())
    model.ranges = pyo.Set(initialize=sorted(ranges), dimen=2)
    model.with_demand = pyo.Set(initialize=[kt for kt in model.ranges if demands[kt[0]]], dimen=2)
    model.with_queue = pyo.Set(
        initialize=[kt for kt in model.ranges if view.queued[kt[0]]], dimen=2
    )
    model.ends = pyo.Set(
        initialize=[(*kt, count) for kt in model.ranges for count in sorted(set(ranges[kt]))],
        dimen=3,
    )

    # A cap is infinite where no block can carry more than it within the budget.
    model.weight = pyo.Param(model.users, initialize=view.weights.tolist())
    model.demand_cap = pyo.Param(model.users, initialize=view.block_caps[0].tolist())
    model.queue_cap = pyo.Param(model.users, initialize=view.block_caps[1].tolist())

    model.budget_price = pyo.Var(domain=pyo.NonNegativeReals)
    model.demand_price = pyo.Var(model.with_demand, domain=pyo.NonNegativeReals)
    model.queue_price = pyo.Var(model.with_queue, bounds=lambda m, k, _: (0, m.weight[k]))
    model.bonus = pyo.Var(model.ranges)
    model.user_value = pyo.Var(model.priced_users)
    model.subcarrier_value = pyo.Var(model.subcarriers)

    @model.Constraint(model.ends)
    def count_range(m: Any, k: int, t: int, count: int) -> Any:
        owed = count * m.bonus[k, t]
        if (k, t) in m.with_demand:
            owed += demands[k] * m.demand_price[k, t]
        if (k, t) in m.with_queue:
            owed -= queues[k] * m.queue_price[k, t]
        return m.user_value[k] + owed >= 0

    model.cuts = pyo.ConstraintList()
    model.dual_function = pyo.Objective(
        expr=model.budget_price
        + sum(model.user_value.values())
        + sum(model.subcarrier_value.values())
    )
    return model


def add_cut(
    model: pyo.ConcreteModel, subcarrier: int, share: float, rates: Rates
) -> pyo.Constraint:
    """Add one column's cut and return it. ``rates[k, t]`` is what member k carries in its range t.

    A user with neither a demand nor a queue has the range 0. Several layers of one user are a list.
    """
    earned = 0.0
    for (k, t), rate in _members(rates):
        credited = min(rate, model.queue_cap[k])
        earned += model.weight[k] * credited
        if (k, t) in model.with_queue:
            earned -= model.queue_price[k, t] * credited
        if (k, t) in model.with_demand:
            earned += model.demand_price[k, t] * min(rate, model.demand_cap[k])
        if (k, t) in model.ranges:
            earned += model.bonus[k, t]
    return model.cuts.add(model.subcarrier_value[subcarrier] + share * model.budget_price >= earned)
