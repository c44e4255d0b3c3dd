"""The bound on a box of uplink powers, against the true value of points inside it."""

import linear_truth
import numpy as np
import pytest

import sdmaopt
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.solvers._capacity.uplink_dual import rounding, safe_bound, worth_per_nat
from sdmaopt.solvers._decomposition.prices import Prices
from sdmaopt.solvers._linear.boxes.search import Boxes, Subcarrier


def shortfall(seed):
    """How far a search of one box ends under a point in it, in margins for rounding.

    The search starts from just under the point's value, and the boxes may be tiny. So a bound that
    is only a little too low prunes the point.
    """
    rng = np.random.default_rng(seed)
    K, M = rng.integers(1, 7), rng.integers(1, 5)
    channel = sdmaopt.rayleigh(K, 1, M, seed) * 10 ** rng.choice([0, 0, -1.5, -4.5], (K, 1, 1))
    if rng.random() < 0.4:
        channel[-1] = channel[0] * (1 + rng.choice([0, 1e-3, 1e-6]) * rng.standard_normal(M))
    weights = rng.choice([1, 1, 1, 0.01, 3], K)
    problem = sdmaopt.Problem(channel, 10.0 ** rng.choice([-6, 0, 2, 4, 8, 12]), weights=weights)
    view = scaled(problem)
    corner = rng.exponential(size=K) ** rng.choice([1, 6]) * (rng.random(K) < 0.8) + 1e-30
    corner *= 0.4 / corner.sum()
    width = np.minimum(corner + rng.choice([0, 1, 1e3], K) / view.snr[0], 0.5 / K)
    width *= 10 ** rng.uniform(-9 * rng.random(), 0) * (rng.random(K) < 0.8)
    points = corner + width * rng.choice([0, 0.3, 1], (200, K))
    prices = Prices.of(float(min(1, view.snr.max()) * rng.choice([1e-3, 1, 5])), np.zeros(K))
    rates = linear_truth.uplink_rates(problem)(points[:, None])
    best = np.max(rates @ weights - prices.power * points.sum(axis=1))

    margin = safe_bound(view, prices, np.zeros(1)) - prices.power
    limits = 1.0, corner, corner + width, rounding(view)[0]
    task = Subcarrier(
        view.channels[0], worth_per_nat(view, prices), np.zeros(K), prices.power, *limits
    )
    boxes = Boxes(task, corner, best - 3 * margin, 1e-3 * margin, lambda q: -np.inf)
    boxes.advance(60, np.zeros(1, np.uint8), lambda: False)
    return (best - boxes.bound) / margin


@pytest.mark.parametrize("first", range(0, 600, 100))
def test_no_point_beats_its_box(first):
    shortfalls = np.array([shortfall(seed) for seed in range(first, first + 100)])
    assert np.isfinite(shortfalls).sum() > 50
    assert shortfalls.max() < 0.05


@pytest.mark.parametrize("seed", [12993, 13410])
def test_nearly_parallel_users_keep_their_digits_at_130_db(seed):
    assert shortfall(seed) < 0.01
