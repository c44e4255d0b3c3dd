"""Fading in time has the statistics of Clarke's model."""

import numpy as np
import pytest
from scipy import special, stats

from sdmaopt import InputError, fading


@pytest.mark.parametrize("doppler", [0.01, 0.05, 0.7])
def test_the_autocorrelation_is_a_bessel_function(doppler):
    gains = fading(200, 10, 25, 4, doppler=doppler).reshape(200, -1)
    for lag in (0, 1, 2, 5, 8, 12, 40, 100):
        measured = np.mean(gains[lag:] * gains[: 200 - lag].conj())
        assert measured == pytest.approx(special.j0(2 * np.pi * doppler * lag), abs=0.04)


def test_gains_are_rayleigh_and_independent():
    trace = fading(30, 40, 50, 3, seed=1, receive_antennas=2)
    assert trace.shape == (30, 40, 50, 2, 3)
    for slot in (trace[0], trace[-1]):
        assert stats.kstest(np.abs(slot.ravel()) ** 2, "expon").statistic < 0.015
        assert (
            stats.kstest(np.angle(slot.ravel()), "uniform", (-np.pi, 2 * np.pi)).statistic < 0.015
        )
        links = slot.reshape(-1, 6)
        assert links.T.conj() @ links / len(links) == pytest.approx(np.eye(6), abs=0.08)


def test_each_gain_has_unit_power_over_time():
    power = np.mean(np.abs(fading(5000, 3, 2, 2, doppler=0.2)) ** 2, axis=0)
    assert power == pytest.approx(1, abs=0.1)


def test_the_first_slots_depend_only_on_the_seed():
    trace = fading(9, 20, 15, 2, 3)
    assert np.array_equal(fading(4, 20, 15, 2, 3), trace[:4])
    assert not np.allclose(fading(1, 20, 15, 2, 4), trace[:1])
    assert np.array_equal(fading(3, 20, 15, 2, 3, doppler=0), trace[[0, 0, 0]])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"slots": 0}, "slots must be"),
        ({"slots": 2.5}, "slots must be"),
        ({"slots": 10**9}, "over the limit"),
        ({"doppler": -0.1}, "length of a slot"),
        ({"doppler": np.nan}, "doppler must be finite"),
        ({"receive_antennas": 0}, "whole numbers"),
        ({"seed": -1}, "negative"),
    ],
)
def test_bad_input(change, cause):
    with pytest.raises(InputError, match=cause):
        fading(**{"slots": 2, "users": 2, "subcarriers": 2, "antennas": 2} | change)
