"""Running the primal heuristics, and offering what they find as the incumbent."""

import hashlib

import numpy as np

from sdmaopt.models._beams.zero_forcing import Sets, zero_force
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.power.allocation import allocate
from sdmaopt.solvers._decomposition.columns import Solution
from sdmaopt.solvers._decomposition.prices import Prices
from sdmaopt.solvers._decomposition.primal_heuristics.rounding import round_solution
from sdmaopt.solvers._decomposition.primal_heuristics.targets import (
    at_one_price,
    heaviest_sets,
    on_steps,
    with_targets,
)
from sdmaopt.solvers._decomposition.row_prices import stream_terms
from sdmaopt.solvers._decomposition.state import SearchState

_FEW_BLOCKS, _FEW_PRICES = 4, 8  # up to here, the tree is quicker than loading ejection chains
_MANY_LEFT_OUT = 100


def rows_matter(problem: ScaledProblem, prices: Prices) -> bool:
    """Whether a row has a price, or the objective is no sum rate. Water-filling sees neither."""
    return bool(prices.rows.any()) or not problem.coupling.is_sum_rate


def round_off(state: SearchState, solution: Solution, chains: bool = False) -> None:
    """Offer what a fractional solution rounds to, and with ``chains`` improve on that."""
    problem, found, prices = state.problem, state.found, solution.best.prices
    if rows_matter(problem, prices):
        sets = _offer_heaviest(state, solution, insist=chains)
        chains = chains and not problem.names_sets  # they would break those rows
    else:
        sets = _offer_exchanged(state, solution)
    is_small = problem.blocks <= _FEW_BLOCKS and len(problem.priced) <= _FEW_PRICES
    if chains and found.bound >= found.cutoff and not is_small:
        if found.incumbent and leaves_many_out(problem, sets):
            sets = found.incumbent.sets
        offer(state, _after_chains(state, solution, sets))


def _offer_exchanged(state: SearchState, solution: Solution) -> Sets:
    """Offer the heaviest sets after the exchanges that water-filling favours, and return them."""
    problem, must_stop = state.problem, state.run.clock.must_stop
    heaviest, sets = round_solution(state.relaxation, solution, must_stop, problem.in_whole_steps)
    # The exchanges see neither a table's thresholds nor any rows, which the master's sets suit.
    if problem.curve.stepped:
        offer(state, heaviest)
    if not offer(state, sets) and len(solution.best.prices.rows):
        offer(state, heaviest)
    return sets


def _offer_heaviest(state: SearchState, solution: Solution, insist: bool) -> Sets:
    """Offer each block's heaviest set, and return those.

    With a table that takes a MILP. So unless we ``insist``, the solution must mix no sets.
    """
    problem = state.problem
    sets, shares = heaviest_sets(problem, solution)
    if problem.curve.stepped and shares is not None:
        from sdmaopt.solvers._backends.power.with_rows.best_power import credited

        state.found.offer(credited(problem, sets, on_steps(problem, sets, shares)))
    if insist or shares is not None or not problem.curve.stepped:
        offer(state, sets)
    return sets


def _after_chains(state: SearchState, solution: Solution, sets: Sets) -> Sets:
    """What ejection chains make of an assignment near this solution."""
    problem, prices, clock = state.problem, solution.best.prices, state.run.clock
    with clock.paused():  # loading the kernel is no part of a solve
        from sdmaopt.solvers._decomposition.primal_heuristics import chains
    if not rows_matter(problem, prices):
        return chains.improve(problem.in_whole_steps, sets, prices.power, clock.must_stop)
    proxy = with_targets(problem, solution).in_whole_steps
    proxy, price = at_one_price(proxy, stream_terms(problem, prices))
    fair = problem.coupling.log_weights
    members = chains.improve_at_price(proxy, sets, price, fair, clock.must_stop)
    return zero_force(problem, members)[1]


def leaves_many_out(problem: ScaledProblem, sets: Sets) -> bool:
    """Whether so many users with a demand are in no set that exchanges would take long."""
    many = len(problem.real_time) > _MANY_LEFT_OUT
    return (
        many
        and len(np.setdiff1d(problem.real_time, problem.user_of(sets.members))) > _MANY_LEFT_OUT
    )


def construct(state: SearchState, prices: Prices) -> None:
    """Look for a first incumbent among assignments that are built to meet the demands."""
    run = state.run
    with run.clock.paused():
        from sdmaopt.solvers._decomposition.primal_heuristics.construction import constructions
    proxy, layers = run.problem.in_whole_steps, run.problem.layers
    if layers > 1:  # so many users leave no room for more than their first layers
        channels, snr = proxy.channels[:, ::layers], proxy.snr[:, ::layers]
        proxy = proxy.changed(channels=channels, snr=snr)
    for sets in constructions(proxy, prices.power, run.clock.must_stop):
        if offer(state, sets._replace(members=np.maximum(sets.members * layers, -1))):
            break
    state.log("construction")


def offer(state: SearchState, sets: Sets) -> bool:
    """Offer an assignment with the best power that is quickly found. Returns whether it got any."""
    if (key := hashlib.sha1(np.sort(sets.members).tobytes()).digest()) in state.tried:
        return False
    state.tried.add(key)
    found, must_stop = state.found, state.run.clock.must_stop
    found.offer(allocation := allocate(state.problem, sets, found.floor, False, must_stop))
    return allocation is not None
