"""The capacity for users with several antennas: its fast path, its model and other truth."""

import itertools
import json
from contextlib import suppress
from pathlib import Path

import cvxpy as cp
import multi_antenna_truth as truth
import numpy as np
import pytest

import sdmaopt
from sdmaopt.models._covariances import declare
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.solvers._capacity import bound as one_antenna
from sdmaopt.solvers._capacity import covariance_tangent
from sdmaopt.solvers._capacity.covariances import capacity, capacity_from_model

CASES = Path(__file__).parents[2] / "layers"
EXPECTED = json.loads((CASES / "expected.json").read_text())


def never():
    return False


def fast(channels, weights=None, demands=None, must_stop=never):
    K = channels.shape[1]
    weights = np.ones(K) if weights is None else np.array(weights, float)
    demands = np.zeros(K) if demands is None else np.array(demands, float)
    return capacity(channels, weights, demands, must_stop).bound


def random_problem(seed):
    rng = np.random.default_rng(seed)
    N, K, R, M = rng.integers(1, 3), rng.integers(2, 4), rng.integers(2, 4), rng.integers(1, 4)
    channels = truth.gaussian(rng, N, K, R, M) * 10 ** rng.uniform(0, 1.5)
    if seed % 2:
        channels[:, 0] = truth.gaussian(rng, R, 1) * channels[:, 0, :1]
    demands = truth.alone(channels) * rng.uniform(0.4, 1, K) * (np.arange(K) < seed % 3)
    return channels, np.append(rng.choice([0, 0.5, 1, 3], K - 1), 1), demands


@pytest.mark.parametrize("name", [name for name in EXPECTED if "sum_capacity" in EXPECTED[name]])
def test_known_sum_capacities(name):
    case = json.loads((CASES / f"{name}.json").read_text())
    channel = np.array(case["channel"]["real"]) + 1j * np.array(case["channel"]["imag"])
    bound = fast(channel.swapaxes(0, 1) * case["power"] ** 0.5)
    assert bound == pytest.approx(EXPECTED[name]["sum_capacity"], rel=1e-6)


@pytest.mark.parametrize("seed", [*range(6), 7, 9, 10, 11])
def test_fast_path_equals_the_model(seed):
    """Infeasibility is confirmed without the demands: at their prices, no rates pay for them."""
    channels, weights, demands = random_problem(seed)
    model = declare(channels, weights / 3, demands)
    bound, prices = capacity(channels, weights, demands, never)
    if bound >= 0:
        value = 3 * model.program.solve("CLARABEL")
        declared = capacity_from_model(model, channels, weights, demands, never, scale=3)
        assert bound == pytest.approx(value, rel=3e-6)
        assert declared.bound == pytest.approx(value, rel=1e-5)
    else:
        worth = prices.rates / prices.rates.max()
        assert declare(channels, worth, 0 * demands).program.solve("CLARABEL") < worth @ demands
        with suppress(cp.SolverError):  # however the solver ends, that must give no bound
            model.program.solve("CLARABEL")
        assert capacity_from_model(model, channels, weights, demands, never, scale=3) is None


def test_a_model_that_proves_nothing_gives_no_bound():
    channels, weights, demands = random_problem(0)
    model = declare(channels / 2, weights, demands)
    assert capacity_from_model(model, channels / 2, weights, demands, never) is None
    model.program.solve("CLARABEL")
    assert capacity_from_model(model, channels, weights, demands, never) is None


def test_a_model_too_large_is_refused():
    with pytest.raises(sdmaopt.InputError, match="over its limit"):
        declare(np.ones((2, 70, 2, 2)), np.ones(70), np.ones(70))


@pytest.mark.parametrize(("power", "demand"), [(0.01, 0.003), (100, 0), (100, 9), (1e9, 60)])
def test_one_antenna_gives_its_own_capacity(power, demand):
    problem = sdmaopt.Problem(sdmaopt.rayleigh(5, 3, 3, 1), power, {0: demand}, {0: 0.1, 1: 2})
    problem = scaled(problem)
    bound = fast(problem.channels[:, :, None], problem.weights, problem.min_rates)
    assert bound == pytest.approx(one_antenna.capacity(problem, 1, never).bound, rel=3e-6)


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
    point = covariance_tangent.tangent_at(channels[None], worth[None], roots[None])

    seen = [truth.exact(own.conj().T) for own in channels]
    heard = [seen[k] @ truth.exact(roots[k]) for k in range(3)]
    for k in range(3):
        rate = truth.exact_rate(heard[k], heard[:k]) * np.log(2)
        assert point.rates[0, k] == pytest.approx(rate, rel=point.rounding / 10, abs=0)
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
