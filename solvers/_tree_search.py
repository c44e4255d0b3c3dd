"""The tree search that zero-forcing and linear precoding share. Each brings its own nodes."""

import heapq
import itertools
import math
from collections.abc import Callable
from operator import attrgetter
from typing import Any, NamedTuple

from sdmaopt.solvers._decomposition.state import NodeBound
from sdmaopt.solvers._runtime.findings import Findings
from sdmaopt.solvers._runtime.run import Run

NOTHING = NodeBound(-math.inf)  # the bound on a part that holds no allocation
_value = attrgetter("value")


class Node(NamedTuple):
    """A part of the problem that waits to be solved."""

    bound: NodeBound  # its parent's
    decisions: tuple[Any, ...]  # the branches that lead to it
    start: Any  # where its column generation begins


class Explored(NamedTuple):
    """A node's children, and a bound on the part of it that they leave out."""

    rest: NodeBound = NOTHING
    children: tuple[Node, ...] = ()


class TreeSearch:
    """Branch and bound. The tree's bound goes to ``prove``, and steps to the log as ``stage``."""

    def __init__(
        self, run: Run, found: Findings, prove: Callable[[NodeBound], None], stage: str
    ) -> None:
        self._run, self._found, self._prove, self._stage = run, found, prove, stage
        self._open: list[tuple[float, int, Node]] = []  # a heap: by falling bound, then the newest
        self._tickets = itertools.count(0, -1)
        self._closed = NOTHING  # the largest bound of any part that was set aside
        self._logged: tuple[float | None, int] | None = None

    def search(
        self,
        root: Node,
        explore: Callable[[Node], Explored],
        depth_first: Callable[[], bool] = bool,
    ) -> str:
        """Explore nodes until the gap is closed or a limit is reached. Returns the stop reason.

        The best bound goes first, or the newest node while ``depth_first()`` holds.
        """
        run, found = self._run, self._found
        self._push(root)
        while min(self._open_bound.value, found.bound) >= found.cutoff and not run.limit_reached():
            node = self._pop(newest=depth_first())
            is_open = node.bound.value >= found.cutoff
            rest, children = explore(node) if is_open else Explored(node.bound)
            self._closed = max(self._closed, rest, key=_value)
            for child in children:
                self._push(child)
            self.report(NOTHING)
        if self._logged:
            run.log.step(self._stage, found)
        return (found.bound >= found.cutoff and run.limit_reached()) or "gap"

    def report(self, bound: NodeBound) -> None:
        """Prove the bound of the whole tree, given that of the node in hand, and log progress."""
        self._prove(max(bound, self._closed, self._open_bound, key=_value))
        state = self._found.objective, int(20 * math.log1p(self._run.log.nodes))
        if state != self._logged:  # each new incumbent, and ever fewer of the other nodes
            self._logged = state
            self._run.log.step(self._stage, self._found)

    @property
    def _open_bound(self) -> NodeBound:
        return self._open[0][2].bound if self._open else NOTHING

    def _push(self, node: Node) -> None:
        # Rounded up to 33 bits, so that nodes which mirror each other tie on every machine.
        fraction, exponent = math.frexp(node.bound.value)
        if math.isfinite(fraction):
            value = math.ldexp(math.ceil(fraction * 2**33), exponent - 33)
            node = node._replace(bound=node.bound._replace(value=value))
        heapq.heappush(self._open, (-node.bound.value, next(self._tickets), node))

    def _pop(self, newest: bool) -> Node:
        if not newest:
            return heapq.heappop(self._open)[2]
        self._open.remove(entry := min(self._open, key=lambda each: each[1]))
        heapq.heapify(self._open)
        return entry[2]
