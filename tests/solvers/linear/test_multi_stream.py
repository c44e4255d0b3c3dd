"""Multi-stream WMMSE, graded by the textbook's rates, known optima and the capacity."""

import itertools

import multi_antenna_truth as truth
import numpy as np
import pytest

import sdmaopt
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.solvers._capacity.bound import capacity
from sdmaopt.solvers._linear.multi_stream import wmmse


def never():
    return False


@pytest.mark.parametrize(("seed", "snr_db"), list(enumerate([-30, 0, 10, 20, 50])))
@pytest.mark.parametrize("demanding", [False, True])
def test_it_lies_between_its_start_and_the_capacity(seed, snr_db, demanding):
    channels = truth.gaussian(np.random.default_rng(seed), 2, 3, 2, 4) * 10 ** (snr_db / 20)
    start, weights = truth.block_diagonalisation(channels, [0, 1]), np.array([0.0, 1, 2])
    before = truth.rates(channels, start)
    demands = before * [demanding, 0, 0]
    beams = wmmse(channels, weights, demands, start, never, iterations=60)
    rates = truth.rates(channels, beams)
    assert beams.shape == start.shape
    assert np.sum(np.abs(beams) ** 2) <= 1 + 1e-12
    assert np.all(rates >= demands * (1 - 2e-9) - 1e-9)
    bound = capacity(scaled(truth.problem_of(channels, weights, demands)), 1, never).bound
    assert weights @ before < weights @ rates <= bound


@pytest.mark.parametrize(("R", "L", "M"), [(3, 3, 3), (4, 2, 2), (2, 4, 3)])
@pytest.mark.parametrize("sent", [0, 1])
def test_silent_layers_wake_up_to_water_filling(R, L, M, sent):
    rng = np.random.default_rng(R)
    channels = truth.gaussian(rng, 2, 1, R, M) * 5
    start = truth.random_beams(rng, channels, L)
    start[:, :, sent:] = 0
    beams = wmmse(channels, np.ones(1), np.zeros(1), start, never)
    assert truth.rates(channels, beams) == pytest.approx(truth.alone(channels), rel=1e-5)


def test_a_demand_gets_just_what_it_needs():
    """Each user has two antennas of the base station to itself, and user 0 starts with nothing."""
    channels, start = np.eye(4).reshape(1, 2, 2, 4) * 10, np.zeros((2, 1, 2, 4))
    start[1, 0] = np.eye(4)[2:] / 2**0.5
    beams = wmmse(channels, np.array([0.0, 1]), np.array([8.0, 0]), start, never)
    rates = truth.rates(channels, beams)
    assert rates[0] >= 8 - 1e-8
    assert rates[1] == pytest.approx(2 * np.log2(1 + 35), rel=1e-3)


def test_one_antenna_does_as_well_as_its_own_wmmse():
    """The demand's first price is too high here, and all but silences the other users."""
    problem = sdmaopt.Problem(sdmaopt.rayleigh(3, 2, 4, seed=1) * 4, 1, {0: 7}, {1: 2})
    channels = problem.channel.swapaxes(0, 1)[:, :, None]
    start = truth.block_diagonalisation(channels, [0, 1, 2])
    beams = wmmse(channels, problem.weights, problem.min_rates, start, never)
    rates = truth.rates(channels, beams)
    assert rates[0] >= 7 - 1e-8
    assert problem.weights @ rates >= sdmaopt.solve(problem, "wmmse").objective


def test_demands_out_of_reach_give_none():
    rng = np.random.default_rng(0)
    channels = truth.gaussian(rng, 2, 2, 2, 2) * 10
    start = truth.random_beams(rng, channels, 2)
    assert wmmse(channels, np.ones(2), truth.alone(channels), start, never) is None
    assert wmmse(0 * channels, np.ones(2), np.ones(2), start, never) is None


def test_a_start_is_kept_when_cut_short_and_scaled_to_the_budget():
    channels = truth.gaussian(np.random.default_rng(1), 2, 2, 2, 4) * 10
    start = truth.block_diagonalisation(channels, [0, 1])
    demands = truth.rates(channels, start)
    kept = wmmse(channels, np.ones(2), demands, start * (1 + 3e-10), lambda: True)
    assert kept == pytest.approx(start, abs=1e-14)


def test_it_repeats_itself_and_leaves_its_start_alone():
    rng = np.random.default_rng(2)
    channels = truth.gaussian(rng, 2, 3, 2, 3) * 10
    start = truth.random_beams(rng, channels, 2)
    start.flags.writeable = False

    def run():
        looks = itertools.count()
        return wmmse(channels, np.ones(3), np.eye(3)[0] * 6, start, lambda: next(looks) > 30)

    assert np.array_equal(run(), run())
    assert truth.rates(channels, run())[0] >= 6
