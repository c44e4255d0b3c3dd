"""Looking for good uplink powers: at given prices, and under the budget and the demands."""

from functools import partial
from typing import NamedTuple

import numpy as np

from sdmaopt.models._duality import beamformers
from sdmaopt.models._problem import Array
from sdmaopt.models._ties import improves
from sdmaopt.solvers._backends.parallel import share_out
from sdmaopt.solvers._grading.feasibility import measure
from sdmaopt.solvers._linear.climb import climb
from sdmaopt.solvers._linear.local_kernel import improve
from sdmaopt.solvers._linear.mixer import Mixture
from sdmaopt.solvers._linear.priced import Evaluation, Prices, threads_for
from sdmaopt.solvers._runtime.findings import Beams, Findings
from sdmaopt.solvers._runtime.run import Run


class Ranges(NamedTuple):
    """The uplink powers that a node of the tree allows, each of shape (N, K)."""

    lower: Array
    upper: Array


def local_uses(run: Run, ranges: Ranges, prices: Prices, q: Array) -> Evaluation:
    """Each subcarrier's best use at these prices that a local search finds from q."""
    problem, q = run.problem, q.clip(*ranges)
    cost, values = np.empty(q.shape), np.empty(len(q))
    data = problem.channels, prices.worth(problem), prices.power, *ranges, q, cost, values
    threads = threads_for(problem, run.roles.threads)
    share_out(partial(improve, *data), np.arange(len(q)), threads, run.clock.must_stop)
    run.log.count(iterations=1)
    return Evaluation.of(problem, prices, q, cost)


def offer_from(run: Run, found: Findings, q: Array, prices: Prices) -> float:
    """Climb from q, and offer the result as checked beamformers. Returns its value, or -inf."""
    problem = run.problem
    reached = climb(problem, q, prices.worth(problem), run.clock.must_stop)
    if reached is None:
        return -np.inf
    if found.objective is None or improves(reached.objective * (1 - 1e-9), found.objective):
        beams = beamformers(problem, reached.q)
        if not (measured := measure(problem, beams)).violations:
            found.offer(Beams(beams, measured.objective))
    return reached.objective


def round_mixture(run: Run, found: Findings, mixture: Mixture, prices: Prices, tries: int) -> None:
    """Climb from each subcarrier's heaviest use, and then with one of the others in its place."""
    q, (subcarrier, _, powers) = mixture.heaviest(), mixture.by_weight()
    best = offer_from(run, found, q, prices)
    for n, other in zip(subcarrier, powers, strict=True):
        if not tries or found.bound < found.cutoff or run.clock.must_stop():
            return
        if np.any((other > 0) != (q[n] > 0)):
            changed, tries = q.copy(), tries - 1
            changed[n] = other
            if improves(reached := offer_from(run, found, changed, prices), best):
                best, q = reached, changed
