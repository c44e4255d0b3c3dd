"""Looking for good uplink powers: at given prices, and under the budget and the demands."""

from functools import partial

import numpy as np

from sdmaopt.models._beams.uplink_duality import beamformers
from sdmaopt.models._problem import Array
from sdmaopt.solvers._capacity.uplink_dual import evaluation_at, threads_for, worth_per_nat
from sdmaopt.solvers._decomposition.prices import Evaluation, Prices
from sdmaopt.solvers._grading.feasibility import measure
from sdmaopt.solvers._kernels.threads import share_out
from sdmaopt.solvers._linear.branching import PowerRanges
from sdmaopt.solvers._linear.local_search.climb import climb
from sdmaopt.solvers._linear.local_search.pricing_kernel import improve
from sdmaopt.solvers._runtime.findings import Beams, Findings
from sdmaopt.solvers._runtime.run import Run
from sdmaopt.solvers._ties import improves


def price_locally(run: Run, ranges: PowerRanges, prices: Prices, q: Array) -> Evaluation:
    """Each subcarrier's best column at these prices that a local search finds from q."""
    problem, q = run.problem, q.clip(*ranges)
    cost, values = np.empty(q.shape), np.empty(len(q))
    data = problem.channels, worth_per_nat(problem, prices), prices.power, *ranges, q, cost, values
    threads = threads_for(problem, run.roles.threads)
    share_out(partial(improve, *data), np.arange(len(q)), threads, run.clock.must_stop)
    run.log.count(iterations=1)
    return evaluation_at(problem, prices, q, cost)


def offer_from(run: Run, found: Findings, q: Array, prices: Prices) -> float:
    """Climb from q, and offer the result as checked beamformers. Returns its value, or -inf."""
    problem = run.problem
    reached = climb(problem, q, worth_per_nat(problem, prices), run.clock.must_stop)
    if reached is None:
        return -np.inf
    if found.objective is None or improves(reached.objective * (1 - 1e-9), found.objective):
        beams = beamformers(problem, reached.q)
        if not (measured := measure(problem, beams)).violations:
            found.offer(Beams(beams, measured.objective))
    return reached.objective
