"""Pricing by the pruned search, with threads across blocks and within hard ones."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sdmaopt.models._beams.zero_forcing import Sets
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.pricing import PricingProblem, PricingSolution
from sdmaopt.solvers._backends.pricing.search import kernel
from sdmaopt.solvers._backends.pricing.search.tasks import Found, Tasks, improve
from sdmaopt.solvers._backends.pricing.search.work import workspace
from sdmaopt.solvers._kernels.threads import in_threads

_ENDLESS = 2**62
# The calling thread takes this many steps itself, about a millisecond, before it starts threads.
# It cannot watch the clock meanwhile, so it takes only quick searches of small blocks.
_OWN_STEPS, _SMALL_BLOCK = 4000, 2000
# Fewer hard blocks than this are split into parts, the same for any number of threads.
_TASKS = 32
_RESTARTS = 12  # the first quick searches try a new start each; later ones let the prices settle
_MOST_BYTES = 2**28  # for the workspaces of all threads but one
_NO_LEVELS, _NO_BONUS = np.empty((0, 0, 0), np.int16), np.empty((0, 0))


class Search:
    """Each block starts from its last best set, and no thread affects another's answer."""

    def __init__(self, problem: ScaledProblem, threads: int, must_stop: Callable[[], bool]) -> None:
        self._problem, self._threads, self._must_stop = problem, threads, must_stop
        self._span = min(problem.block_size, problem.subcarriers)
        self._blocks = np.arange(problem.blocks)
        self._last = np.full((problem.blocks, problem.width), -1)
        self._calls, self._cell = 0, _cell(problem, None)
        firsts = np.unique(np.arange(_TASKS) * problem.candidates // _TASKS)
        self._starts = (firsts[:, None] + np.arange(problem.width)) % problem.candidates
        # A search for small sets can usually finish, so it pays to let it. Others only warm up.
        steps = 200 + 8 * problem.candidates
        self._quick_steps = steps * 2 ** min(max(7 - problem.width, 0), 3)
        self._unsplit_steps = 40 * steps
        self._spaces: dict[tuple[int, bool], list[tuple[Array, Array, Array]]] = {}

    def best_sets(self, pricing: PricingProblem, thorough: bool) -> PricingSolution:
        # The first time, every block gets a set before any is polished, in case time runs out.
        call, self._calls = self._calls, self._calls + 1
        self._cell = _cell(self._problem, pricing.price_factor)
        quick = Tasks(self._blocks, self._last, self._quick_steps, exchanging=call > 0)
        found = self._search(pricing, quick)
        self._last = found.members
        stages: list[Callable[[Array], Tasks]] = [] if call else [self._polish]
        if thorough:
            stages += [self._persist, partial(self._restart, self._starts), self._split]
        elif 0 < call <= _RESTARTS:
            stages.append(partial(self._restart, self._starts[[5 * call % len(self._starts)]]))
        for stage in stages:
            if found.finished.all() or self._must_stop():
                break
            hard = np.flatnonzero(~found.finished)
            tasks = stage(hard)
            improve(found, hard, self._search(pricing, tasks), tasks.parts)
        members, cost = found.members, found.cost.reshape(-1, self._problem.width)
        sets = Sets(members[self._problem.block_of], cost[: self._problem.subcarriers])
        if pricing.price_factor is not None:
            sets.cost[:] /= np.take_along_axis(pricing.price_factor, sets.members, axis=1)
        return PricingSolution(sets, found.upper, bool(found.finished.all()))

    def _polish(self, hard: Array) -> Tasks:
        """Exchange from the best sets so far."""
        return Tasks(hard, self._last[hard], steps=0)

    def _persist(self, hard: Array) -> Tasks:
        """Search on without parts, which would each repeat the top of the tree."""
        steps = self._unsplit_steps if len(hard) < _TASKS else _ENDLESS
        return Tasks(hard, self._last[hard], steps)

    def _restart(self, starts: Array, hard: Array) -> Tasks:
        """Exchange from other sets, which may end at a better one."""
        return Tasks(hard.repeat(len(starts)), np.tile(starts, (len(hard), 1)), steps=0)

    def _split(self, hard: Array) -> Tasks:
        """Search to the end, in parts that prune by their starting set but not by each other's."""
        return Tasks(hard, self._last[hard], _ENDLESS, parts=-(-_TASKS // len(hard)))

    def _search(self, pricing: PricingProblem, tasks: Tasks) -> Found:
        problem, curve, count = self._problem, self._problem.curve, len(tasks.blocks) * tasks.parts
        found = Found(
            np.full((count, problem.width), -1),
            np.full((count, self._span, problem.width), np.inf),
            np.empty(count),
            np.empty(count),
            np.empty(count, bool),
        )
        stop, counter = np.zeros(1, np.uint8), np.zeros(1, np.int64)
        limited, capped = pricing.levels is not None, pricing.demand_prices is not None
        terms, search = _terms(problem, pricing), compiled_search(capped)
        arguments = (
            (*self._cell, self._span),
            (float(pricing.power_price), curve.ceiling, curve.thresholds, curve.rates),
            curve.smooth if capped else None,
            (
                terms,
                len(pricing.worth),
                np.ascontiguousarray(pricing.fixed, np.int8),
                np.ascontiguousarray(pricing.levels, np.int16) if limited else _NO_LEVELS,
                float(pricing.tolerance),
                _NO_BONUS if pricing.block_bonus is None else pricing.block_bonus,
                problem.names_sets,
            ),
            tuple(tasks),
            tuple(found),
            (stop, counter),
        )

        kind = len(terms), limited
        if kind not in self._spaces:
            self._spaces = {kind: [workspace(problem, *kind)]}
        spaces = self._spaces[kind]
        small = self._span * problem.candidates * problem.antennas <= _SMALL_BLOCK
        if small and tasks.steps <= self._quick_steps:
            search(*arguments, spaces[0], _OWN_STEPS)
        if counter[0] < count:
            threads = min(self._threads, count, 1 + _MOST_BYTES // spaces[0][0].nbytes)
            spaces += [workspace(problem, *kind) for _ in range(len(spaces), threads)]
            calls = [(*arguments, space, _ENDLESS) for space in spaces[:threads]]
            in_threads(search, calls, threads, stop, self._must_stop)
        return found


def compiled_search(capped: bool) -> Any:
    """The kernel with or without caps. The first call may have to load or compile it."""
    if capped:
        from sdmaopt.solvers._backends.pricing.search import capped_kernel

        return capped_kernel.search
    return kernel.search


def _cell(problem: ScaledProblem, price_factor: Array | None) -> tuple[Array, Array]:
    """The channels and SNRs to search. Dearer power is the same as a weaker channel."""
    if price_factor is None:
        return problem.channels, problem.snr
    return problem.channels / np.sqrt(price_factor)[..., None], problem.snr / price_factor


def _terms(problem: ScaledProblem, pricing: PricingProblem) -> Array:
    """The rows of a frame from RANGES to the first section, with a column for each candidate."""
    terms = np.empty((2 * len(pricing.worth), problem.candidates))
    terms[0::2], terms[1::2] = pricing.worth, pricing.bonus
    if pricing.demand_prices is None:
        return terms
    caps = problem.by_candidate(problem.block_caps)
    with np.errstate(over="ignore"):
        growth = np.exp2(caps)
    return np.concatenate([terms, caps, growth, pricing.demand_prices])
