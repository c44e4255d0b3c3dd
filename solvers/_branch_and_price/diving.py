"""Diving, a primal heuristic: fix what the master nearly decides, solve it again, and repeat."""

from functools import partial

import numpy as np

from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._branch_and_price.branching import (
    FRACTIONAL,
    Count,
    Decision,
    Membership,
    Own,
    fractions,
    own_fractions,
    restrict,
    user_counts,
)
from sdmaopt.solvers._branch_and_price.node_bound import Solved, solve_node, tailing_off
from sdmaopt.solvers._decomposition.column_pool import ColumnPool
from sdmaopt.solvers._decomposition.dual_function import DualFunction
from sdmaopt.solvers._decomposition.incumbents import round_off
from sdmaopt.solvers._decomposition.primal_heuristics.rounding import distinct_sets
from sdmaopt.solvers._decomposition.restriction import Restriction
from sdmaopt.solvers._ties import ranked

_ITERATIONS = 4  # of column generation, after each step down


def dive(
    phi: DualFunction,
    pool: ColumnPool,
    root: Restriction,
    decisions: tuple[Decision, ...],
    node: Solved,
) -> int:
    """Go down from a node until its sets are whole or it cannot win. Returns the steps taken.

    Own integers are fixed first, then counts, and then sets. The solution after each step is
    rounded and improved.
    """
    problem, enough, steps = phi.run.problem, partial(tailing_off, phi, 0.1), 0
    restriction = restrict(problem, root, decisions, phi.found.floor)
    while restriction and not phi.run.clock.must_stop():
        fixings = _whole_own(problem, restriction, node)
        fixings = fixings or _whole_counts(problem, restriction, node)
        fixings = fixings or _whole_sets(problem, restriction, node)
        if not fixings or node.best.value < phi.found.cutoff:
            break
        decisions, steps = decisions + fixings, steps + 1
        if restriction := restrict(problem, root, decisions, phi.found.floor):
            solved = solve_node(
                phi, pool, restriction, node.best.prices, _ITERATIONS, enough, known_bound=None
            )
            if not isinstance(solved, Solved):
                break
            node = solved
            round_off(phi, node.columns, node.weights, node.best.prices, chains=True)
            phi.log("dive")
    return steps


def _whole_own(
    problem: ScaledProblem, restriction: Restriction, node: Solved
) -> tuple[Decision, ...]:
    """Round up the fractional own integer that is nearest to that: it usually switches one on."""
    fractional = np.flatnonzero(own_fractions(problem, restriction, node.own) >= FRACTIONAL)
    if node.own is None or problem.extension is None or not len(fractional):
        return ()
    j = fractional[ranked(-(node.own[fractional] % 1), 1e3)[0]]
    return (Own(problem.extension.own.start + j, np.ceil(node.own[j]), np.inf),)


def _whole_counts(
    problem: ScaledProblem, restriction: Restriction, node: Solved
) -> tuple[Decision, ...]:
    """Round the half of the fractional counts that are nearest to whole numbers."""
    counts = user_counts(problem, node.columns, node.weights)
    away = fractions(problem, restriction.ranges, counts)
    users = np.flatnonzero(away)
    users = users[ranked(away[users], 1e3)[: (len(users) + 1) // 2]]
    whole = np.floor(counts + 0.5 + FRACTIONAL).astype(int).tolist()
    return tuple(Count(k, whole[k], whole[k]) for k in users.tolist())


def _whole_sets(
    problem: ScaledProblem, restriction: Restriction, node: Solved
) -> tuple[Decision, ...]:
    """Give the block that is nearest to one set, of those that mix several, that set."""
    used = np.flatnonzero(node.weights > FRACTIONAL)
    sets, weights, _ = distinct_sets(
        problem, node.columns.take(used), node.weights[used], node.best.prices
    )
    mixed = np.flatnonzero(np.bincount(sets.block)[sets.block] > 1)
    if not len(mixed):
        return ()
    heaviest = mixed[ranked(-weights[mixed], 1e3)[0]]
    block, members = int(sets.block[heaviest]), sets.members[heaviest].tolist()
    free = np.flatnonzero(restriction.fixed[block] == 0).tolist()
    return tuple(Membership(k, block, k in members) for k in free)


class PeriodicDives:
    """Dives from the tree's nodes. They take up to a third of its work, and less as it grows."""

    def __init__(self, phi: DualFunction, pool: ColumnPool, root: Restriction) -> None:
        self._dive, self._log, self._next = partial(dive, phi, pool, root), phi.run.log, 0

    def consider(self, decisions: tuple[Decision, ...], node: Solved) -> None:
        """Dive from this node, if enough nodes have passed since the last dive."""
        if self._log.nodes >= self._next:
            steps = self._dive(decisions, node)
            self._next = self._log.nodes + max(2 * steps, self._log.nodes // 10)
