"""Running the primal heuristics, and offering what they find as the incumbent."""

import hashlib

import numpy as np

from sdmaopt.models._beams.zero_forcing import Sets, zero_force
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.power.water_filling import allocate
from sdmaopt.solvers._decomposition.columns import Columns
from sdmaopt.solvers._decomposition.dual_function import DualFunction
from sdmaopt.solvers._decomposition.extension_terms import stream_terms
from sdmaopt.solvers._decomposition.prices import Prices
from sdmaopt.solvers._decomposition.primal_heuristics.rounding import distinct_sets, round_solution
from sdmaopt.solvers._decomposition.primal_heuristics.targets import (
    at_one_price,
    heaviest_sets,
    on_steps,
    with_targets,
)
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
    if run.problem.extension:
        return _round_with_rows(phi, columns, weights, prices, chains)
    problem, proxy, must_stop = run.problem, run.problem.in_whole_steps, run.clock.must_stop
    heaviest, sets = round_solution(problem, columns, weights, prices, must_stop, proxy)
    # The master's own sets suit a table's thresholds, which the exchanges do not see.
    if problem.curve.stepped and not np.array_equal(heaviest.members, sets.members):
        offer(phi, heaviest)
    offer(phi, sets)
    if chains and found.bound >= found.cutoff and not _is_small(problem):
        if found.incumbent and leaves_many_out(problem, sets):
            sets = found.incumbent.sets
        _offer_improved(phi, proxy, sets, prices)


def _round_with_rows(
    phi: DualFunction, columns: Columns, weights: Array, prices: Prices, chains: bool
) -> None:
    """``round_off`` under an extension. Chains would break rows on the sets, so those get none."""
    problem, found = phi.run.problem, phi.found
    assert problem.extension
    if len(np.unique(columns.block[weights > 0])) < problem.blocks:  # the master was never solved
        return
    sets, shares = heaviest_sets(problem, columns, weights)
    if problem.curve.stepped and shares is not None:
        from sdmaopt.solvers._backends.power.with_rows.best_power import credited

        found.offer(credited(problem, sets, on_steps(problem, sets, shares)))
    if chains or shares is not None or not problem.curve.stepped:  # with a table it takes a MILP
        offer(phi, sets)
    if (
        chains
        and found.bound >= found.cutoff
        and not (problem.extension.names_sets or _is_small(problem))
    ):
        _offer_improved(phi, _stand_in(problem, columns, weights), sets, prices)


def _is_small(problem: ScaledProblem) -> bool:
    return problem.blocks <= _FEW_BLOCKS and len(problem.priced) <= _FEW_PRICES


def _stand_in(problem: ScaledProblem, columns: Columns, weights: Array) -> ScaledProblem:
    """The problem that the chains work on, near this solution of the master."""
    return (
        with_targets(problem, columns, weights) if problem.extension else problem
    ).in_whole_steps


def restart_from_columns(
    phi: DualFunction, columns: Columns, weights: Array, prices: Prices
) -> None:
    """Iterated local search: put one of a solution's sets into the incumbent, and improve that."""
    problem, found = phi.run.problem, phi.found
    if problem.blocks > _RESTART_BLOCKS or len(problem.priced) <= _FEW_PRICES:
        return
    if problem.extension and problem.extension.names_sets:
        return
    used, proxy = np.flatnonzero(weights > 1e-6), _stand_in(problem, columns, weights)
    sets, weights, _ = distinct_sets(problem, columns.take(used), weights[used], prices)
    for column in ranked(-weights, 1e3)[:_RESTARTS]:
        is_near = found.is_within(0.0 if problem.extension else _RESTART_GAP)
        if is_near or not found.incumbent or phi.run.clock.must_stop():
            return
        members = found.incumbent.sets.members.copy()
        members[problem.block_of == sets.block[column]] = sets.members[column]
        _offer_improved(phi, proxy, zero_force(problem, members)[1], prices)


def _offer_improved(phi: DualFunction, proxy: ScaledProblem, sets: Sets, prices: Prices) -> None:
    """Offer what ejection chains make of an assignment, on the problem ``proxy``."""
    run = phi.run
    with run.clock.paused():  # loading the kernel is no part of a solve
        from sdmaopt.solvers._decomposition.primal_heuristics import chains
    if extension := run.problem.extension:
        proxy, price = at_one_price(proxy, stream_terms(run.problem, prices))
        members = chains.improve_at_price(
            proxy, sets, price, extension.log_weights, run.clock.must_stop
        )
        offer(phi, zero_force(run.problem, members)[1])
    else:
        offer(phi, chains.improve(proxy, sets, prices.power, run.clock.must_stop))


def leaves_many_out(problem: ScaledProblem, sets: Sets) -> bool:
    """Whether so many users with a demand are in no set that exchanges would take long."""
    many = len(problem.real_time) > _MANY_LEFT_OUT
    return (
        many
        and len(np.setdiff1d(problem.real_time, problem.user_of(sets.members))) > _MANY_LEFT_OUT
    )


def construct(phi: DualFunction, prices: Prices) -> None:
    """Look for a first incumbent among assignments that are built to meet the demands."""
    run = phi.run
    with run.clock.paused():
        from sdmaopt.solvers._decomposition.primal_heuristics.construction import constructions
    proxy, layers = run.problem.in_whole_steps, run.problem.layers
    if layers > 1:  # so many users leave no room for more than their first layers
        channels, snr = proxy.channels[:, ::layers], proxy.snr[:, ::layers]
        proxy = proxy.changed(channels=channels, snr=snr)
    for sets in constructions(proxy, prices.power, run.clock.must_stop):
        offer(phi, sets._replace(members=np.maximum(sets.members * layers, -1)))
        if phi.found.incumbent:
            break
    phi.log("construction")


def offer(phi: DualFunction, sets: Sets) -> None:
    """Offer an assignment as the incumbent, with the best power that is quickly found."""
    run, above = phi.run, phi.found.floor
    if run.problem.extension:
        if (key := hashlib.sha1(np.sort(sets.members).tobytes()).digest()) in phi.tried:
            return
        phi.tried.add(key)
    phi.found.offer(
        allocate(run.problem, sets, above, thorough=False, must_stop=run.clock.must_stop)
    )
