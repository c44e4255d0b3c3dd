"""Water-filling meets the optimality conditions, with demands, queues and a cap."""

import numpy as np
import pytest

from sdmaopt.models._beams.zero_forcing import Sets
from sdmaopt.solvers._backends.power.water_filling import water_fill


@pytest.mark.parametrize("seed", range(60))
def test_no_share_can_be_moved_for_a_gain(seed):
    rng = np.random.default_rng(seed)
    users, cost = np.arange(12) % 4, 10 ** rng.uniform(-4, -0.5, 12)
    weights, demands = rng.uniform(0.2, 3, 4), rng.uniform(0, 6, 4) * (rng.random(4) < 0.5)
    queues = np.where(rng.random(4) < 0.5, demands + rng.uniform(0, 15, 4), np.inf)
    cap = rng.choice([3, 6, np.inf])
    shares, objective, _ = water_fill(Sets(users, cost), weights, demands, queues, 2**cap - 1)

    carried = np.log2(1 + shares / cost)
    rates = np.bincount(users, carried)
    assert objective == pytest.approx(weights @ rates)
    assert shares.sum() <= 1 + 1e-12
    assert np.all(carried <= cap + 1e-9)
    assert np.all((demands - 1e-9 <= rates) & (rates <= queues + 1e-9))

    slope = weights[users] / (cost + shares)
    can_rise, can_fall = carried < cap - 1e-9, shares > 0
    for k in range(4):
        own = users == k
        assert (
            slope[own & can_rise].max(initial=0)
            <= slope[own & can_fall].min(initial=np.inf) * 1.000001
        )
    takers = slope[can_rise & (rates < queues - 1e-9)[users]]
    givers = slope[can_fall & (rates > demands + 1e-9)[users]]
    assert takers.max(initial=0) <= givers.min(initial=np.inf) * 1.000001
    assert not len(takers) or shares.sum() == pytest.approx(1)


def test_a_demand_past_the_cap_cannot_be_met():
    sets, weights = Sets(np.zeros(2, int), np.full(2, 1e-6)), np.ones(1)
    assert water_fill(sets, weights, np.array([8.0]), None, 15.0)[1] == pytest.approx(8)
    assert water_fill(sets, weights, np.array([8.001]), None, 15.0)[1] < 0
