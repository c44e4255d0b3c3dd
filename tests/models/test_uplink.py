"""The uplink formulation, and the way back from its powers to downlink beamformers."""

import linear_truth
import numpy as np
import pyomo.environ as pyo
import pytest
import truth
from needs import needs

import sdmaopt
from sdmaopt.models import uplink
from sdmaopt.models._beams import uplink_duality
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.solvers._backends.roles import external_solver


@needs("scip")
@pytest.mark.parametrize(("shape", "demands"), [((3, 1, 2), {0: 0.5}), ((2, 2, 2), {})])
def test_the_search_equals_the_model(shape, demands):
    problem = sdmaopt.Problem(sdmaopt.rayleigh(*shape), 5, demands, {1: 2}, precoding="linear")
    model, result = uplink.build(problem), sdmaopt.solve(problem, gap=1e-4)
    outcome = external_solver("minlp", "scip")[0].solve(model, gap=1e-4)
    value = pyo.value(model.weighted_sum_rate)
    assert value == pytest.approx(result.objective, rel=2e-4)
    assert result.objective <= outcome.upper_bound * (1 + 1e-6)
    rates = truth.achieved_rates(problem, uplink.beamformers(model, problem))
    assert problem.weights @ rates == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize("seed", range(60))
def test_the_downlink_reaches_the_uplinks_rates_with_the_same_power(seed):
    problem, rng = linear_truth.awkward_problem(seed), np.random.default_rng(seed)
    heard = np.abs(problem.channel).sum(axis=2).T > 0
    q = heard * rng.exponential(size=heard.shape) ** 6
    q /= q.sum() or 1
    beams = uplink_duality.beamformers(scaled(problem), q)
    assert np.sum(np.abs(beams) ** 2) == pytest.approx(problem.power * q.sum(), rel=1e-12)
    expected = linear_truth.uplink_rates(problem)(q)
    assert truth.achieved_rates(problem, beams) == pytest.approx(expected, rel=1e-7, abs=0)


def test_a_model_too_large_is_refused():
    with pytest.raises(sdmaopt.InputError, match="over its limit"):
        uplink.build(sdmaopt.Problem(sdmaopt.rayleigh(100, 1, 4), 1))
