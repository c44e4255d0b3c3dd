"""Seeded properties: agreement with enumeration, and invariance of the optimum."""

import numpy as np
import pytest
from scipy.stats import unitary_group
from truth import awkward_problem, faults, optimum

import sdmaopt
from sdmaopt import Problem

# Seeds on which the soak found a fault.
REGRESSIONS = [681, 1439, 1613]


@pytest.mark.parametrize("seed", [*range(120), *REGRESSIONS])
def test_methods_against_enumeration(seed):
    problem = awkward_problem(seed)
    best = optimum(problem)
    result = sdmaopt.solve(problem, diagnose=seed % 10 == 0 or seed in REGRESSIONS)
    assert result.status == ("infeasible" if best is None else "optimal")
    assert not faults(problem, result, best)
    for method in ("dual-feasible", "weight-adjust", "sus", "greedy"):
        assert not faults(problem, sdmaopt.solve(problem, method, master_solver="highspy"), best)


@pytest.mark.parametrize("seed", range(6))
def test_optimum_is_invariant(seed):
    rng = np.random.default_rng(seed)
    channel, weights = sdmaopt.rayleigh(6, 5, 3, seed), rng.uniform(0.5, 2, 6)
    demands, users = np.array([14.0, 9, 0, 0, 0, 0]), rng.permutation(6)
    variants = [
        Problem(channel, 200, demands, weights),
        Problem(channel[users], 200, demands[users], weights[users]),
        Problem(channel[:, rng.permutation(5)], 200, demands, weights),
        Problem(channel @ unitary_group.rvs(3, random_state=seed), 200, demands, weights),
        Problem(channel, 200e-15, demands, weights, noise=1e-15),
        Problem(channel * 1e-9, 200, demands, weights, noise=1e-18),
    ]
    first, *others = (sdmaopt.solve(problem, gap=1e-8).objective for problem in variants)
    assert others == pytest.approx([first] * 5, rel=1e-7)


CHANNEL = sdmaopt.rayleigh(3, 2, 2, seed=5)
ORDINARY = {
    "identical users": Problem(CHANNEL[[0, 0, 0]], 50, {1: 2}),
    "fewer users than antennas": Problem(sdmaopt.rayleigh(2, 2, 6), 50, {1: 2}),
    "an all-zero user": Problem(CHANNEL * np.array([0, 1, 1])[:, None, None], 50, {1: 2}),
    "an all-zero channel": Problem(0 * CHANNEL, 50),
    "noise of 1e-19": Problem(CHANNEL * 1e-9, 5, {1: 2}, noise=1e-19),
    "single precision": Problem((CHANNEL * 1e-7).astype(np.complex64), 5, {1: 2}, noise=1e-15),
    "all weights zero": Problem(CHANNEL, 50, {1: 2}, weights=[0, 0, 0]),
    "a demand at capacity": Problem([[[3.0, 4.0]]], 2, {0: np.log2(51)}),
}


@pytest.mark.parametrize("method", ["branch-and-price", "enumerate", "dual-feasible", "greedy"])
@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_cases_that_break_other_tools(name, method):
    problem = ORDINARY[name]
    result = sdmaopt.solve(problem, method)
    assert result.status == "optimal" or (result.status == "feasible" and method[0] in "dg")
    assert not faults(problem, result, optimum(problem))
