"""Comparisons ignore the last bits, and nothing more."""

import itertools

import numpy as np

from sdmaopt.solvers._ties import first_best, improves, ranked, tilt


def test_the_first_of_tied_values_wins():
    assert first_best(np.array([1, 3, 3 + 1e-14, 2])) == 1
    assert first_best(np.array([1, 3, 3 + 1e-7, 2])) == 2
    assert first_best(np.array([-np.inf, -np.inf])) == 0
    assert not improves(3 + 1e-14, 3)
    assert improves(0, -np.inf)


def test_tied_values_keep_their_order():
    assert ranked(np.array([2 + 1e-14, np.inf, 2, 1, np.inf])).tolist() == [3, 0, 2, 1, 4]
    assert ranked(np.array([1e-17, -1e-17, -1.0]), scale=1).tolist() == [2, 0, 1]


def test_tilt_tells_sets_of_users_apart():
    raises = tilt(12)
    assert np.all(np.diff(raises) < 0)
    sums = sorted(map(sum, itertools.combinations(raises, 3)))
    assert np.diff(sums).min() > 1e-16
