"""The Lagrangian master that branch and price solves, as a Pyomo LP. The other masters are views.

A user's *count* is the number of sets that hold it, and lies in one of its count ranges t. Each
range has a price μ of rate and a bonus b for each set. Each added row is written as a_i · v ≤ β_i,
or with =, and has a price y_i. A variable v_j then gains g_j = (its own gain) − Σ_i a_ij y_i::

    minimise    p + Σ_i β_i y_i + Σ_n z_n + Σ_k v_k + Σ_j w_j                  dual_function
    subject to  z_n ≥ Σ_kt ((c_k + μ_kt) r̄ + δ_kt ř + b_kt)
                      + g · (powers, memberships) − x p                        cuts
                v_k ≥ U_k(r) + (g_k − c_k − μ_kt) r − δ_kt d_k − b_kt m        user_cuts
                w_j ≥ g_j e, for each finite bound e of an own variable        own_variable
                ±g_j ≤ 0, where it has no upper or no lower bound              no_endless_gain
                p, δ ≥ 0;  μ ≥ 0, or ≥ −c with a queue or a row;  y ≥ 0, but for an equation

A block's cut is a column: a set whose members each carry some rate, with the share x of the budget.
In a *tightened* master, r̄ is that rate up to the user's queue, and ř is that rate up to its demand
d, which has the price δ. Otherwise r̄ is all of it, and there is no δ. A user's cut is a rate r
within its limits, and an end m of a count range. U is its part of a fair objective. Power that is
set aside but not spent is an own variable with no upper bound.

With every cut, the value at *any* prices is a bound, but for the objective's constant. Take a
feasible allocation, and give each user the range that its count falls in. Then each priced term
that is added to its objective is at least 0, and the sum splits into parts that are at most z, v
and w. With only some of the cuts, the optimum is no bound.

Each price variable is the price times a usual amount of what it prices: ``rate_step``, the demand,
or ``row_step``. The LP so has the same scale in any units.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from sdmaopt.models._problem import Array, Problem
from sdmaopt.models._problem.additions import refuse_nonlinear
from sdmaopt.models._problem.count_ranges import CountRanges
from sdmaopt.models._problem.lines import Lines
from sdmaopt.models._problem.price_layout import COUNT, DEMAND, RATE, PriceLayout
from sdmaopt.models._problem.scaled import scaled

__all__ = ["add_cut", "add_user_cut", "build"]


class _Handles(NamedTuple):
    """A model's parts in the order of its layout, under whatever names a view gives them."""

    layout: PriceLayout
    prices: list[Any]
    values: list[Any]  # z, then v


def build(
    problem: Problem, splits: Mapping[int, int] | None = None, tightened: bool = False
) -> pyo.ConcreteModel:
    """The master before any column, with each user's cuts at the corners of its limits.

    ``splits[k] = m`` gives user k the ranges 0, "in at most m sets", and 1, "in more". Every other
    user has the range 0 alone. A fair user needs further cuts near its best rate.
    """
    view = scaled(problem)
    refuse_nonlinear(view.extension, "the general master")
    ranges = CountRanges.stated(view, splits or {})
    model = declare(PriceLayout.of(view, ranges, tightened, counted=True))
    for k, t in model.ranges:
        for rate in sorted(set(view.limits.declared[:, k].tolist())):
            for count in ranges.ends(k, t) if rate or not view.coupling.log_weights[k] else ():
                add_user_cut(model, (k, t), rate, count)
    return model


def add_cut(
    model: pyo.ConcreteModel,
    block: int,
    members: Mapping[tuple[int, int], tuple[float, Sequence[float]]],
) -> pyo.Constraint:
    """Add a column's cut and return it.

    ``members[k, t]`` holds what member k carries in its range t, and its share of the budget on
    each subcarrier of the block. With L layers, member k L + l is layer l of user k.
    """
    problem = model._handles.layout.problem
    power_at, serves_at = problem.coupled_variables
    power_price = model.budget_price + problem.coupling.objective.power_cost
    earned = 0.0
    for (member, t), (rate, shares) in members.items():
        user = member // problem.layers
        earned += member_value(model, (user, t), rate) + _gain(model, serves_at[block, member])
        for offset, share in enumerate(shares):
            earned += share * (_gain(model, power_at[block, offset, user]) - power_price)
    return add_to_part(model, block, earned)


def add_user_cut(
    model: pyo.ConcreteModel, count_range: tuple[int, int], rate: float, count: int
) -> pyo.Constraint:
    """Add the cut in which user k, in its range t, is credited with this rate in so many sets."""
    user_value = model.user_value[count_range[0]]
    return model.user_cuts.add(user_value - user_term(model, count_range, rate, count) >= 0)


def declare(layout: PriceLayout, parts: int | None = None, by_user: bool = False) -> Any:
    """The prices, the objective and the own variables' rows, with a z for each block or part.

    With one range for each user, prices may be indexed ``by_user``. A user whose term is linear
    has that in the objective, in place of a v.
    """
    problem, rows, own = (
        layout.problem,
        layout.problem.coupling.rows,
        layout.problem.limits.own_columns,
    )
    labels = [k if by_user else (k, t) for k, t in layout.ranges.labels]
    sides = np.where(rows.equal, "equal", np.where(rows.side > 0, "upper", "lower")).tolist()
    names = problem.coupling.variables.names
    with_price = [[labels[t] for t in np.flatnonzero(exists)] for exists in layout.exists]

    model = pyo.ConcreteModel("general master")
    model.blocks = pyo.RangeSet(0, (parts or problem.blocks) - 1)
    model.priced_users = pyo.Set(initialize=problem.priced.tolist())
    model.ranges = pyo.Set(initialize=sorted(with_price[COUNT]), dimen=2 - by_user)
    model.rows = pyo.Set(initialize=list(zip(rows.names, sides, strict=True)), dimen=2)
    model.own = pyo.Set(
        initialize=[*names, *(f"spare power {j}" for j in range(len(own.place) - len(names)))]
    )
    model.ends = pyo.Set(initialize=["lower", "upper"])
    row_steps = zip(model.rows, problem.limits.row_scale.tolist(), strict=True)
    model.row_step = pyo.Param(model.rows, initialize=dict(row_steps))
    model.rate_step = pyo.Param(
        model.priced_users, initialize=lambda _, k: float(problem.rate_scale[k])
    )

    model.budget_price = pyo.Var()
    model.rate_price = pyo.Var(with_price[RATE])
    model.demand_price = pyo.Var(with_price[DEMAND])
    model.bonus = pyo.Var(with_price[COUNT])
    model.row_price = pyo.Var(model.rows)
    model.block_value = pyo.Var(model.blocks)
    model.user_value = pyo.Var(layout.users_with_cuts.tolist())
    model.own_value = pyo.Var(model.own)
    families = model.rate_price, model.demand_price, model.bonus, model.row_price
    prices = [model.budget_price, *(price for family in families for price in family.values())]
    for price, least in zip(prices, (layout.least * abs(layout.scale)).tolist(), strict=True):
        price.setlb(least if np.isfinite(least) else None)

    model.cuts, model.user_cuts = pyo.ConstraintList(), pyo.ConstraintList()
    values = [*model.block_value.values(), *model.user_value.values()]
    model._handles = _Handles(layout, prices, values)
    state_own_rows(model, own.gains_at(layout.rows.start), own.bounds(problem.limits.declared))
    linear = (
        cost * price for cost, price in zip(layout.cost.tolist(), prices, strict=True) if cost
    )
    model.dual_function = pyo.Objective(
        expr=sum(linear) + sum(values) + sum(model.own_value.values())
    )
    return model


def state_own_rows(model: pyo.ConcreteModel, gains: Lines, bounds: Array) -> None:
    """Declare the own variables' rows, or declare them anew, for these gains and bounds."""
    gain = dict(zip(model.own, gains.expressions(prices_of(model)), strict=True))
    limits = {
        (name, end): limit
        for end, side in zip(model.ends, bounds.tolist(), strict=True)
        for name, limit in zip(model.own, side, strict=True)
    }
    model.del_component("own_variable")
    model.del_component("no_endless_gain")

    @model.Constraint(model.own, model.ends)
    def own_variable(m: Any, name: str, end: str) -> Any:
        if np.isfinite(limits[name, end]):
            return m.own_value[name] - limits[name, end] * gain[name] >= 0
        is_free = end == "lower" and np.isinf(limits[name, "upper"])
        return m.own_value[name] >= 0 if is_free else pyo.Constraint.Skip

    @model.Constraint(model.own, model.ends)
    def no_endless_gain(m: Any, name: str, end: str) -> Any:
        if np.isfinite(limits[name, end]) or isinstance(gain[name], float):
            return pyo.Constraint.Skip
        return (gain[name] if end == "lower" else -gain[name]) >= 0


def member_value(model: pyo.ConcreteModel, count_range: tuple[int, int], rate: float) -> Any:
    """What a member earns that carries this rate in a block: (c + μ) r̄ + δ ř + b."""
    layout, user = model._handles.layout, count_range[0]
    towards_demand, credited = np.minimum(rate, layout.caps[:, user]).tolist()
    weight = float(layout.problem.weights[user])
    return weight * credited + paid(model, count_range, (credited, towards_demand, 1))


def user_term(
    model: pyo.ConcreteModel, count_range: tuple[int, int], rate: float, count: int
) -> Any:
    """U(r) + (g − c − μ) r − δ d − b m."""
    problem, user = model._handles.layout.problem, count_range[0]
    fair = float(problem.coupling.log_weights[user])
    gained = (_gain(model, user) - float(problem.weights[user])) * rate
    owed = paid(model, count_range, (rate, float(problem.min_rates[user]), count))
    return (fair * float(np.log(rate)) if fair else 0.0) + gained - owed


def prices_of(model: pyo.ConcreteModel) -> list[Any]:
    """Every price, in the order of the layout."""
    return list(model._handles.prices)


def add_to_part(model: pyo.ConcreteModel, part: int, value: Any) -> pyo.Constraint:
    """Add the cut that a part is worth at least this. The parts are the z and then the v."""
    values = model._handles.values
    is_user = part >= len(values) - len(model.user_value) and hasattr(model, "user_cuts")
    return (model.user_cuts if is_user else model.cuts).add(values[part] - value >= 0)


def add_line(
    model: pyo.ConcreteModel, part: int, utility: float, slope: Sequence[float]
) -> pyo.Constraint:
    """``add_to_part`` for the value utility + slope · prices."""
    terms = zip(slope, prices_of(model), strict=True)
    return add_to_part(model, part, utility + sum(a * price for a, price in terms if a))


def keep_only(model: pyo.ConcreteModel, title: str, kept: str, **renamed: str) -> None:
    """Make a view: keep the components named in ``kept``, and rename others as ``new=old``."""
    names = {name: name for name in kept.split()} | renamed
    new_names = {old: new for new, old in names.items()}
    components = {each.name: each for each in model.component_objects(descend_into=False)}
    for component in components.values():
        model.del_component(component)
    for name, component in components.items():
        if name in new_names:
            model.add_component(new_names[name], component)
    model.name = title


def paid(model: pyo.ConcreteModel, count_range: tuple[int, int], amounts: Sequence[float]) -> Any:
    """So much rate, demand and count, at a range's prices."""
    layout, prices, _ = model._handles
    places = layout.place[:, layout.ranges.of_user[count_range[::-1]]].tolist()
    terms = zip(amounts, places, strict=True)
    return sum(amount / float(layout.scale[i]) * prices[i] for amount, i in terms if i)


def _gain(model: pyo.ConcreteModel, variable: int) -> Any:
    """g, for a place in the vector of the rows' variables. It is 0 for the place -1."""
    if variable < 0:
        return 0.0
    layout, prices, _ = model._handles
    _, rows, entries = layout.problem.coupling.entries_of(np.array([variable]))
    places = layout.rows.start + rows
    terms = zip((entries / layout.scale[places]).tolist(), places.tolist(), strict=True)
    gain = float(layout.problem.coupling.objective.gain[variable])
    return gain - sum(entry * prices[i] for entry, i in terms)
