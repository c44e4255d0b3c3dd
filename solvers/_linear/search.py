"""The search for the best linear precoding: prices, boxes, and branches where a gap is left."""

from collections import Counter
from functools import partial

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.solvers._capacity.uplink_master import Fractional, UplinkMaster, minimise
from sdmaopt.solvers._decomposition.prices import Evaluation, Prices
from sdmaopt.solvers._decomposition.state import NodeBound
from sdmaopt.solvers._linear.boxes.proof import prove_alone, prove_priced
from sdmaopt.solvers._linear.branching import PowerRanges, ranges_of, split
from sdmaopt.solvers._linear.local_search.allocations import offer_from, price_locally
from sdmaopt.solvers._runtime.findings import Findings, Scope
from sdmaopt.solvers._runtime.run import Run
from sdmaopt.solvers._tree_search import Explored, Node, TreeSearch

_REPRICINGS = 8


def search(run: Run, found: Findings, prices: Prices, q: Array) -> str:
    """Close the gap or prove infeasibility, starting from some prices and uplink powers."""
    tree = TreeSearch(run, found, lambda bound: found.prove(bound.value, Scope.LINEAR), "boxes")
    return tree.search(
        Node(NodeBound(found.bound), (), (prices, q)), _Explorer(run, found, tree).explore
    )


class _Explorer:
    """Solves nodes. Local searches generate the columns, and boxes then prove the bound."""

    def __init__(self, run: Run, found: Findings, tree: TreeSearch) -> None:
        self._run, self._found, self._tree = run, found, tree
        self._rounded: Counter[bytes] = Counter()  # how often each choice of streams came up

    def explore(self, node: Node) -> Explored:
        """Bound a node, and branch unless that prunes it."""
        run, problem, bound = self._run, self._run.problem, node.bound
        run.log.count(nodes=1)
        ranges = ranges_of(problem, node.decisions)
        if ranges.lower.sum() > 1 + 1e-12:
            return Explored()

        best = price_locally(run, ranges, *node.start)
        master, size = UplinkMaster(problem, best), abs(best.value)
        for _ in range(_REPRICINGS):
            best, solution = self._generate_columns(master, ranges, best, size)
            self._round(solution, best)
            self._tree.report(bound)
            if problem.subcarriers == 1:
                prove_alone(run, self._found, ranges, best.prices)
                return Explored(NodeBound(self._found.bound))

            bound, missed = self._prove(node, ranges, best, bound)
            if self._is_settled(bound.value):
                return Explored(bound)
            if missed is None:
                break
            best = price_locally(run, ranges, best.prices, missed)

        start, branches = (best.prices, best.shares), split(problem, ranges, solution)
        children = tuple(Node(bound, (*node.decisions, new), start) for new in branches)
        return Explored(children=children) if children else Explored(bound)

    def _generate_columns(
        self, master: UplinkMaster, ranges: PowerRanges, best: Evaluation, size: float
    ) -> tuple[Evaluation, Fractional]:
        """The least evaluation that local pricing reaches from ``best``, and the LP's solution."""
        run, found, latest = self._run, self._found, best

        def evaluate(prices: Prices) -> Evaluation:
            nonlocal latest
            latest = price_locally(run, ranges, prices, latest.shares)
            return latest

        def enough(least: Evaluation) -> bool:
            ample = 2 * run.gap * found.cutoff if found.cutoff else size
            return run.clock.must_stop() or least.value < found.cutoff - ample

        solved = False
        if best.prices.power and not run.clock.must_stop():
            best, solved = minimise(master, best, evaluate, run.gap / 100, enough)
        return best, master.solution() if solved else Fractional.whole(best.shares)

    def _round(self, solution: Fractional, best: Evaluation) -> None:
        """Climb from the heaviest columns of a solution that could hold an incumbent.

        The same streams tend to climb to the same point, so they get ever fewer further tries.
        """
        if best.value >= (self._found.objective or 0.0):
            q = solution.heaviest()
            streams = np.packbits(q > 0).tobytes()
            self._rounded[streams] += 1
            if self._rounded[streams].bit_count() == 1:
                offer_from(self._run, self._found, q, best.prices)

    def _prove(
        self, node: Node, ranges: PowerRanges, best: Evaluation, bound: NodeBound
    ) -> tuple[NodeBound, Array | None]:
        """Lower a node's bound by boxes. Also returns any better powers that pricing missed."""
        slack_at, cutoff = partial(self._slack, best.prices), self._found.cutoff
        slack = slack_at(best.value)
        is_near = bound.value - best.value <= 1.5 * slack and best.value >= cutoff
        if self._is_settled(bound.value) or is_near:
            return bound, None
        for proof in prove_priced(self._run, ranges, best, bound.value, slack_at):
            bound = bound.least(NodeBound(proof.bound, node.decisions, best.prices))
            self._tree.report(bound)
            if bound.value < cutoff or proof.value > best.value + 0.3 * slack:
                break
        return bound, proof.q if proof.value > best.value + 0.02 * slack else None

    def _is_settled(self, bound: float) -> bool:
        return bound < self._found.cutoff or bool(self._run.limit_reached())

    def _slack(self, prices: Prices, value: float) -> float:
        """How near to prove a node's ``value``: enough to prune it, or else roughly."""
        cutoff = self._found.cutoff
        width, room = self._run.gap * (cutoff or prices.power), cutoff - value
        return 0.97 * room if room > 0.05 * width else 0.3 * max(width, -room)
