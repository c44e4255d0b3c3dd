"""The set model: the whole zero-forcing problem in Pyomo, as a convex MINLP or a MILP.

The subcarrier Blocks with powers (see ``subcarrier``), joined by the coupling rows::

    maximise    Σ_k c_k Σ_ns r_nsk                         weighted_sum_rate
    subject to  Σ_nsk x_nsk ≤ 1                            power_budget
                Σ_ns r_nsk ≥ d_k                           minimum_rate
                Σ_ns r_nsk ≤ Q_k                           maximum_rate
                the constraints of every Block, with X = 1

Q_k is a queue, where there is one. With a table of rates the model is linear. A stream's rate then
comes in steps, so the sums above stand for the part of it that earns: ``total_rate``, which
``rate_over_subcarriers`` keeps at or under what the streams carry.

**With an objective, a limit on users or ``extend``**, the model also has all of ``extension``,
whose ``objective`` replaces the one above. These rows tie its variables to the Blocks::

                rate_k ≤ total_rate_k                      credited_rate
                rate_k ≥ d_k                               credited_demand
                power_kn ≥ P Σ_s x_nsk                     power_set_aside
                Σ_kn power_kn ≤ P                          budget_set_aside
                serves_kb = Σ_{s ∋ k} y_bs                 in_chosen_set
"""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from sdmaopt.models import extension, subcarrier
from sdmaopt.models._beams import zero_forcing
from sdmaopt.models._extending.user_code import RecordingModel, run_extend
from sdmaopt.models._problem import Array, Problem
from sdmaopt.models._problem.additions import Statement
from sdmaopt.models._problem.scaled import ScaledProblem, scaled

__all__ = ["assignment", "beamformers", "build"]


def build(problem: Problem | ScaledProblem) -> pyo.ConcreteModel:
    """The unsolved model."""
    return declare(scaled(problem), lambda: None)


def declare(problem: ScaledProblem, after_block: Callable[[], None]) -> pyo.ConcreteModel:
    """The unsolved model. ``after_block`` may raise, to give up on one that takes too long."""
    model = subcarrier.with_powers(problem, 1.0, after_block, _SetModel("set model"))
    model._layers = problem.layers
    blocks = list(model.subcarrier.values())
    queued = np.flatnonzero(problem.max_rates < np.inf).tolist()
    model.users = pyo.RangeSet(0, problem.users - 1)
    model.real_time_users = pyo.Set(initialize=problem.real_time.tolist())

    # Variables, not sums, so that the coupling rows exist even for a user that no set serves.
    model.total_rate = pyo.Var(model.users, domain=pyo.NonNegativeReals)
    model.total_power = pyo.Var(domain=pyo.NonNegativeReals)

    @model.Constraint(model.users)
    def rate_over_subcarriers(m: Any, k: int) -> Any:
        carried = sum(b.user_rate[k] for b in blocks if k in b.users)
        return m.total_rate[k] <= carried if k in queued else m.total_rate[k] == carried

    @model.Constraint(model.real_time_users)
    def minimum_rate(m: Any, k: int) -> Any:
        return m.total_rate[k] >= float(problem.min_rates[k])

    if queued:
        model.queued_users = pyo.Set(initialize=queued)

        @model.Constraint(model.queued_users)
        def maximum_rate(m: Any, k: int) -> Any:
            return m.total_rate[k] <= float(problem.max_rates[k])

    model.power_over_subcarriers = pyo.Constraint(
        expr=model.total_power == sum(b.power for b in blocks)
    )
    model.power_budget = pyo.Constraint(expr=model.total_power <= 1)
    model.weighted_sum_rate = pyo.Objective(
        expr=sum(float(problem.weights[k]) * model.total_rate[k] for k in model.users),
        sense=pyo.maximize,
    )
    if problem.extension:
        model.del_component("weighted_sum_rate")
        _extend(model, problem, problem.extension.statement)
    else:
        model._plain = problem
    return model


class _SetModel(RecordingModel):
    """The model of a plain problem gains the names of ``extension`` when one is first used.

    So a function written for ``extend`` can be called on it, and those names are free until then.
    """

    def __getattr__(self, name: str) -> Any:
        wanted = name in ("blocks", "rate", "power", "serves", "objective")
        if not wanted or (problem := self.__dict__.get("_plain")) is None:
            return super().__getattr__(name)
        if problem.block_size > 1:  # where ``subcarriers`` has been counting the blocks
            raise AttributeError(f"with blocks, {name} needs Problem(..., extend=function)")
        every_set = zero_forcing.count_sets(problem) + 1
        lacks_sets = any(len(block.sets) < every_set for block in self.subcarrier.values())
        if name == "serves" and lacks_sets:
            raise AttributeError(
                "with dead or dependent channels, serves needs Problem(..., extend=function), "
                "since this model has no set in which a member cannot be reached"
            )
        self._plain = None
        self.weighted_sum_rate.deactivate()
        _extend(self, problem, Statement("sum-rate", None, None, problem.weights))
        if lacks_sets:
            self.del_component("in_chosen_set")
            self.del_component("serves")
            self._plain = problem
        return getattr(self, name)


def _extend(model: RecordingModel, problem: ScaledProblem, statement: Statement) -> None:
    """Declare the model of ``extension`` here, tie it to the Blocks, and run ``extend``."""
    model.del_component("subcarriers")
    before = set(model.component_map())
    extension.declare(model, statement, problem.subcarriers, problem.blocks)
    known = set(model.component_map()) - before | {"users", "subcarrier"}
    spent = defaultdict(list)
    for number, block in model.subcarrier.items():
        for index in block.streams:
            n = index[2] if problem.block_size > 1 else number
            spent[index[1] // problem.layers, n].append(block.share[index])

    @model.Constraint(model.users)
    def credited_rate(m: Any, k: int) -> Any:
        return m.rate[k] <= m.total_rate[k]

    @model.Constraint(model.real_time_users)
    def credited_demand(m: Any, k: int) -> Any:
        return m.rate[k] >= float(problem.min_rates[k])

    @model.Constraint(model.users, model.subcarriers)
    def power_set_aside(m: Any, k: int, n: int) -> Any:
        return m.power[k, n] / problem.power >= sum(spent[k, n])

    @model.Constraint(model.users, model.blocks)
    def in_chosen_set(m: Any, k: int, b: int) -> Any:
        block = m.subcarrier[b]
        return m.serves[k, b] == (block.serves[k] if k in block.users else 0)

    model.budget_set_aside = pyo.Constraint(expr=sum(model.power.values()) / problem.power <= 1)
    model._movable = set(model.component_map()) - known
    run_extend(statement.extend, model)


def assignment(model: pyo.ConcreteModel) -> list[list[Any]]:
    """The users in each block's set of a solved model; with layers, pairs (user, layer)."""
    sets = (block.members[subcarrier.chosen_set(block)] for block in model.subcarrier.values())
    return [zero_forcing.as_listed(getattr(model, "_layers", 1), members) for members in sets]


def beamformers(model: pyo.ConcreteModel, problem: Problem | ScaledProblem) -> Array:
    """The beamformers of a solved model, feasible to its solver's tolerance."""
    view = scaled(problem)
    members = zero_forcing.pad(view, zero_forcing.as_candidates(view, assignment(model)))
    shares = np.zeros(members.shape)
    for n, number in enumerate(view.block_of.tolist()):
        block = model.subcarrier[number]
        s = subcarrier.chosen_set(block)
        for slot, k in enumerate(block.members[s]):
            if (stream := subcarrier.stream(view, s, k, n)) in block.streams:
                shares[n, slot] = max(_value(block.share[stream]), 0.0)
    return view.shaped(zero_forcing.beamformers(view, members, shares / max(shares.sum(), 1.0)))


def extension_values(model: pyo.ConcreteModel, problem: ScaledProblem) -> Array:
    """The vector of the problem's extension, from a solved model."""
    added = problem.extension
    assert added
    variables = [
        *model.rate.values(),
        *(model.power[k, n] for n, k in np.transpose(added.streams).tolist()),
        *(
            model.serves[j // problem.layers, b]
            for b, j in np.transpose(added.memberships).tolist()
        ),
        *map(model.find_component, added.variables.names),
    ]
    values = np.array([variable.value or 0.0 for variable in variables])
    values[added.power] /= problem.power
    return values


def _value(share: Any) -> float:
    """The value of a variable or of a sum over levels. Some solvers leave out those that are 0."""
    terms = generate_standard_repn(share)
    pairs = zip(terms.linear_coefs, terms.linear_vars, strict=True)
    return terms.constant + sum(factor * (variable.value or 0.0) for factor, variable in pairs)
