"""Running the primal heuristics, and offering what they find as the incumbent."""

import math

import numpy as np

from sdmaopt.models._beams.zero_forcing import Sets, zero_force
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.power.water_filling import allocate
from sdmaopt.solvers._decomposition.columns import Columns
from sdmaopt.solvers._decomposition.dual_function import DualFunction
from sdmaopt.solvers._decomposition.prices import Prices
from sdmaopt.solvers._decomposition.primal_heuristics.rounding import distinct_sets, round_solution
from sdmaopt.solvers._ties import ranked

_FEW_BLOCKS, _FEW_PRICES = 4, 8  # up to here, the tree is quicker than loading ejection chains
_MANY_LEFT_OUT = 100
# One set is a real change only among few blocks, and the tree soon closes a smaller gap.
_RESTARTS, _RESTART_BLOCKS, _RESTART_GAP = 32, 16, 0.01


def round_off(
    phi: DualFunction, columns: Columns, weights: Array, prices: Prices, chains: bool = False
) -> None:
    """Offer what a fractional solution rounds to, and with ``chains`` improve on that."""
    run, found = phi.run, phi.found
    problem, proxy, must_stop = run.problem, run.problem.in_whole_steps, run.clock.must_stop
    heaviest, sets = round_solution(problem, columns, weights, prices, must_stop, proxy)
    # The master's own sets suit a table's thresholds, which the exchanges do not see.
    if problem.curve.stepped and not np.array_equal(heaviest.members, sets.members):
        offer(phi, heaviest)
    offer(phi, sets)
    small = problem.blocks <= _FEW_BLOCKS and len(problem.priced) <= _FEW_PRICES
    if chains and found.bound >= found.cutoff and not small:
        if found.incumbent and leaves_many_out(problem, sets):
            sets = found.incumbent.sets
        _offer_improved(phi, sets, prices)


def restart_from_columns(
    phi: DualFunction, columns: Columns, weights: Array, prices: Prices
) -> None:
    """Iterated local search: put one of a solution's sets into the incumbent, and improve that."""
    problem, found = phi.run.problem, phi.found
    if problem.blocks > _RESTART_BLOCKS or len(problem.priced) <= _FEW_PRICES:
        return
    used = np.flatnonzero(weights > 1e-6)
    sets, weights, _ = distinct_sets(problem, columns.take(used), weights[used], prices)
    for column in ranked(-weights, 1e3)[:_RESTARTS]:
        is_near = found.bound < (1 + _RESTART_GAP) * found.cutoff
        if is_near or not found.incumbent or phi.run.clock.must_stop():
            return
        members = found.incumbent.sets.members.copy()
        members[problem.block_of == sets.block[column]] = sets.members[column]
        _offer_improved(phi, zero_force(problem, members)[1], prices)


def _offer_improved(phi: DualFunction, sets: Sets, prices: Prices) -> None:
    """Offer what ejection chains make of an assignment."""
    run = phi.run
    with run.clock.paused():  # loading the kernel is no part of a solve
        from sdmaopt.solvers._decomposition.primal_heuristics.chains import improve
    offer(phi, improve(run.problem.in_whole_steps, sets, prices.power, run.clock.must_stop))


def leaves_many_out(problem: ScaledProblem, sets: Sets) -> bool:
    """Whether so many users with a demand are in no set that exchanges would take long."""
    many = len(problem.real_time) > _MANY_LEFT_OUT
    return many and len(np.setdiff1d(problem.real_time, sets.members)) > _MANY_LEFT_OUT


def construct(phi: DualFunction, prices: Prices) -> None:
    """Look for a first incumbent among assignments that are built to meet the demands."""
    run = phi.run
    with run.clock.paused():
        from sdmaopt.solvers._decomposition.primal_heuristics.construction import constructions
    for sets in constructions(run.problem.in_whole_steps, prices.power, run.clock.must_stop):
        offer(phi, sets)
        if phi.found.incumbent:
            break
    phi.log("construction")


def offer(phi: DualFunction, sets: Sets) -> None:
    """Offer an assignment as the incumbent, with the best power that is quickly found."""
    above = -math.inf if phi.found.objective is None else phi.found.objective
    run = phi.run
    phi.found.offer(
        allocate(run.problem, sets, above, thorough=False, must_stop=run.clock.must_stop)
    )
