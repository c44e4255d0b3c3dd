"""The paper's Algorithm 2: allocate power for every assignment, and keep the best."""

import itertools
import math
from dataclasses import replace
from operator import getitem

import numpy as np

from sdmaopt.models._beams.zero_forcing import all_sets, allowed_sets
from sdmaopt.solvers._backends.power.water_filling import best_power
from sdmaopt.solvers._backends.pricing.table import MAX_ENTRIES, picked, set_values
from sdmaopt.solvers._branch_and_price.restricting import Decision, WholeSet, restrict
from sdmaopt.solvers._branch_and_price.search import search
from sdmaopt.solvers._decomposition.driver import solve_dual
from sdmaopt.solvers._decomposition.prices import Evaluation
from sdmaopt.solvers._decomposition.state import SearchState
from sdmaopt.solvers._methods.branch_and_price import powered_again
from sdmaopt.solvers._runtime.findings import Findings, Outcome, Scope
from sdmaopt.solvers._runtime.run import Run
from sdmaopt.solvers._ties import improves
from sdmaopt.solvers._tree_search import Explored, Node

_EXACT = 1e-6  # the gap to which an assignment is solved under an extension


def solve(run: Run, found: Findings) -> Outcome:
    problem = run.problem
    if problem.extension:
        return _with_rows(run, found)
    # For the duality gap, and so that an unfinished run has a bound.
    solve_dual(SearchState(run, found))
    table = all_sets(problem, MAX_ENTRIES, "enumerate")
    # A member may get no power, so the empty set matters only where there is no other.
    choices = [np.flatnonzero(row)[1:].tolist() or [0] for row in allowed_sets(problem, table)]
    optimum = -math.inf  # from the closed form: a solver's point may fall short of it
    best, value = None, -math.inf
    modelled = run.config.power_solver != "water-filling"
    for count, picks in enumerate(itertools.product(*choices), 1):
        sets = picked(problem, table, np.array(picks))
        _, objective, _, most = best_power(
            problem, sets, max(value, -1.0), must_stop=run.clock.must_stop
        )
        if objective >= 0:
            allocation = run.allocate(sets) if modelled or improves(objective, value) else None
            if improves(objective, value):  # a solver's noise must not settle a tie
                best, value = allocation, objective
        optimum = max(optimum, most) if most >= 0 else optimum
        run.log.count(iterations=1)
        if count % 500 == 0:
            run.log.step("enumeration", found, objective=best and best.objective)
        if run.clock.must_stop():
            found.offer(best)
            return Outcome(found, "time_limit")
    found.offer(best)
    found.prove(optimum, Scope.ZERO_FORCING)
    run.log.step("enumeration", found)
    return Outcome(found, "exhausted")


def _with_rows(run: Run, found: Findings) -> Outcome:
    """Enumerate under an extension, where no closed form gives an assignment's optimum.

    The assignments become the leaves of the tree. Those that a row or the root's prices rule out
    are skipped, and the others are solved with a true bound, own integers and levels included.
    """
    exact = replace(run, roles=run.roles.changed(gap=min(run.gap, _EXACT)))
    searched = exact.findings()
    reason = search(exact, searched, _EveryAssignment)
    if best := searched.incumbent:
        found.offer(powered_again(run, best))
    found.take_bounds(searched)
    return Outcome(found, "exhausted" if reason == "gap" else reason)


class _EveryAssignment:
    """Gives a node a child for each set of its next block, bounded by the sets' reduced costs."""

    def __init__(self, state: SearchState, best: Evaluation) -> None:
        problem = state.problem
        table = all_sets(problem, MAX_ENTRIES, "enumerate")
        pricing = state.relaxation.pricing_problem(best.prices, state.whole)[0]
        values = set_values(problem, table, allowed_sets(problem, table), pricing)
        members = [tuple(users[users >= 0].tolist()) for users in table.members[0]]
        self._state, self._bound = state, state.bound_of(best)
        self._reduced_costs: list[dict[Decision, float]] = [
            {WholeSet(block, users): cost for users, cost in zip(members, costs, strict=True)}
            for block, costs in enumerate((best.by_block[:, None] - values).tolist())
        ]

    def __call__(self, node: Node) -> Explored | None:
        """The node's children, or None if it is a whole assignment."""
        chosen = node.decisions
        if len(chosen) >= self._state.problem.blocks:
            return None
        if not restrict(self._state, chosen):
            return Explored()
        value = self._bound.value - sum(map(getitem, self._reduced_costs, chosen))
        children = []
        for choice, cost in self._reduced_costs[len(chosen)].items():
            bound = self._bound._replace(value=value - cost, decisions=(*chosen, choice))
            children.append(Node(node.bound.least(bound), bound.decisions, node.start))
        return Explored(children=tuple(children))
