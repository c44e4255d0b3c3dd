"""The nodes that wait to be solved."""

import heapq
import itertools
import math
from typing import NamedTuple

from sdmaopt.solvers._decomposition.dual_function import Evaluation, Prices
from sdmaopt.solvers._tree.branching import Decision


class Node(NamedTuple):
    bound: float
    decisions: tuple[Decision, ...]
    start: Prices | Evaluation


class OpenNodes:
    """By falling bound; among equal bounds the newest goes first."""

    def __init__(self, root: Node) -> None:
        self._heap: list[tuple[float, int, Node]] = []
        self._tickets = itertools.count(0, -1)
        self.push(root)

    def __bool__(self) -> bool:
        return bool(self._heap)

    @property
    def bound(self) -> float:
        return self._heap[0][2].bound if self._heap else -math.inf

    def push(self, node: Node) -> None:
        # Rounded to 33 bits, so that nodes which mirror each other tie on every machine.
        fraction, exponent = math.frexp(node.bound)
        if math.isfinite(fraction):
            node = node._replace(bound=math.ldexp(math.ceil(fraction * 2**33), exponent - 33))
        heapq.heappush(self._heap, (-node.bound, next(self._tickets), node))

    def pop(self, newest: bool) -> Node:
        if not newest:
            return heapq.heappop(self._heap)[2]
        self._heap.remove(entry := min(self._heap, key=lambda each: each[1]))
        heapq.heapify(self._heap)
        return entry[2]
