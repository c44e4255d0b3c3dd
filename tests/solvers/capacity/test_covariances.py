"""The capacity for users with several antennas, against known values and exact arithmetic."""

import itertools

import multi_antenna_truth as truth
import numpy as np
import pytest
from layers_truth import EXPECTED, case

import sdmaopt
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.solvers._capacity import covariance_tangent
from sdmaopt.solvers._capacity.bound import capacity


def fast(channels, weights=None, demands=None, must_stop=lambda: False):
    return capacity(scaled(truth.problem_of(channels, weights, demands)), 1, must_stop).bound


@pytest.mark.parametrize("name", [name for name in EXPECTED if "sum_capacity" in EXPECTED[name]])
def test_known_sum_capacities(name):
    bound = capacity(scaled(case(name)), 1, lambda: False).bound
    assert bound == pytest.approx(EXPECTED[name]["sum_capacity"], rel=1e-6)


@pytest.mark.parametrize(("power", "demand"), [(0.01, 0.003), (100, 0), (100, 9), (1e9, 60)])
def test_an_antenna_that_hears_nothing_adds_nothing(power, demand):
    """So covariances and plain powers reach the same capacity."""
    channels = sdmaopt.rayleigh(5, 3, 3, 1).swapaxes(0, 1)[:, :, None] * power**0.5
    users = [0.1, 2, 1, 1, 1], [demand, 0, 0, 0, 0]
    padded = np.concatenate([0 * channels, channels], axis=2)
    assert fast(padded, *users) == pytest.approx(fast(channels, *users), rel=3e-6)


@pytest.mark.parametrize("layers", [{"max_layers": 1}, {"combiner": "antennas", "max_layers": 1}])
def test_the_combiner_does_not_change_it(layers):
    """The first prices come from the layers, and user 0 hears nothing on its first antenna."""
    channels = truth.gaussian(np.random.default_rng(5), 2, 3, 2, 3) * 5
    channels[:, 0, 0] = 0
    weights, demands = [0.1, 1, 2], [8, 0, 0]
    problem = sdmaopt.Problem(channels.swapaxes(0, 1), 1, demands, weights, **layers)
    bound = capacity(scaled(problem), 1, lambda: False).bound
    assert bound == pytest.approx(fast(channels, weights, demands), rel=3e-6)
    assert 0 < bound < 0.99 * fast(channels, weights)


@pytest.mark.parametrize("snr_db", [-200, -60, 0, 60, 120])
def test_a_user_alone_water_fills(snr_db):
    channels = truth.gaussian(np.random.default_rng(0), 3, 2, 3, 2) * 10 ** (snr_db / 20)
    assert 1 <= fast(channels, [0, 2]) / (2 * truth.alone(channels)[1]) <= 1 + 1e-6


@pytest.mark.parametrize("snr_db", [-200, -60, 20, 120])
def test_the_tangent_is_within_its_margin_of_exact_arithmetic(snr_db, monkeypatch):
    """Along a unit vector u, the slope of ln det is the SINR of a further stream uᴴ H."""
    monkeypatch.setattr(covariance_tangent, "_STREAMS_AT_ONCE", 2)
    rng, worth = np.random.default_rng(1), np.array([1, 0.999, 0.2])
    channels = truth.gaussian(rng, 3, 2, 4) * 10 ** (snr_db / 20)
    roots = truth.gaussian(rng, 3, 2, 2) * [[[1, 1e-4]], [[1, 0]], [[1, 0]]] / 3
    point = covariance_tangent.tangent_at(channels[None], worth, roots[None])

    seen = [truth.exact(own.conj().T) for own in channels]
    heard = [seen[k] @ truth.exact(roots[k]) for k in range(3)]
    for k in range(3):
        rate = truth.exact_rate(heard[k], heard[:k]) * np.log(2)
        nats = np.log1p(point.sinr[0, k]).sum()
        assert nats == pytest.approx(rate, rel=point.rounding / 10, abs=0)
        probe = seen[k] @ truth.exact(point.directions[0, k, :, -1:])
        sinr = np.expm1([truth.exact_rate(probe, heard[: j + 1]) * np.log(2) for j in range(k, 3)])
        gain = -np.diff(worth, append=0)[k:] @ sinr
        assert point.gains[0, k, -1] == pytest.approx(gain, rel=point.rounding / 10, abs=0)


@pytest.mark.parametrize("snr_db", [30, 120])
def test_worths_that_nearly_tie_still_settle(snr_db):
    """Water-filling alone crawls here. Lower weights can only lower the capacity."""
    channels = truth.gaussian(np.random.default_rng(2), 3, 6, 2, 3) * 10 ** (snr_db / 20)
    equal = fast(channels)
    assert 0.999 * equal <= fast(channels, np.linspace(0.999, 1, 6)) <= equal


@pytest.mark.parametrize("seed", range(4))
def test_a_weak_users_demand_comes_off_the_strong_users_rate(seed):
    """At 120 dB it takes next to no power, and its first price is far too low."""
    channels = truth.gaussian(np.random.default_rng(seed), 2, 2, 3, 2) * [[[2e5]], [[1e6]]]
    left = truth.alone(channels)[1] - 28
    assert left <= fast(channels, [0, 1], [28, 28]) * (1 + 1e-8) <= left * (1 + 3e-6)


@pytest.mark.parametrize("snr_db", [-30, 10, 50])
def test_no_precoder_beats_it(snr_db):
    rng, weights = np.random.default_rng(3), np.array([1, 0, 2])
    channels = truth.gaussian(rng, 2, 3, 2, 6) * 10 ** (snr_db / 20)
    precoders = [truth.block_diagonalisation(channels, users) for users in ([0, 1, 2], [0, 2], [2])]
    for beams in [*precoders, truth.random_beams(rng, channels, 2)]:
        rates = truth.rates(channels, beams)
        assert weights @ rates <= fast(channels, weights, rates * [0, 1, 0])


@pytest.mark.parametrize("looks", [0, 1, 2, 3, 10, 40])
@pytest.mark.parametrize("demand", [0, 20])
def test_it_is_true_when_cut_short(looks, demand):
    channels = truth.gaussian(np.random.default_rng(4), 3, 4, 2, 3) * 10
    problem, counter = (channels, [0, 1, 2, 1], [demand, 0, 0, 0]), itertools.count()
    excess = fast(*problem, lambda: next(counter) >= looks) / fast(*problem)
    assert (1.0001 if looks < 2 else 1 - 1e-6) < excess < 2


@pytest.mark.parametrize("snr", [1e-18, 100])
@pytest.mark.parametrize(("part", "feasible"), [(0.999, True), (1.001, False)])
def test_it_proves_infeasibility(snr, part, feasible):
    """Two equal users share two parallel channels."""
    channels = np.broadcast_to(np.eye(2) * snr**0.5, (1, 2, 2, 2))
    demands = [part * np.log1p(snr / 2) / np.log(2)] * 2
    assert (fast(channels, demands=demands) >= 0) == feasible


def test_users_who_hear_nothing_or_are_worth_nothing():
    channels = np.zeros((2, 2, 2, 3), complex)
    assert fast(channels) == 0
    assert fast(channels, demands=[1, 0]) < 0
    channels[0, 1, 0, 0] = 3**0.5
    assert fast(channels) == pytest.approx(2)
    assert fast(channels, demands=[1e-3, 0]) < 0
    assert fast(channels, [1, 0], [0, 1.9]) == 0
    assert fast(channels, [1, 0], [0, 2.1]) < 0
