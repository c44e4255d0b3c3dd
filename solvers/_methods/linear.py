"""What linear precoding adds to the methods: its search, and its bound for all the others."""

from dataclasses import replace

import numpy as np

from sdmaopt.models._beams.streams import by_layer
from sdmaopt.models._beams.zero_forcing import count_sets
from sdmaopt.models._problem.combiners import combine
from sdmaopt.solvers._branch_and_price.search import search as zero_forcing_search
from sdmaopt.solvers._capacity.bound import capacity
from sdmaopt.solvers._capacity.fallback import SEARCHABLE
from sdmaopt.solvers._config import GRADING_BOXES
from sdmaopt.solvers._decomposition.prices import Prices
from sdmaopt.solvers._grading.verdict import beamformers_of
from sdmaopt.solvers._linear.local_search.allocations import offer_from
from sdmaopt.solvers._linear.multi_stream import improve_by_wmmse
from sdmaopt.solvers._linear.search import search
from sdmaopt.solvers._runtime.findings import Beams, Findings, Outcome, Scope
from sdmaopt.solvers._runtime.run import Run

_ZERO_FORCING_GAP = 1e-4
_ZERO_FORCING_EFFORT = 3200  # nodes times subcarriers


def solve(run: Run, found: Findings) -> Outcome:
    """The capacity, then zero-forcing's allocation, and from those the search."""
    if run.problem.receivers > 1:
        return _with_several_antennas(run, found)
    prices = _prove_capacity(run, found)
    q = np.zeros(run.problem.snr.shape)
    nulling = _zero_forcing(run) if found.bound >= 0 else run.findings()
    if prices.power and nulling.dual and nulling.incumbent:  # these prices are usually nearer
        power, rates = nulling.dual.multipliers["power"], nulling.dual.multipliers["rates"]
        prices = Prices.of(power * run.problem.power or prices.power, np.array(rates))
    if best := nulling.incumbent:
        found.offer(best)
        # Zero-forcing spends the same powers in both directions.
        n, slot = np.nonzero(best.shares > 0)
        q[n, best.sets.members[n, slot]] = best.shares[n, slot]
        offer_from(run, found, q, prices)
        run.log.step("zero-forcing", found)
    return Outcome(found, search(run, found, prices, q))


def _with_several_antennas(run: Run, found: Findings) -> Outcome:
    """The capacity, and WMMSE from the zero-forcing layers. No search lies between the two."""
    _prove_capacity(run, found, part=0.5)
    if found.infeasible:
        return Outcome(found, "infeasible")
    if run.problem.combiner != "svd":  # the strongest layers are usually the better start
        _from_svd_layers(replace(run, clock=run.clock.part(0.5)), found)
    _from_zero_forcing(run, found)
    return Outcome(found, "gap" if found.bound < found.cutoff else "heuristic")


def _from_zero_forcing(run: Run, found: Findings) -> None:
    """Offer the best zero-forcing layers, and what WMMSE makes of them."""
    layers = replace(run, problem=run.problem.changed(linear=False))
    nulling = _zero_forcing(layers)
    if not nulling.incumbent:  # beams that interfere may still meet the demands
        relaxed = layers.problem.changed(min_rates=np.zeros(run.problem.users))
        nulling = _zero_forcing(replace(layers, problem=relaxed))
    if (start := beamformers_of(run.problem, nulling)) is not None:
        improve_by_wmmse(run, found, start)


def _from_svd_layers(run: Run, found: Findings) -> None:
    """Offer what the svd combiner would give. It may have fewer layers, so the rest are silent."""
    problem = run.problem
    assert problem.received is not None
    layers = min(problem.layers, problem.antennas)
    combiners, channels = combine(problem.received, "svd", layers)
    channels = channels.reshape(problem.subcarriers, -1, problem.antennas)
    svd = problem.changed(
        channels=channels,
        snr=np.sum(np.abs(channels) ** 2, axis=2),
        width=min(problem.width, channels.shape[1]),
        combiners=combiners.swapaxes(0, 1),
        combiner="svd",
    )
    aside = replace(run.aside(), problem=svd)
    _from_zero_forcing(aside, best := aside.findings(Scope.LINEAR))
    if best.beams:
        silent = (0, 0), (0, 0), (0, problem.layers - layers), (0, 0)
        beams = by_layer(np.pad(svd.shaped(best.beams.beamformers), silent))
        found.offer(Beams(beams, best.beams.objective))


def regraded(run: Run, outcome: Outcome) -> Outcome:
    """Another method's allocation with the linear bound, which is not counted in its time.

    What the method proved itself is dropped, since it holds only for zero-forcing.
    """
    seconds, found = outcome.seconds or run.clock.seconds, run.findings(Scope.LINEAR)
    found.offer(outcome.found.incumbent or outcome.found.beams)
    judge = run.aside(node_limit=run.config.node_limit or GRADING_BOXES)
    proved = judge.findings(Scope.LINEAR)
    if run.problem.receivers > 1:
        _prove_capacity(judge, proved, part=1.0)
    else:
        solve(judge, proved)
    found.take_bounds(proved)
    proved_something = outcome.stop_reason in ("gap", "infeasible")
    return Outcome(found, "heuristic" if proved_something else outcome.stop_reason, seconds)


def _prove_capacity(run: Run, found: Findings, part: float = 0.25) -> Prices:
    reached = None
    if run.config.declarative:
        from sdmaopt.solvers._capacity.declared import declared_capacity

        reached = declared_capacity(run)
    clock = run.clock.part(part)
    reached = reached or capacity(run.problem, run.roles.threads, clock.must_stop)
    if clock.stop_reason == "time_limit":
        run.log.warn("the capacity was cut short, so capacity_bound is true but not the least")
    found.prove(reached.bound, Scope.ANY_SCHEME)
    run.log.step("capacity", found)
    return reached.prices


def _zero_forcing(run: Run) -> Findings:
    """What a short zero-forcing search finds. Among too many sets it need prove nothing."""
    gap = min(run.gap, _ZERO_FORCING_GAP) if count_sets(run.problem) <= SEARCHABLE else 0.99
    aside = run.aside(gap=gap, node_limit=_ZERO_FORCING_EFFORT // run.problem.subcarriers + 1)
    zero_forcing_search(replace(aside, clock=run.clock.part(0.5)), found := aside.findings())
    return found
