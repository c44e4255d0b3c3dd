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

With blocks, n counts those. This is ``general_master`` with no price on any count.
"""

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from sdmaopt.models import general_master
from sdmaopt.models._problem import Problem
from sdmaopt.models._problem.additions import refuse_additions
from sdmaopt.models._problem.count_ranges import CountRanges
from sdmaopt.models._problem.price_layout import PriceLayout
from sdmaopt.models._problem.scaled import ScaledProblem, scaled

__all__ = ["add_cut", "build"]


def build(problem: Problem | ScaledProblem, parts: int | None = None) -> pyo.ConcreteModel:
    """The master before any cut, with one z per subcarrier or one for each of ``parts`` groups."""
    problem = scaled(problem)
    refuse_additions(problem.rules, "the master", "the extended master can")
    layout = PriceLayout.of(problem, CountRanges.stated(problem, {}), False, counted=False)
    model = general_master.declare(layout, parts, by_user=True)
    general_master.keep_only(
        model,
        "Lagrangian master",
        "budget_price user_value cuts dual_function",
        subcarriers="blocks",
        real_time_users="priced_users",
        demand_price="rate_price",
        subcarrier_value="block_value",
    )
    model.queued_users = pyo.Set(initialize=list(model.user_value))

    def credited_with(rates: Sequence[float]) -> pyo.Constraint:
        def rule(m: Any, k: int) -> Any:
            return m.user_value[k] - general_master.user_term(m, (k, 0), rates[k], 0) >= 0

        return pyo.Constraint(model.queued_users, rule=rule)

    model.minimum_rate = credited_with(problem.min_rates.tolist())
    model.maximum_rate = credited_with(problem.max_rates.tolist())
    return model


def add_cut(
    model: pyo.ConcreteModel, subcarrier: int, utility: float, share: float, met: Sequence[float]
) -> pyo.Constraint:
    """Add one cut and return it. ``met`` is r_k / d_k for each of ``real_time_users``."""
    return general_master.add_line(model, subcarrier, utility, [-share, *met])
