"""Power for a fixed assignment with a table of rates, against trying every level."""

import itertools

import numpy as np
import pytest

import sdmaopt
from sdmaopt.models._beams.streams import user_rates
from sdmaopt.models._beams.zero_forcing import pad, zero_force
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.solvers._backends.power import knapsack
from sdmaopt.solvers._backends.power.water_filling import best_power


def assigned(seed, subcarriers=3, rows=4):
    """Uneven steps, with demands, queues and zero weights now and then."""
    rng = np.random.default_rng(seed)
    table = np.column_stack([rng.uniform(-5, 20, rows), rng.integers(1, 12, rows) / 2])
    demands = rng.integers(0, 8, 3) * (rng.random(3) < 0.4)
    queues = np.where(rng.random(3) < 0.4, demands + rng.integers(0, 6, 3), np.inf)
    weights, power = rng.choice([0, 1, 1, 2.7], 3), 10 ** rng.uniform(0.5, 4) * subcarriers / 3
    channel = sdmaopt.rayleigh(3, subcarriers, 2, seed)
    problem = sdmaopt.Problem(channel, power, demands, weights, mcs=table, max_rates=queues)
    view, lists = scaled(problem), [rng.choice(3, 2, replace=False) for _ in range(subcarriers)]
    return problem, view, zero_force(view, pad(view, lists))[1]


def by_trying_all(problem, sets):
    steps = [(0.0, 0.0), *((10 ** (decibels / 10), rate) for decibels, rate in problem.mcs)]
    choices = np.array(list(itertools.product(steps, repeat=sets.cost.size)))
    rates = choices[:, :, 1] @ (sets.members.reshape(-1, 1) == np.arange(problem.users))
    fits = (choices[:, :, 0] @ sets.cost.ravel() <= 1) & (rates >= problem.min_rates).all(axis=1)
    return max(np.minimum(rates, problem.max_rates)[fits] @ problem.weights, default=None)


@pytest.mark.parametrize("seed", range(60))
def test_knapsack_finds_and_proves_the_best_levels(seed):
    problem, view, sets = assigned(seed)
    best, (shares, objective, _, bound) = by_trying_all(problem, sets), best_power(view, sets)
    if best is None:
        assert max(objective, bound) < 0
        return
    assert (objective, bound) == pytest.approx((best, best), abs=1e-7)
    assert shares.sum() <= 1 + 1e-12
    rates = user_rates(view, sets, shares)
    assert np.all(rates >= problem.min_rates)
    assert rates @ problem.weights == pytest.approx(best)
    assert best_power(view, sets, above=best - 0.1).objective == pytest.approx(best)


def test_a_thinned_search_keeps_a_true_bound(monkeypatch):
    monkeypatch.setattr(knapsack, "_QUICK_STATES", 2)
    unproved = 0
    for seed in range(30):
        _, view, sets = assigned(seed, subcarriers=12, rows=8)
        quick, exact = best_power(view, sets, thorough=False), best_power(view, sets)
        if exact.objective >= 0:
            assert quick.objective - 1e-9 <= exact.objective <= quick.bound + 1e-9
            unproved += quick.objective < exact.objective - 1e-9
    assert unproved


def test_no_power_is_spent_past_a_queue():
    problem = sdmaopt.Problem(np.ones((1, 2, 1)), 1e6, mcs=[[0, 1], [10, 3]], max_rates=[4])
    result = sdmaopt.solve(problem)
    assert result.objective == 4
    assert np.sum(np.abs(result.beamformers) ** 2) == pytest.approx(1 + 10)
