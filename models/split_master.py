"""The master with split counts: a tighter bound where many users have demands, as a Pyomo LP.

In the plain master a user may be served on 4.5 subcarriers. Here its count lies in one of several
ranges l ≤ count ≤ h, its ``types``: say "in at most 4 sets" or "in at least 5". Each has its own
price μ of rate, and its own bonus b for each set. In a column, every member has one of its ranges::

    minimise    p + Σ_k v_k + Σ_n z_n                                  dual_function
    subject to  z_n ≥ u − x p + Σ_kt (μ_kt r_kt + b_kt)                cuts
                v_k ≥ −μ_kt ρ − b_kt c                                 user_type
                    for each range t, c ∈ {l_kt, h_kt}, ρ ∈ {d_k, Q_k}
                p ≥ 0;  μ ≥ 0 for a user without a queue Q

This is ``general_master``, not tightened and with no rows. With one range for each user, its
optimum is that of the plain master.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sdmaopt.models import general_master
from sdmaopt.models._problem import Problem
from sdmaopt.models._problem.additions import refuse_additions
from sdmaopt.models._problem.count_ranges import CountRanges
from sdmaopt.models._problem.price_layout import PriceLayout
from sdmaopt.models._problem.scaled import scaled

__all__ = ["add_cut", "build"]

Rates = Mapping[tuple[int, int], float | Sequence[float]]


def build(problem: Problem, splits: Mapping[int, int]) -> pyo.ConcreteModel:
    """The master before any cut.

    ``splits[k] = m`` gives user k the ranges 0, "in at most m sets", and 1, "in more". Every other
    user with a demand or a queue has the range 0 alone.
    """
    view = scaled(problem)
    refuse_additions(view.rules, "the split master", "the extended master can")
    ranges = CountRanges.stated(view, splits)
    layout = PriceLayout.of(view, ranges, tightened=False, counted=True)
    model = general_master.declare(replace(layout, steps=1.0 * layout.exists))
    general_master.keep_only(
        model,
        "master with split counts",
        "budget_price rate_price user_value cuts dual_function",
        subcarriers="blocks",
        users="priced_users",
        types="ranges",
        seat_bonus="bonus",
        subcarrier_value="block_value",
    )
    limits = {"demand": view.min_rates.tolist(), "queue": view.max_rates.tolist()}
    model.corners = pyo.Set(
        initialize=[
            (k, t, count, limit)
            for k, t in model.types
            for count in ranges.ends(k, t)
            for limit in (limits if view.queued[k] else ["demand"])
        ],
        dimen=4,
    )

    @model.Constraint(model.corners)
    def user_type(m: Any, k: int, t: int, count: int, limit: str) -> Any:
        return m.user_value[k] - general_master.user_term(m, (k, t), limits[limit][k], count) >= 0

    return model


def add_cut(
    model: pyo.ConcreteModel,
    subcarrier: int,
    utility: float,
    share: float,
    rates: Rates,
) -> pyo.Constraint:
    """Add one cut and return it. ``rates[k, t]`` is the rate of each member that has a range.

    For several layers of one user it is a list, and each counts as a member.
    """
    earned = sum(general_master.paid(model, kt, (rate, 0, 1)) for kt, rate in _members(rates))
    value = utility + earned - share * model.budget_price
    return general_master.add_to_part(model, subcarrier, value)


def _members(rates: Rates) -> list[tuple[tuple[int, int], float]]:
    return [(kt, rate) for kt, each in rates.items() for rate in np.ravel(each).tolist()]
