"""The master with split counts: a tighter bound where many users have demands, as a Pyomo LP.

In the plain master a user may be served on 4.5 subcarriers. Here its count lies in one of several
ranges l ≤ count ≤ h, its ``types``: say "in at most 4 sets" or "in at least 5". Each has its own
price μ of rate, and its own bonus b for each set. In a column, every member has one of its ranges::

    minimise    p + Σ_k v_k + Σ_n z_n                                  dual_function
    subject to  z_n ≥ u − x p + Σ_kt (μ_kt r_kt + b_kt)                cuts
                v_k ≥ −μ_kt ρ − b_kt c                                 user_type
                    for each range t, c ∈ {l_kt, h_kt}, ρ ∈ {d_k, Q_k}
                p ≥ 0;  μ ≥ 0 for a user without a queue Q

With every cut, the value at *any* prices is a bound. Take a feasible allocation, and give each user
the range that its count falls in. Its rate and count are within that range's limits, so
μ · rate + b · count + v_k ≥ 0. Add these terms and p · (1 − power) to its objective: the sum is at
most p + Σ v + Σ z. With one range for each user, this is the plain master.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Problem
from sdmaopt.models._problem.additions import refuse_additions
from sdmaopt.models._problem.scaled import ScaledProblem, scaled

__all__ = ["add_cut", "build"]

Rates = Mapping[tuple[int, int], float | Sequence[float]]


def build(problem: Problem, splits: Mapping[int, int]) -> pyo.ConcreteModel:
    """The master before any cut.

    ``splits[k] = m`` gives user k the ranges 0, "in at most m sets", and 1, "in more". Every other
    user with a demand or a queue has the range 0 alone.
    """
    view = scaled(problem)
    refuse_additions(view.rules, "the split master", "the extended master can")
    ranges = _count_ranges(view, splits)
    rates = {
        k: {"demand": view.min_rates[k]} | ({"queue": view.max_rates[k]} if view.queued[k] else {})
        for k in view.priced.tolist()
    }

    model = pyo.ConcreteModel("master with split counts")
    model.subcarriers = pyo.RangeSet(0, view.blocks - 1)
    model.users = pyo.Set(initialize=list(rates))
    model.types = pyo.Set(initialize=sorted(ranges), dimen=2)
    model.corners = pyo.Set(
        initialize=[
            (k, t, count, limit)
            for k, t in model.types
            for count in sorted(set(ranges[k, t]))
            for limit in rates[k]
        ],
        dimen=4,
    )

    model.budget_price = pyo.Var(domain=pyo.NonNegativeReals)
    model.rate_price = pyo.Var(
        model.types, bounds=lambda _, k, t: (-float(view.weights[k] * view.queued[k]), None)
    )
    model.seat_bonus = pyo.Var(model.types)
    model.user_value = pyo.Var(model.users)
    model.subcarrier_value = pyo.Var(model.subcarriers)

    @model.Constraint(model.corners)
    def user_type(m: Any, k: int, t: int, count: int, limit: str) -> Any:
        owed = float(rates[k][limit]) * m.rate_price[k, t] + count * m.seat_bonus[k, t]
        return m.user_value[k] + owed >= 0

    model.cuts = pyo.ConstraintList()
    model.dual_function = pyo.Objective(
        expr=model.budget_price
        + sum(model.user_value.values())
        + sum(model.subcarrier_value.values())
    )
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
    earned = sum(rate * model.rate_price[kt] + model.seat_bonus[kt] for kt, rate in _members(rates))
    return model.cuts.add(
        model.subcarrier_value[subcarrier] + share * model.budget_price - earned >= utility
    )


def _members(rates: Rates) -> list[tuple[tuple[int, int], float]]:
    return [(kt, rate) for kt, each in rates.items() for rate in np.ravel(each).tolist()]


def _count_ranges(
    problem: ScaledProblem, splits: Mapping[int, int]
) -> dict[tuple[int, int], tuple[int, int]]:
    """The least and the most count of each range (k, t)."""
    ranges = {(k, 0): (0, problem.most_count) for k in problem.priced.tolist()}
    for k, count in splits.items():
        if (k, 0) not in ranges or count not in range(problem.most_count):
            raise InputError(
                f"cannot split user {k!r} at {count!r}: it needs a demand or a queue, and a count "
                f"from 0 to {problem.most_count - 1}"
            )
        ranges[k, 0], ranges[k, 1] = (0, count), (count + 1, problem.most_count)
    return ranges
