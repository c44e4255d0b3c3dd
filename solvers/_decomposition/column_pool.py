"""One master for the whole tree. A node switches off the columns that break its restriction."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.master import Cuts
from sdmaopt.solvers._backends.master.highs import HighsMaster
from sdmaopt.solvers._decomposition.columns import Columns
from sdmaopt.solvers._decomposition.prices import Evaluation
from sdmaopt.solvers._decomposition.restricted_master import RestrictedMaster
from sdmaopt.solvers._decomposition.restriction import CountRanges, Restriction
from sdmaopt.solvers._runtime.run import Run

_KEPT_PER_ROW, _KEPT_AT_LEAST = 4, 300  # columns; the pool is cut back when it has twice as many


class ColumnPool(RestrictedMaster):
    _master: HighsMaster

    def __init__(
        self,
        run: Run,
        ranges: CountRanges,
        start: Evaluation,
        make_master: Callable[..., Any] | None = None,
    ) -> None:
        problem = run.problem
        master = make_master or partial(run.roles.tree_master, must_stop=run.clock.must_stop)
        super().__init__(problem, ranges, problem.blocks, start, master, counted=True)
        self._known = np.zeros(
            (len(ranges.owner), problem.most_count + 1), bool
        )  # corners, by count
        self._corner = np.empty((3, 0), int)  # the cut, the range and the count of each
        self._last_used = np.empty(0, int)  # by cut
        self._visits = 0
        self._entered: Restriction | None = None
        if not make_master:
            self._master.prefer_small_prices(self._counts.part.stop)

    def add(self, columns: Columns) -> None:
        self._record(columns, self.add_cuts(Cuts(columns.block, *self._cuts(columns))))

    def enter(self, restriction: Restriction) -> None:
        """Make this the master of a node."""
        self._forget()
        self._solved = None
        ranges = restriction.ranges
        self._add_corners(ranges)

        on = np.empty(len(self.cuts.group), bool)
        on[self._corner[0]] = self._corners_within(ranges)
        columns, cut = self._pool()
        # Most nodes differ from the last one in their counts alone.
        same = self._entered is not None and _same_columns(self._entered, restriction)
        on[cut] = self.on[cut] if same else _allowed(self._problem, columns, restriction)
        self._entered = restriction
        if len(changed := np.flatnonzero(on != self.on)):
            self._master.switch(changed, on[changed])
        self.on = on

    def covers_every_block(self) -> bool:
        return bool(np.bincount(self.cuts.group, self.on, self._all_groups).all())

    def solution(self) -> tuple[Columns, Array]:
        """The columns that this node allows, and their weights in the last solution."""
        columns, cuts = self._pool()
        on = np.flatnonzero(self.on[cuts])
        return columns.take(on), self.weights()[cuts[on]]

    def own_values(self) -> Array | None:
        """The own variables of any extension, in the last solution."""
        return None

    def _corners_within(self, ranges: CountRanges) -> Array:
        _, which, count = self._corner
        return (ranges.at_least[which] <= count) & (count <= ranges.at_most[which])

    def _add_corners(self, ranges: CountRanges) -> None:
        """Add the cuts for those ends of the ranges that no earlier node had."""
        live = self._counts.ranges[(ranges.at_least <= ranges.at_most)[self._counts.ranges]]
        for ends in (ranges.at_least, ranges.at_most):
            if len(new := live[~self._known[live, ends[live]]]):
                self._known[new, ends[new]] = True
                cuts, source = self._corners(new, ends[new])
                added = np.stack([self.add_cuts(cuts), new[source], ends[new][source]])
                self._corner = np.append(self._corner, added, axis=1)

    def _forget(self) -> None:
        """Drop the columns that have been out of the solution for longest, if there are many."""
        self._visits += 1
        new = np.full(len(self.cuts.group) - len(self._last_used), self._visits)
        self._last_used = np.append(self._last_used, new)
        self._last_used[self.weights() > 1e-9] = self._visits + 1
        cuts = self._droppable()
        kept = max(_KEPT_AT_LEAST, _KEPT_PER_ROW * (self._problem.blocks + len(self.least)))
        if len(cuts) < 2 * kept:
            return
        stale = np.argsort(self._last_used[cuts], kind="stable")[:-kept]
        keep = np.ones(len(self.on), bool)
        keep[self._master.drop(np.sort(cuts[stale]))] = False
        self._keep(keep)

    def _droppable(self) -> Array:
        """The cuts that may be forgotten: those that would be found again if they were needed."""
        return self._pool()[1]

    def _keep(self, keep: Array) -> None:
        """Follow the LP, which has dropped the other cuts."""
        (columns, cuts), renumbered = self._pool(), np.cumsum(keep) - 1
        self._duals = self.weights()[keep]
        self.cuts = Cuts(*(part[keep] for part in self.cuts))
        self.on, self._last_used = self.on[keep], self._last_used[keep]
        self._corner = self._corner[:, keep[self._corner[0]]]
        self._corner[0] = renumbered[self._corner[0]]
        self._columns = [columns.take(np.flatnonzero(keep[cuts]))]
        self._cut_of_column = [renumbered[cuts[keep[cuts]]]]


def _same_columns(one: Restriction, other: Restriction) -> bool:
    return (
        one.levels is None
        and np.array_equal(one.fixed, other.fixed)
        and np.array_equal(one.ranges.absent, other.ranges.absent)
    )


def _allowed(problem: ScaledProblem, columns: Columns, restriction: Restriction) -> Array:
    """Which columns obey the restriction."""
    fixed, ranges, levels, _ = restriction
    present = columns.members >= 0
    marks = fixed[columns.block[:, None], columns.members] * present
    fits = (marks >= 0) & ((ranges.at_least <= ranges.at_most)[columns.ranges] | ~present)
    if levels is not None:
        first = problem.block_starts[columns.block, None]
        subcarriers = first + np.arange(problem.block_size)
        low, high = levels[
            :, subcarriers[..., None] % problem.subcarriers, columns.members[:, None]
        ]
        level = problem.curve.level(columns.shares / columns.cost)
        past = subcarriers[..., None] >= problem.subcarriers
        fits &= (((low <= level) & (level <= high)) | past).all(axis=1) | ~present
    return fits.all(axis=1) & (marks.sum(axis=1) == np.sum(fixed > 0, axis=1)[columns.block])
