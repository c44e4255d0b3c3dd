"""The small Pyomo model that ``extend`` gets: rates, powers and sets, with no channel in it.

Each variable stands for something that the blocks produce::

    rate[k]       at most what user k's streams carry, and between its demand and its queue
    power[k, n]   at least what user k spends on subcarrier n, and in all at most the budget
    serves[k, b]  1 if user k is in the set of block b

Those links are not rows of this model. The set model declares them, and branch and price prices
them. The ``objective`` is one of::

    maximise    Σ_k c_k rate_k                             sum-rate
    maximise    Π_k rate_k ^ (c_k / Σ c)                   proportional-fair
    maximise    t                                          max-min
    subject to  c_k t ≤ rate_k                             least_over_users
    minimise    Σ_kn power_kn                              min-power

A limit of U users adds a binary a_k for each::

                serves_kb ≤ a_k                            scheduled_if_served
                Σ_k a_k ≤ U                                max_users
"""

import math
from typing import Any

import pyomo.environ as pyo

from sdmaopt.models._extending.user_code import RecordingModel, run_extend
from sdmaopt.models._problem import Problem
from sdmaopt.models._problem.additions import Statement

__all__ = ["build"]


def build(problem: Problem) -> pyo.ConcreteModel:
    """The model with the problem's objective and limit on users, after its ``extend`` has run."""
    model = before_extend(problem)
    run_extend(problem.extend, model)
    return model


def before_extend(problem: Problem) -> RecordingModel:
    """The model as ``extend`` gets it."""
    model = RecordingModel("extension")
    model.users = pyo.RangeSet(0, problem.users - 1)
    blocks = math.ceil(problem.subcarriers / problem.block_size)
    declare(model, Statement.of(problem), problem.subcarriers, blocks)
    return model


def declare(model: pyo.ConcreteModel, statement: Statement, subcarriers: int, blocks: int) -> None:
    """Give a model that has ``users`` the other sets, the variables and the objective."""
    model.blocks = pyo.RangeSet(0, blocks - 1)
    model.subcarriers = pyo.RangeSet(0, subcarriers - 1)

    model.rate = pyo.Var(model.users, domain=pyo.NonNegativeReals)
    model.power = pyo.Var(model.users, model.subcarriers, domain=pyo.NonNegativeReals)
    model.serves = pyo.Var(model.users, model.blocks, domain=pyo.Binary)

    weights = {k: weight for k, weight in enumerate(statement.weights.tolist()) if weight}
    if statement.objective == "min-power":
        model.objective = pyo.Objective(expr=sum(model.power.values()), sense=pyo.minimize)
    else:
        worth = _RATE_OBJECTIVES[statement.objective](model, weights)
        model.objective = pyo.Objective(expr=worth, sense=pyo.maximize)
    if statement.max_users is not None:
        _limit_users(model, statement.max_users)


def _sum_rate(model: pyo.ConcreteModel, weights: dict[int, float]) -> Any:
    return sum(weight * model.rate[k] for k, weight in weights.items())


def _geometric_mean(model: pyo.ConcreteModel, weights: dict[int, float]) -> Any:
    total = sum(weights.values())
    return pyo.prod(model.rate[k] ** (weight / total) for k, weight in weights.items())


def _least_rate(model: pyo.ConcreteModel, weights: dict[int, float]) -> Any:
    model.weighted_users = pyo.Set(initialize=list(weights))
    model.least_weighted_rate = pyo.Var(domain=pyo.NonNegativeReals)

    @model.Constraint(model.weighted_users)
    def least_over_users(m: Any, k: int) -> Any:
        return weights[k] * m.least_weighted_rate <= m.rate[k]

    return model.least_weighted_rate


_RATE_OBJECTIVES = {
    "sum-rate": _sum_rate,
    "proportional-fair": _geometric_mean,
    "max-min": _least_rate,
}


def _limit_users(model: pyo.ConcreteModel, most: int) -> None:
    model.is_scheduled = pyo.Var(model.users, domain=pyo.Binary)

    @model.Constraint(model.users, model.blocks)
    def scheduled_if_served(m: Any, k: int, b: int) -> Any:
        return m.serves[k, b] <= m.is_scheduled[k]

    model.max_users = pyo.Constraint(expr=sum(model.is_scheduled.values()) <= most)
