"""Log-determinant rates, against exact arithmetic and the rates of one antenna."""

import multi_antenna_truth as truth
import numpy as np
import pytest

import sdmaopt
from sdmaopt.models._beams import log_det
from sdmaopt.models._beams.log_det import log_det_rates
from sdmaopt.models._beams.streams import received_power
from sdmaopt.models._problem.scaled import scaled


@pytest.mark.parametrize("snr_db", [-200, -60, 0, 60, 120])
@pytest.mark.parametrize(("R", "L", "M"), [(2, 2, 3), (3, 1, 2), (2, 3, 4)])
def test_rates_equal_exact_arithmetic(snr_db, R, L, M):
    """User 0 has rank one, user 1 is unheard on one subcarrier, and user 2 unserved there."""
    rng = np.random.default_rng(R + L)
    channels = truth.gaussian(rng, 2, 3, R, M) * 10 ** (snr_db / 20)
    channels[:, 0] = truth.gaussian(rng, R, 1) * channels[:, 0, :1]
    beams = truth.random_beams(rng, channels, L)
    channels[1, 1] = beams[2, 1] = beams[0, 0, 1:] = 0
    expected = truth.exact_rates(channels, beams)
    assert log_det_rates(channels, beams) == pytest.approx(expected, rel=1e-8, abs=0)


def test_nulled_interference_costs_nothing_at_120_db():
    channels = truth.gaussian(np.random.default_rng(0), 1, 2, 2, 4) * 1e6
    beams = truth.block_diagonalisation(channels, [0, 1])
    expected = truth.exact_rates(channels, beams)
    assert expected.min() > 60
    assert log_det_rates(channels, beams) == pytest.approx(expected, rel=1e-12)


def test_one_antenna_gives_the_usual_sinr():
    problem = scaled(sdmaopt.Problem(sdmaopt.rayleigh(4, 3, 3, seed=1) * 10, 1))
    channels = problem.channels[:, :, None]
    beams = truth.random_beams(np.random.default_rng(1), channels, 1)
    signal, interference = received_power(problem, beams[:, :, 0])
    assert log_det_rates(channels, beams) == pytest.approx(np.log2(1 + signal / (1 + interference)))


def test_splitting_the_work_changes_nothing(monkeypatch):
    rng = np.random.default_rng(2)
    channels = truth.gaussian(rng, 5, 4, 2, 3) * 10
    beams = truth.random_beams(rng, channels, 2) * (rng.random((4, 5, 1, 1)) < 0.6)
    monkeypatch.setattr(log_det, "_ENTRIES_AT_ONCE", 130)
    assert log_det_rates(channels, beams).sum(axis=0) == pytest.approx(truth.rates(channels, beams))


@pytest.mark.parametrize("layers", [0, 2])
def test_no_beams_carry_nothing(layers):
    rates = log_det_rates(np.ones((3, 2, 2, 4), complex), np.zeros((2, 3, layers, 4), complex))
    assert rates.tolist() == [[0, 0]] * 3
