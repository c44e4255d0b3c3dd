"""Chains of exchanges repair an assignment where single exchanges cannot."""

import numpy as np
import pytest

import sdmaopt
from sdmaopt.models._beams.zero_forcing import pad, zero_force
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.solvers._backends.power.allocation import allocate
from sdmaopt.solvers._decomposition.primal_heuristics.chains import improve


def improved(problem, lists):
    view = scaled(problem)
    sets = zero_force(view, pad(view, lists))[1]
    price = sdmaopt.solve(problem, node_limit=1).multipliers["power"] * problem.power
    return allocate(view, sets), allocate(view, improve(view, sets, price, bool))


def test_a_cycle_is_made_where_every_single_exchange_would_starve_a_user():
    """Each user is strong on the subcarrier of the next one, and needs a seat."""
    gain = np.where(np.roll(np.eye(3), 1, axis=1), 10.0, 1.0)
    before, after = improved(sdmaopt.Problem(gain[:, :, None], 30, [1, 1, 1]), [[0], [1], [2]])
    assert before.objective == pytest.approx(3 * np.log2(11))
    assert after.sets.members.tolist() == [[2], [0], [1]]


@pytest.mark.parametrize("rules", [{}, {"block_size": 2, "rate_cap": 7, "max_rates": {"all": 30}}])
def test_an_assignment_that_misses_every_demand_is_brought_near_the_optimum(rules):
    problem = sdmaopt.Problem(sdmaopt.rayleigh(10, 12, 3, 1), 2000, {"all": 12}, **rules)
    before, after = improved(problem, [[]] * 12)
    assert before is None
    assert after.objective > 0.95 * sdmaopt.solve(problem, gap=1e-3).bound
