"""Fix and propagate, a primal heuristic for rows on sets. It needs prices, but no master.

Pricing sees such a row only through its price, so the priced sets seldom keep it. Here they are
fixed in order, propagation says what the rows then leave, and the other blocks are priced again.
"""

import math
from collections.abc import Callable

import numpy as np

from sdmaopt.models._beams.streams import in_sets
from sdmaopt.models._beams.zero_forcing import Sets
from sdmaopt.models._problem import Array
from sdmaopt.solvers._backends.power.allocation import allocate
from sdmaopt.solvers._backends.pricing.search.threads import Search
from sdmaopt.solvers._branch_and_price.restricting import Membership, WholeSet, presolve, restrict
from sdmaopt.solvers._decomposition.prices import Prices
from sdmaopt.solvers._decomposition.restriction import Restriction
from sdmaopt.solvers._decomposition.state import SearchState

_GROWTH = 3  # of a span, and of the number of spans that are fixed at once


def breaks_rows(state: SearchState, sets: Sets) -> bool:
    """Whether propagation shows that these sets cannot keep the rows on sets."""
    problem, coupling = state.problem, state.problem.coupling
    if not problem.names_sets:
        return False
    bounds = problem.limits.stated.copy()
    bounds[:, coupling.serves] = in_sets(problem, sets.members)[coupling.memberships]
    return problem.limits.propagator.tighten(bounds) is None


def fix_and_propagate(state: SearchState, prices: Prices) -> None:
    """Offer an assignment for single blocks, and for ever longer spans while those do better.

    The blocks of a *span* share a set. That suits rows such as contiguity, under which users that
    come and go from block to block are soon used up.
    """
    problem, found, must_stop = state.problem, state.found, state.run.clock.must_stop
    span, before = 1, -math.inf
    while span < _GROWTH * problem.blocks and found.bound >= found.cutoff and not must_stop():
        sets = _assignment(state, prices, min(span, problem.blocks))
        if sets and (allocation := allocate(problem, sets, thorough=False, must_stop=must_stop)):
            found.offer(allocation)
            if allocation.objective <= before:
                break
            before = allocation.objective
        span *= _GROWTH
    state.log("fix and propagate")


def _assignment(state: SearchState, prices: Prices, span: int) -> Sets | None:
    """The sets that the heuristic ends at, unless the rows leave it none."""
    problem, price, batch = state.problem, _pricer(state, prices, span), 1
    node = restrict(state, (), presolve(problem), to_beat_incumbent=False)
    if node and span > 1:
        node = _with_needed_users(state, node, span)
    while node and not state.run.clock.must_stop():
        members = (sets := price(node)).members[:: problem.block_size].tolist()
        open_blocks = np.flatnonzero((node.fixed == 0).any(axis=1)).tolist()
        wanted = [WholeSet(b, tuple(k for k in members[b] if k >= 0)) for b in open_blocks]
        if not wanted:
            return sets
        while batch and not (narrower := _narrowed(state, node, wanted[: batch * span])):
            batch //= _GROWTH
        node, batch = narrower or _one_member(state, node, wanted[0]), max(_GROWTH * batch, 1)
    return None


def _pricer(state: SearchState, prices: Prices, span: int) -> Callable[[Restriction], Sets]:
    """From a node to its best sets, where so many neighbouring blocks share one."""
    problem, run = state.problem, state.run
    wide = problem.changed(block_size=min(span * problem.block_size, problem.subcarriers))
    search = Search(wide, run.roles.threads, run.clock.must_stop)
    pricing = state.relaxation.pricing_problem(prices, state.whole)[0]
    starts = np.arange(0, problem.blocks, span)
    if pricing.block_bonus is not None:
        pricing = pricing._replace(block_bonus=np.add.reduceat(pricing.block_bonus, starts))

    def best_sets(node: Restriction) -> Sets:
        run.log.count(iterations=1)
        least, most = (each.reduceat(node.fixed, starts) for each in (np.minimum, np.maximum))
        fixed: Array = np.where(least < 0, least, most)
        return search.best_sets(pricing._replace(fixed=fixed), thorough=False).sets

    return best_sets


def _with_needed_users(state: SearchState, node: Restriction, span: int) -> Restriction | None:
    """Deal the users that must be served out to the spans. Prices alone might never pick them."""
    problem = state.problem
    needed = (node.bounds[0, : problem.users] > 0) | (problem.coupling.log_weights > 0)
    spans = math.ceil(problem.blocks / span)
    places = [
        Membership(k * problem.layers, block, True)
        for turn, k in enumerate(np.flatnonzero(needed).tolist())
        for block in range(problem.blocks)[turn % spans * span :][:span]
        if node.fixed[block, k * problem.layers] >= 0
    ]
    return _narrowed(state, node, places)


def _one_member(state: SearchState, node: Restriction, refused: WholeSet) -> Restriction | None:
    """Take the members of a refused set in turn, and forbid the first that the rows do not allow.

    If they allow all, they ask for a larger set, and another candidate is tried.
    """
    block, members = refused
    free = np.flatnonzero(node.fixed[block] == 0).tolist()
    for k in [k for k in members if k in free] or free[:1]:
        if node.fixed[block, k] < 0:  # propagation has ruled it out
            break
        if not (narrower := _narrowed(state, node, [Membership(k, block, True)])):
            return _narrowed(state, node, [Membership(k, block, False)])
        node = narrower
    return node


def _narrowed(
    state: SearchState, node: Restriction, decisions: list[Membership] | list[WholeSet]
) -> Restriction | None:
    return restrict(state, tuple(decisions), node, to_beat_incumbent=False)
