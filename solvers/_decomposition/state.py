"""What a search carries from node to node, and the bounds that it proves."""

import math
from functools import cached_property
from typing import Any, NamedTuple

from sdmaopt.solvers._backends.pricing import Pricer
from sdmaopt.solvers._decomposition.dual_function import dual_function
from sdmaopt.solvers._decomposition.master import Master
from sdmaopt.solvers._decomposition.prices import Evaluation, Prices
from sdmaopt.solvers._decomposition.relaxation import Relaxation
from sdmaopt.solvers._decomposition.restriction import Restriction
from sdmaopt.solvers._runtime.findings import DualBound, Findings, Scope
from sdmaopt.solvers._runtime.run import Run

_TOLERANCE = 0.05  # the part of the gap that pricing may use at a node


class NodeBound(NamedTuple):
    """A bound with its proof: Φ at ``prices`` is at most ``value`` on the node of ``decisions``.

    It has no prices where propagation or a closed form gave it.
    """

    value: float
    decisions: tuple[Any, ...] = ()
    prices: Prices | None = None
    relaxation: Relaxation | None = None  # None for the uplink's, which linear precoding uses

    def least(self, other: "NodeBound") -> "NodeBound":
        return other if other.value < self.value else self


class SearchState:
    """The run, its findings, and the relaxation in use with its pricer and its master."""

    master: Master  # from the first column generation on

    def __init__(self, run: Run, found: Findings) -> None:
        self.run, self.found, self.problem = run, found, run.problem
        self.relaxation = Relaxation.of(run.problem)
        self.whole = self.relaxation.root  # the node that restricts nothing
        self.root_bound = NodeBound(math.inf)  # the least that is proved for the whole problem
        self.tried: set[bytes] = set()  # the assignments that have been offered
        self.assumed = -math.inf  # nodes may have left out allocations that are worth less

    @cached_property
    def pricer(self) -> Pricer:
        pricer = self.run.roles.subproblem(self.problem, self.run.clock.must_stop)
        self.log("setup")
        return pricer

    def evaluate(
        self, prices: Prices, node: Restriction | None = None, thorough: bool = False
    ) -> Evaluation:
        """Φ on a node, by default the whole problem. There it is exact, and is proved at once."""
        run, found, node = self.run, self.found, node or self.whole
        run.log.count(iterations=1)
        tolerance = 0.0
        if node is not self.whole and found.objective is not None:
            tolerance = _TOLERANCE * run.gap * found.size(found.objective)
        evaluation = dual_function(self.relaxation, self.pricer, prices, node, thorough, tolerance)
        if node is self.whole:
            self.prove(self.bound_of(evaluation))
            if evaluation.exact and run.reports_dual:
                exact = DualBound(evaluation.bound, prices.multipliers(self.problem))
                found.prove(exact, Scope.ZERO_FORCING)
        return evaluation

    def bound_of(self, evaluation: Evaluation) -> NodeBound:
        decisions = evaluation.node.decisions if evaluation.node else ()
        return NodeBound(evaluation.bound, decisions, evaluation.prices, self.relaxation)

    def prove(self, bound: NodeBound) -> None:
        """Record a bound that holds for the whole problem: the root's, or the tree's largest."""
        if not bound.decisions:
            self.root_bound = self.root_bound.least(bound)
        self.found.prove(max(bound.value, self.assumed), Scope.ZERO_FORCING)

    def log(self, stage: str, evaluation: Evaluation | None = None) -> None:
        """Add a step to the history, with the figures of any ``evaluation``."""
        figures = {}
        if evaluation and self.run.reports_dual and not self.run.feasibility_only:
            real_time, budget = self.problem.real_time, self.problem.power
            figures = {
                "dual_value": evaluation.value,
                "power_price": evaluation.prices.power / budget,
                "rate_prices": evaluation.prices.rates[real_time].tolist(),
                "power": float(evaluation.shares.sum()) * budget,
                "rates": evaluation.rates[real_time].tolist(),
            }
        self.run.log.step(stage, self.found, **figures)
