"""Diving, a primal heuristic: fix what the master nearly decides, solve it again, and repeat."""

from functools import partial

import numpy as np

from sdmaopt.solvers._branch_and_price.branching import (
    FRACTIONAL,
    count_fractions,
    own_fractions,
    user_counts,
)
from sdmaopt.solvers._branch_and_price.restricting import Count, Decision, Membership, Own, restrict
from sdmaopt.solvers._decomposition.columns import Solution
from sdmaopt.solvers._decomposition.incumbents import round_off
from sdmaopt.solvers._decomposition.node import Stop, solve_node, tailing_off
from sdmaopt.solvers._decomposition.primal_heuristics.rounding import distinct_sets
from sdmaopt.solvers._decomposition.restriction import Restriction
from sdmaopt.solvers._decomposition.state import SearchState
from sdmaopt.solvers._ties import ranked

_ITERATIONS = 4  # of column generation, after each step down


def dive(state: SearchState, solution: Solution) -> None:
    """Go down from the root until the sets are whole or cannot win.

    Own integers are fixed first, then counts, and then sets. The solution after each step is
    rounded and improved.
    """
    stop, node = Stop(partial(tailing_off, state, 0.1), _ITERATIONS), restrict(state, ())
    while node and not state.run.clock.must_stop() and solution.best.value >= state.found.cutoff:
        fixings = _whole_own(state, node, solution) or _whole_counts(state, node, solution)
        fixings = fixings or _whole_sets(state, node, solution)
        if not fixings or not (node := restrict(state, fixings, node)):
            break
        if not (solved := solve_node(state, node, solution.best.prices, stop).solution):
            break
        round_off(state, solution := solved, chains=True)
        state.log("dive")


def _whole_own(state: SearchState, node: Restriction, solution: Solution) -> tuple[Decision, ...]:
    """Round up the fractional own integer that is nearest to that: it usually switches one on."""
    fractional = np.flatnonzero(own_fractions(state.problem, node, solution) >= FRACTIONAL)
    if not len(fractional):
        return ()
    j = fractional[ranked(-(solution.own[fractional] % 1), 1e3)[0]]
    return (Own(state.problem.coupling.own.start + j, np.ceil(solution.own[j]), np.inf),)


def _whole_counts(
    state: SearchState, node: Restriction, solution: Solution
) -> tuple[Decision, ...]:
    """Round the half of the fractional counts that are nearest to whole numbers."""
    counts = user_counts(state.problem, solution)
    away = count_fractions(state.problem, node.ranges, counts)
    users = np.flatnonzero(away)
    users = users[ranked(away[users], 1e3)[: (len(users) + 1) // 2]]
    whole = np.floor(counts + 0.5 + FRACTIONAL).astype(int).tolist()
    return tuple(Count(k, whole[k], whole[k]) for k in users.tolist())


def _whole_sets(state: SearchState, node: Restriction, solution: Solution) -> tuple[Decision, ...]:
    """Give the block that is nearest to one set, of those that mix several, that set."""
    sets, weights, _ = distinct_sets(state.relaxation, solution.used(FRACTIONAL))
    mixed = np.flatnonzero(np.bincount(sets.block)[sets.block] > 1)
    if not len(mixed):
        return ()
    heaviest = mixed[ranked(-weights[mixed], 1e3)[0]]
    block, members = int(sets.block[heaviest]), sets.members[heaviest].tolist()
    free = np.flatnonzero(node.fixed[block] == 0).tolist()
    return tuple(Membership(k, block, k in members) for k in free)
