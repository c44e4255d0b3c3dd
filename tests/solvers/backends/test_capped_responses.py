"""A member's best powers under caps on its block's rate, against enumeration and a conic solver."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

import sdmaopt
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.solvers._backends.pricing.capped import capped_responses

STEPS = [[-5, 0.2], [0, 1.0], [3, 1.1], [8, 3.0], [15, 3.3], [21, 6.5]]  # not concave
THRESHOLDS = np.array([0, *(10 ** (db / 10) for db, _ in STEPS)])
RATES = np.array([0, *(rate for _, rate in STEPS)])


def respond(seed, size, levels=None, **rules):
    """Random costs and prices, what one member earns for given rates and shares, and our answer."""
    rng = np.random.default_rng([seed, size])
    demand, queue = np.sort(rng.uniform(0, 2.4 * size, 2))
    worth, price = rng.uniform(0.1, 3, 2) * (rng.random(2) < 0.85)
    cost = np.where(rng.random(size) < 0.15, np.inf, 10 ** rng.uniform(-1.5, 1, size))
    power_price = 10 ** rng.uniform(-4, 0.3)
    channel = np.ones((1, size, 1))
    problem = sdmaopt.Problem(channel, 1e9, [demand], max_rates=[queue], block_size=size, **rules)
    prices = power_price, np.array([worth]), np.array([price])
    (shares,), (value,) = capped_responses(scaled(problem), np.array([0]), cost, prices, levels)

    def earned(rate, power, least=np.minimum):
        return worth * least(rate, queue) + price * least(rate, demand) - power_price * power

    return cost, earned, shares, value


def table_rate(shares, cost):
    return RATES[np.searchsorted(THRESHOLDS, shares / cost * (1 + 1e-9), side="right") - 1].sum()


@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_with_a_table_they_are_the_best_of_all_levels(size):
    for seed in range(60):
        levels = np.sort(
            np.random.default_rng(seed).integers(len(RATES), size=(2, 1, size)), axis=0
        )
        if seed % 2:
            levels[0], levels[1] = 0, len(STEPS)
        cost, earned, shares, value = respond(seed, size, levels, mcs=STEPS)
        steps = np.array(list(itertools.product(*map(range, levels[0, 0], levels[1, 0] + 1))))
        power = np.where(steps > 0, cost, 0) * THRESHOLDS[steps]
        best = earned(RATES[steps].sum(axis=1), power.sum(axis=1)).max()
        assert value == pytest.approx(best, rel=1e-12, abs=1e-12)
        if best > -np.inf:
            assert earned(table_rate(shares, cost), shares.sum()) == pytest.approx(best, abs=1e-12)


def test_a_block_too_large_to_search_gets_an_upper_bound():
    cut_short = 0
    for seed in range(40):
        cost, earned, shares, value = respond(seed, 24, mcs=STEPS)
        least = np.zeros(1)  # the least power for each rate, in tenths of a bit
        for each in cost:
            before, least = least, np.full(len(least) + 65, np.inf)
            for snr, tenths in zip(THRESHOLDS, np.rint(10 * RATES).astype(int), strict=True):
                part = least[tenths : tenths + len(before)]
                np.minimum(part, before + (each * snr if tenths else 0), out=part)
        best = earned(np.arange(len(least)) / 10, least).max()
        found = earned(table_rate(shares, cost), shares.sum())
        assert found - 1e-9 <= best <= value + 1e-9
        cut_short += value > best + 1e-9
    assert cut_short


@pytest.mark.parametrize("cap", [None, 2.5])
@pytest.mark.parametrize("size", [1, 3])
def test_on_shannons_curve_they_are_a_conic_solvers(size, cap):
    for seed in range(12):
        cost, earned, shares, value = respond(seed, size, rate_cap=cap)
        live, snr = np.isfinite(cost), cp.Variable(size, nonneg=True)
        rate = cp.minimum(cp.log1p(snr) / np.log(2), cap or 99) @ live
        best = cp.Problem(cp.Maximize(earned(rate, np.where(live, cost, 0) @ snr, cp.minimum)))
        assert value == pytest.approx(best.solve(solver="CLARABEL"), rel=1e-5, abs=1e-6)
        carried = np.log2(1 + shares / cost).clip(max=cap or np.inf).sum()
        assert earned(carried, shares.sum()) == pytest.approx(value, abs=1e-12)
