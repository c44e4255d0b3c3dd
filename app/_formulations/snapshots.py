"""The data that some formulations need besides the problem: prices, an allocation, or cuts."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sdmaopt.models import extended_master, general_master, master, split_master, tight_master
from sdmaopt.models._beams.streams import by_layer, served
from sdmaopt.models._beams.zero_forcing import as_listed
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array, Problem
from sdmaopt.models._problem.additions import refuse_nonlinear
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.solvers._backends.roles import Roles
from sdmaopt.solvers._branch_and_price.branching import count_fractions, user_counts
from sdmaopt.solvers._config import Config
from sdmaopt.solvers._decomposition.column_generation import ITERATIONS, Step
from sdmaopt.solvers._decomposition.driver import solve_dual
from sdmaopt.solvers._decomposition.master import Master
from sdmaopt.solvers._decomposition.node import Stop, solve_node
from sdmaopt.solvers._decomposition.relaxation import Relaxation
from sdmaopt.solvers._decomposition.state import SearchState
from sdmaopt.solvers._runtime.clock import Clock
from sdmaopt.solvers._runtime.log import Log
from sdmaopt.solvers._runtime.run import Run
from sdmaopt.solvers._solve import solve

_QUICK = Config(master_solver="highspy", node_limit=50, time_limit=30, diagnose=False)


def some_allocation(problem: Problem) -> Array:
    """Good zero-forcing beamformers; for an infeasible problem, those that ignore the demands."""
    problem = replace(problem, precoding="zero-forcing")
    for candidate in (problem, replace(problem, min_rates=np.zeros(problem.users))):
        if (beamformers := solve(candidate, config=_QUICK).beamformers) is not None:
            return beamformers
    view = scaled(problem)
    return view.shaped(np.zeros(view.beam_shape, complex))


def some_sets(problem: Problem) -> list[list[Any]]:
    """Each subcarrier's members in that allocation: users, or pairs (user, layer)."""
    members = served(by_layer(some_allocation(problem)), problem.block_size)
    return [as_listed(problem.layers, each) for each in members]


def some_multipliers(problem: Problem) -> dict[str, Any]:
    """The multipliers with the least Φ found."""
    state = _new_state(problem)
    return solve_dual(state).solution.best.prices.multipliers(state.problem)


def master_at_optimum(problem: Problem) -> pyo.ConcreteModel:
    """The master with enough cuts that its optimum is the least Φ, or unbounded if that is."""
    return _with_lines(master.build(problem), _Root(problem, counted=False), users_too=False)


def extended_master_at_optimum(problem: Problem) -> pyo.ConcreteModel:
    """The extended master with enough cuts that its optimum gives the root's bound."""
    return _with_lines(extended_master.build(problem), _Root(problem), users_too=True)


def split_master_at_optimum(problem: Problem) -> pyo.ConcreteModel:
    """The master at its optimum, with each count split that the plain master leaves fractional."""
    root = _Root(problem, counted=False)
    model, weights = split_master.build(problem, root.split()), root.state.problem.weights
    for block, share, rates in root.columns_by_user():
        utility = float(sum(weights[k] * sum(rate) for (k, _), rate in rates.items()))
        split_master.add_cut(model, block, utility, share, rates)
    return model


def tight_master_at_optimum(problem: Problem) -> pyo.ConcreteModel:
    """The tightened master at its optimum, with one count range for each user."""
    model = tight_master.build(problem)
    for column in _Root(problem, tightened=True).columns_by_user():
        tight_master.add_cut(model, *column)
    return model


def general_master_at_optimum(problem: Problem) -> pyo.ConcreteModel:
    """The general master at its optimum: tightened, and with each fractional count split."""
    refuse_nonlinear(scaled(problem).extension, "the general master")
    root = _Root(problem, tightened=True)
    model = general_master.build(problem, root.split(), tightened=True)
    for block, members in root.columns():
        general_master.add_cut(model, block, members)
    labels, fair = root.state.relaxation.root.ranges.labels, root.state.problem.coupling.log_weights
    for number, rate, count in zip(
        *(p.tolist() for p in root.state.master.user_cuts()), strict=True
    ):
        if fair[labels[number][0]]:  # the others are corners, which the model has
            general_master.add_user_cut(model, labels[number], rate, count)
    return model


class _Root:
    """A relaxation of the whole problem, solved to its optimum in a master of its own."""

    def __init__(self, problem: Problem, tightened: bool = False, counted: bool = True) -> None:
        self.state = _new_state(problem)
        self.solution = solve_dual(self.state).solution
        self._solve(replace(self.state.relaxation, counted=counted, capped=tightened))

    def split(self) -> dict[int, int]:
        """Split each fractional count, solve again, and return where each was split."""
        view, relaxation = self.state.problem, self.state.relaxation
        counts = user_counts(view, self.solution)
        users = np.flatnonzero(count_fractions(view, relaxation.root.ranges, counts))
        self._solve(relaxation.split(users, counts[users].astype(int)))
        return {k: int(counts[k]) for k in users.tolist()}

    def columns(self) -> Iterator[tuple[int, dict[tuple[int, int], tuple[float, list[float]]]]]:
        """Each column's block, and each member's rate and shares, by member and count range."""
        view, columns = self.state.problem, self.solution.columns
        parts = columns.members, columns.ranges >= view.users, columns.rates(view)
        lists = (part.tolist() for part in (*parts, columns.shares.swapaxes(1, 2)))
        for block, *column in zip(columns.block.tolist(), *lists, strict=True):
            members = zip(*column, strict=True)
            yield block, {(k, int(t)): (rate, x) for k, t, rate, x in members if k >= 0}

    def columns_by_user(self) -> Iterator[tuple[int, float, dict[tuple[int, int], list[float]]]]:
        """Each column's block and share, and its members' rates by user and count range."""
        for block, members in self.columns():
            rates = defaultdict(list)
            for (member, t), (rate, _) in members.items():
                rates[member // self.state.problem.layers, t].append(rate)
            yield block, sum(sum(shares) for _, shares in members.values()), rates

    def _solve(self, relaxation: Relaxation) -> None:
        state, found = self.state, self.state.found
        state.relaxation, node = relaxation, relaxation.root._replace()
        start = state.evaluate(relaxation.carried(self.solution.best.prices), node, thorough=True)
        state.master = Master(relaxation, start, partial(state.run.roles.master, must_stop=bool))

        def converged(step: Step) -> bool:
            close = step.best.value - step.floor <= 1e-8 * found.size(step.best.value)
            return close or step.best.bound < found.goal.worst

        stop = Stop(converged, ITERATIONS, prunes=False, thorough=True)
        _, solution, failed = solve_node(state, node, start, stop)
        if failed or not solution:
            raise InputError(
                "this master has no optimum, as when the rows and demands cannot hold together; "
                "the model set can be written, and solve names any conflict"
            )
        self.solution = solution


def _with_lines(model: pyo.ConcreteModel, root: _Root, users_too: bool) -> pyo.ConcreteModel:
    """The model with the cuts of a master that has the same prices."""
    solved = root.state.master
    cuts = solved.cuts._replace(constant=solved.cuts.constant * solved.unit)
    values = cuts.expressions(general_master.prices_of(model))
    for part, value, on in zip(solved.group.tolist(), values, solved.on.tolist(), strict=True):
        if on and (users_too or part < root.state.problem.blocks):
            general_master.add_to_part(model, part, value)
    return model


def _new_state(problem: Problem) -> SearchState:
    view, clock = scaled(problem), Clock(_QUICK.time_limit)
    run = Run(view, Roles(_QUICK, view), clock, Log(clock))
    return SearchState(run, run.findings())
