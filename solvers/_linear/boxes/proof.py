"""Bounds from the boxes. The slack is narrowed in rounds, so a run cut short keeps the last one.

Each round searches depth first, and so needs next to no memory.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._problem.rate_curve import LN2
from sdmaopt.solvers._capacity.bound import dual_function
from sdmaopt.solvers._capacity.uplink_dual import (
    column_rates,
    lagrangian,
    most_power,
    rounding,
    safe_bound,
    threads_for,
    worth_per_nat,
)
from sdmaopt.solvers._decomposition.prices import Evaluation, Prices
from sdmaopt.solvers._kernels.threads import share_out
from sdmaopt.solvers._linear.boxes.search import Boxes, Subcarrier
from sdmaopt.solvers._linear.branching import PowerRanges
from sdmaopt.solvers._linear.local_search.allocations import offer_from
from sdmaopt.solvers._linear.local_search.pricing_kernel import improve
from sdmaopt.solvers._runtime.findings import Findings, Scope
from sdmaopt.solvers._runtime.run import Run

_NARROWING = 0.5
_CHEAP = 300  # boxes per subcarrier; after a round with fewer, the next narrows much further
_OPEN = 32  # searches at a time: one that is left unfinished holds memory, and proves nothing
_PILOT = 4_000_000  # boxes times channel entries of one subcarrier: about a second


class Proof(NamedTuple):
    bound: float  # on Φ
    q: Array  # the best columns found
    value: float  # the Lagrangian at those


def prove_priced(
    run: Run, ranges: PowerRanges, start: Evaluation, known: float, wanted: Callable[[float], float]
) -> Iterator[Proof]:
    """What each round proves at the prices of ``start``.

    The rounds begin under the bound ``known``, and end at the slack ``wanted(value)``.
    """
    problem, prices = run.problem, start.prices
    worth, errors = worth_per_nat(problem, prices), rounding(problem)
    budgets = np.minimum(most_power(problem, prices, 1.0) + ranges.lower.sum(axis=1), 1.0)
    upper = dual_function(problem, run.roles.threads, run.clock.must_stop)(prices).by_block

    q, earned = start.shares.copy(), column_rates(start) @ (problem.weights + prices.rates)
    values, unused = earned - prices.power * q.sum(axis=1), np.zeros(problem.users)
    part = earned + 0.1 * (earned.mean() or 1.0)
    part /= part.sum()  # of the slack

    def keep_best(n: int, point: Array) -> float:
        here, value = slice(n, n + 1), np.empty(1)
        data = problem.channels[here], worth, prices.power, ranges.lower[here], ranges.upper[here]
        point = point.clip(ranges.lower[n], ranges.upper[n])[None]
        improve(*data, point, np.empty(point.shape), value, np.zeros(1, int), np.zeros(1, np.uint8))
        if value[0] > values[n]:
            q[n], values[n] = point[0], value[0]
        return float(values[n])

    def boxes(n: int, slack: float) -> Boxes:
        limits = budgets[n], ranges.lower[n], ranges.upper[n], errors[n]
        task = Subcarrier(problem.channels[n], worth, unused, prices.power, *limits)
        return Boxes(task, q[n], values[n], slack, partial(keep_best, n))

    slack, narrowing = min(known, lagrangian(problem, prices, upper)) - start.value, _NARROWING
    tried = False
    while True:
        last = wanted(lagrangian(problem, prices, values))
        if not tried and slack * narrowing > last:  # one subcarrier shows whether rounds are needed
            tried, n = True, int(np.argmax(part >= np.median(part)))
            pilot = boxes(n, last * part[n])
            _advance(run, [pilot], partial(_has_done, pilot, _PILOT // problem.channels[0].size))
            upper[n], narrowing = min(upper[n], pilot.bound), 0 if pilot.finished else narrowing

        slack = max(slack * narrowing, last)
        slacks = slack * part
        pending = np.flatnonzero(upper > values + slacks)
        _advance(run, searches := [boxes(n, slacks[n]) for n in pending.tolist()])
        upper[pending] = np.minimum(upper[pending], [each.bound for each in searches])
        yield Proof(safe_bound(problem, prices, upper), q, lagrangian(problem, prices, values))
        if slack <= last or run.limit_reached():
            return
        narrowing = _NARROWING ** (4 if sum(s.count for s in searches) <= _CHEAP * len(q) else 1)


def prove_alone(run: Run, found: Findings, ranges: PowerRanges, guess: Prices) -> None:
    """Prove the bound on a lone subcarrier, whose boxes keep the budget and the demands."""
    problem, free = run.problem, Prices.of(0.0, np.zeros(run.problem.users))
    needed = np.expm1(np.minimum(problem.min_rates * LN2, 600)) * (1 - 1e-12)
    if np.any(needed > problem.snr[0] * ranges.upper[0] * (1 + 1e-12)):
        return found.prove(-np.inf, Scope.LINEAR)
    limits = 1.0, ranges.lower[0], ranges.upper[0], rounding(problem)[0]
    task = Subcarrier(problem.channels[0], worth_per_nat(problem, free), needed, 0.0, *limits)

    start, narrowing, last = np.zeros(problem.users), _NARROWING, False
    while found.bound >= found.cutoff and not (last or run.limit_reached()):
        if found.objective is None:  # only an empty box has a bound under -1
            value, slack = -2.0, 1.0
        else:
            value = found.objective
            least = max(0.999 * (found.cutoff - value), safe_bound(problem, free, np.zeros(1)))
            slack = max((found.bound - value) * narrowing, least)
            last = slack == least

        boxes = Boxes(task, start, value, slack, lambda q: offer_from(run, found, q[None], guess))
        _advance(run, [boxes], (lambda: found.objective is not None) if value < 0 else None)
        if boxes.finished:
            with_margin = safe_bound(problem, free, np.array([boxes.bound]))
            found.prove(boxes.bound if boxes.bound < 0 else with_margin, Scope.LINEAR)
        last |= found.objective is None
        run.log.step("boxes", found)
        narrowing = _NARROWING ** (4 if boxes.count <= _CHEAP else 1)


def _has_done(boxes: Boxes, count: int) -> bool:
    return boxes.count >= count


def _advance(run: Run, searches: list[Boxes], enough: Callable[[], bool] | None = None) -> None:
    """Finish the searches. A node limit is dealt out in equal parts, whatever the threads."""
    large = threads_for(run.problem, 1) or run.log.nodes > _CHEAP * len(searches)
    threads = run.roles.threads if large and len(searches) > 1 else 0

    def must_stop() -> bool:
        return run.clock.must_stop() or bool(enough and enough())

    def work(pending: list[Boxes], allowance: int, places: Array, stop: Array) -> None:
        for place in places:
            pending[place].advance(allowance, stop, must_stop)

    while (pending := [s for s in searches if not s.finished]) and not run.limit_reached():
        left = (run.config.node_limit or 2**62) - run.log.nodes
        pending, before = pending[: min(left, _OPEN)], sum(s.count for s in searches)
        places = np.arange(len(pending))
        share_out(partial(work, pending, left // len(pending)), places, threads, must_stop)
        run.log.count(nodes=sum(s.count for s in searches) - before)
        if must_stop():
            return
