"""The advice for an infeasible problem, against enumeration."""

import numpy as np
from truth import optimum

import sdmaopt
from sdmaopt import Problem


def test_conflict_is_minimal_and_its_fraction_nearly_the_largest():
    channel = sdmaopt.rayleigh(4, 2, 3, seed=2)
    channel[1] = channel[0]
    demands = np.array([9, 9, 1e-3, 0])
    advice = sdmaopt.solve(Problem(channel, 200, demands)).diagnosis
    assert (advice["conflict"], advice["minimal"]) == ((0, 1), True)
    assert optimum(Problem(channel, 200, demands * advice["fraction"] * (1 - 1e-9))) is not None
    assert optimum(Problem(channel, 200, demands * advice["fraction"] * 1.01)) is None
