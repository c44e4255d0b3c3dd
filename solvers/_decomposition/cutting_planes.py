"""Minimise the dual function with the master: cutting planes in a trust region."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sdmaopt.solvers._decomposition.dual_function import Evaluation, Prices
from sdmaopt.solvers._decomposition.relaxation import Relaxation

_ITERATIONS = 300
_FIRST_RADIUS, _SMALLEST_RADIUS, _LARGEST_RADIUS = 0.05, 1e-3, 1e6


class Step(NamedTuple):
    latest: Evaluation
    best: Evaluation
    floor: float  # Φ is nowhere under this; -inf while the trust region binds


def refine(
    relaxation: Relaxation, start: Evaluation, evaluate: Callable[[Prices], Evaluation]
) -> Iterator[Step]:
    """Step from ``start`` until the caller has seen enough, or no cut changes the model.

    A price may move by ``radius`` times its natural size. The radius grows when a step to its
    edge pays, so the prices of an infeasible problem run off quickly and make Φ negative.
    """
    best, radius = start, _FIRST_RADIUS
    relaxation.add_violated(start.sets, start.shares, start.prices)
    size = relaxation.natural_size(start.prices)
    for _ in range(_ITERATIONS):
        centre = relaxation.vector(best.prices)
        size = np.maximum(size / 2, relaxation.natural_size(best.prices))
        lower, upper = np.maximum(centre - radius * size, 0.0), centre + radius * size
        lower[0] = centre[0] / (1 + min(radius, 10.0))
        y, model_value = relaxation.solve(lower, upper)
        edge = 1e-6 * (upper - lower)
        binds = bool(np.any((y >= upper - edge) | ((y <= lower + edge) & (lower > 0))))

        latest = evaluate(relaxation.prices(y))
        added = relaxation.add_violated(latest.sets, latest.shares, latest.prices)
        if not (best.exact and latest.exact):  # a quick search can miss sets that the model knows
            best, latest = (
                each._replace(value=max(each.value, relaxation.value(each.prices)))
                for each in (best, latest)
            )
        hoped, gained = best.value - model_value, best.value - latest.value
        if binds and (gained >= 0.5 * hoped or not added):
            radius *= 3
        elif gained < 0:
            radius = max(radius * 0.7, _SMALLEST_RADIUS)
        if gained > 0:
            best = latest
        yield Step(latest, best, -np.inf if binds else model_value)
        if radius > _LARGEST_RADIUS or not (added or binds):
            return
