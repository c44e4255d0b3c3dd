"""The Lagrangian master: a cutting-plane model of the dual function, as a Pyomo LP.

Each cut is a column: a set of one subcarrier with its powers. It has a weighted rate u, a share x
of the budget, and a rate r_k for each user with a demand::

    minimise    p − Σ_k q_k + Σ_n z_n                      dual_function
    subject to  z_n ≥ u − x p + Σ_k (r_k / d_k) q_k        cuts
                p, q ≥ 0

Here p = λP prices the whole budget and q_k = μ_k d_k a whole demand, so the LP has the same
scale in any units. The duals of the cuts are the weights of the columns. With only some of
the cuts the optimum lies *below* the least Φ: it is no bound.

A user with a queue Q_k has Q_k in place of d_k, and its q_k may fall to −c_k Q_k. In the objective,
v_k then stands for −q_k::

                v_k ≥ −(d_k / Q_k) q_k                     minimum_rate
                v_k ≥ −q_k                                 maximum_rate

With blocks, n counts those.
"""

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from sdmaopt.models._problem import Problem
from sdmaopt.models._problem.additions import refuse_additions
from sdmaopt.models._problem.scaled import ScaledProblem, scaled

__all__ = ["add_cut", "build"]


def build(problem: Problem | ScaledProblem, parts: int | None = None) -> pyo.ConcreteModel:
    """The master before any cut, with one z per subcarrier or one for each of ``parts`` groups."""
    problem = scaled(problem)
    refuse_additions(problem.rules, "the master", "the extended master can")
    model = pyo.ConcreteModel("Lagrangian master")
    model.subcarriers = pyo.RangeSet(0, (parts or problem.blocks) - 1)
    model.real_time_users = pyo.Set(initialize=problem.priced.tolist())
    model.queued_users = pyo.Set(initialize=problem.queued.nonzero()[0].tolist())
    least = (0.0 - problem.weights * problem.queued * problem.rate_scale).tolist()

    model.budget_price = pyo.Var(domain=pyo.NonNegativeReals)
    model.demand_price = pyo.Var(model.real_time_users, bounds=lambda _, k: (least[k], None))
    model.subcarrier_value = pyo.Var(model.subcarriers)
    model.user_value = pyo.Var(model.queued_users)

    @model.Constraint(model.queued_users)
    def minimum_rate(m: Any, k: int) -> Any:
        part = float(problem.min_rates[k] / problem.max_rates[k])
        return m.user_value[k] + part * m.demand_price[k] >= 0

    @model.Constraint(model.queued_users)
    def maximum_rate(m: Any, k: int) -> Any:
        return m.user_value[k] + m.demand_price[k] >= 0

    model.cuts = pyo.ConstraintList()
    model.dual_function = pyo.Objective(
        expr=model.budget_price
        - sum(price for k, price in model.demand_price.items() if k not in model.queued_users)
        + sum(model.user_value.values())
        + sum(model.subcarrier_value.values())
    )
    return model


def add_cut(
    model: pyo.ConcreteModel, subcarrier: int, utility: float, share: float, met: Sequence[float]
) -> pyo.Constraint:
    """Add one cut and return it. ``met`` is r_k / d_k for each of ``real_time_users``."""
    prices = zip(met, model.demand_price.values(), strict=True)
    earned = sum(fraction * price for fraction, price in prices if fraction)
    return model.cuts.add(
        model.subcarrier_value[subcarrier] + share * model.budget_price - earned >= utility
    )
