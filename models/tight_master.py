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

The count ranges t and their bonuses b are those of ``split_master``. A user that meets its demand
has Σ_n ř ≥ d, since either one block carries it all or no term is capped. Likewise it is credited
with at most min(Σ_n r̄, Q). This is ``general_master``, tightened, with its δ as μ and its μ as −ν.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sdmaopt.models import general_master
from sdmaopt.models._problem import Problem
from sdmaopt.models._problem.additions import refuse_additions
from sdmaopt.models._problem.count_ranges import CountRanges
from sdmaopt.models._problem.price_layout import PriceLayout
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.models.split_master import Rates, _members

__all__ = ["add_cut", "build"]


def build(problem: Problem, splits: Mapping[int, int] | None = None) -> pyo.ConcreteModel:
    """The master before any cut. ``splits`` is as in ``split_master.build``."""
    view = scaled(problem)
    refuse_additions(view.rules, "the tightened master", "the extended master can")
    ranges, demanding = CountRanges.stated(view, splits or {}), view.min_rates > 0
    steps = np.array([-1.0 * view.queued, demanding, view.queued | demanding])
    model = general_master.declare(
        PriceLayout(view, ranges, view.block_caps, steps[:, ranges.owner])
    )
    general_master.keep_only(
        model,
        "tightened master",
        "priced_users ranges budget_price demand_price bonus user_value cuts dual_function",
        subcarriers="blocks",
        queue_price="rate_price",
        subcarrier_value="block_value",
    )
    model.users = pyo.RangeSet(0, view.users - 1)
    model.with_demand = pyo.Set(initialize=sorted(model.demand_price), dimen=2)
    model.with_queue = pyo.Set(initialize=sorted(model.queue_price), dimen=2)
    model.ends = pyo.Set(
        initialize=[(*kt, count) for kt in model.ranges for count in ranges.ends(*kt)], dimen=3
    )
    # A cap is infinite where no block can carry more than it within the budget.
    model.weight = pyo.Param(model.users, initialize=view.weights.tolist())
    model.demand_cap = pyo.Param(model.users, initialize=view.block_caps[0].tolist())
    model.queue_cap = pyo.Param(model.users, initialize=view.block_caps[1].tolist())
    for (k, _), price in model.queue_price.items():
        price.bounds = 0, model.weight[k]

    @model.Constraint(model.ends)
    def count_range(m: Any, k: int, t: int, count: int) -> Any:
        queue = float(view.max_rates[k]) if view.queued[k] else 0.0
        return m.user_value[k] - general_master.user_term(m, (k, t), queue, count) >= 0

    return model


def add_cut(
    model: pyo.ConcreteModel, subcarrier: int, share: float, rates: Rates
) -> pyo.Constraint:
    """Add one column's cut and return it. ``rates[k, t]`` is what member k carries in its range t.

    A user with neither a demand nor a queue has the range 0. Several layers of one user are a list.
    """
    earned = sum(general_master.member_value(model, *member) for member in _members(rates))
    return general_master.add_to_part(model, subcarrier, earned - share * model.budget_price)
