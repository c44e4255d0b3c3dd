"""The search for the best linear precoding: prices, boxes, and splits where a gap is left."""

import heapq
import itertools
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.solvers._linear.allocations import local_uses, round_mixture
from sdmaopt.solvers._linear.branching import Decision, ranges_of, split
from sdmaopt.solvers._linear.mixer import Mixer, Mixture, minimise
from sdmaopt.solvers._linear.priced import Evaluation, Prices
from sdmaopt.solvers._linear.proof import prove_alone, prove_priced
from sdmaopt.solvers._runtime.findings import Findings, Scope
from sdmaopt.solvers._runtime.run import Run

_ROOT_TRIES = 6  # other roundings of the root's mixture
_REPRICINGS = 8


class _Node(NamedTuple):
    bound: float
    decisions: tuple[Decision, ...]
    prices: Prices
    q: Array


def search(run: Run, found: Findings, prices: Prices, q: Array) -> str:
    """Close the gap or prove infeasibility, starting from some prices and uplink powers."""
    ticket = itertools.count(0, -1)  # among equal bounds the newest goes first
    queue = [(-found.bound, next(ticket), _Node(found.bound, (), prices, q))]
    closed = -np.inf  # the largest bound of any node set aside
    logged = None
    rounded: Counter[bytes] = Counter()

    def report(bound: float) -> None:
        """``bound`` is that of the node in hand."""
        nonlocal logged
        found.prove(max(bound, closed, queue[0][2].bound if queue else -np.inf), Scope.LINEAR)
        state = found.objective, int(20 * np.log1p(run.log.nodes))
        if state != logged:  # each new incumbent, and ever fewer of the other steps
            logged = state
            run.log.step("boxes", found)

    while queue and min(queue[0][2].bound, found.bound) >= found.cutoff:
        if run.limit_reached():
            break
        bound, children = _explore(run, found, heapq.heappop(queue)[2], report, rounded)
        if not children:
            closed = max(closed, bound)
        for child in children:
            heapq.heappush(queue, (-child.bound, next(ticket), child))
        report(-np.inf)
    if found.bound >= found.cutoff and (reason := run.limit_reached()):
        return reason
    return "gap"


def _explore(
    run: Run, found: Findings, node: _Node, report: Callable[[float], None], rounded: Counter[bytes]
) -> tuple[float, list[_Node]]:
    """A node's bound, and its children unless it is settled."""
    problem, bound = run.problem, node.bound
    ranges = ranges_of(problem, node.decisions)
    run.log.count(nodes=1)
    if ranges.lower.sum() > 1 + 1e-12:
        return -np.inf, []
    latest = best = local_uses(run, ranges, node.prices, node.q)
    mixer, size = Mixer(problem, best), abs(best.value)

    def evaluate(prices: Prices) -> Evaluation:
        nonlocal latest
        latest = local_uses(run, ranges, prices, latest.q)
        return latest

    def enough(least: Evaluation) -> bool:
        ample = 2 * run.gap * found.cutoff if found.cutoff else size
        return run.clock.must_stop() or least.value < found.cutoff - ample

    for _ in range(_REPRICINGS):
        mixture = Mixture.pure(best.q)
        if best.prices.power and not run.clock.must_stop():
            best, solved = minimise(mixer, best, evaluate, run.gap / 100, enough)
            mixture = mixer.mixture() if solved else Mixture.pure(best.q)
        if best.value >= (found.objective or 0.0) and _is_due(rounded, mixture):
            round_mixture(run, found, mixture, best.prices, 0 if node.decisions else _ROOT_TRIES)
        report(bound)
        if problem.subcarriers == 1:
            prove_alone(run, found, best.prices)
            return found.bound, []
        if bound < found.cutoff or run.limit_reached():
            return bound, []
        wanted = partial(_slack, run, found, best.prices)
        if bound - best.value <= 1.5 * wanted(best.value) and best.value >= found.cutoff:
            break
        for proof in prove_priced(run, ranges, best, bound, wanted):
            report(bound := min(bound, proof.bound))
            if bound < found.cutoff or proof.value > best.value + 0.3 * wanted(best.value):
                break
        if bound < found.cutoff or run.limit_reached():
            return bound, []
        if proof.value <= best.value + 0.02 * wanted(best.value):
            break
        latest = best = local_uses(run, ranges, best.prices, proof.q)  # uses that it had missed
    children = split(problem, ranges, mixture)
    return bound, [_Node(bound, (*node.decisions, new), best.prices, best.q) for new in children]


def _is_due(rounded: Counter[bytes], mixture: Mixture) -> bool:
    """The same streams tend to climb to the same point, so they get ever fewer further tries."""
    streams = np.packbits(mixture.heaviest() > 0).tobytes()
    rounded[streams] += 1
    return rounded[streams].bit_count() == 1


def _slack(run: Run, found: Findings, prices: Prices, value: float) -> float:
    """How near to prove a node's ``value``: enough to settle it, or else roughly."""
    width, room = run.gap * (found.cutoff or prices.power), found.cutoff - value
    return 0.97 * room if room > 0.05 * width else 0.3 * max(width, -room)
