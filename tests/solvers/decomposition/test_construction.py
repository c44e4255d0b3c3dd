"""Hundreds of users with a demand each get an allocation before the master has run."""

import numpy as np
import pytest
from truth import faults

import sdmaopt
from sdmaopt.models._beams.zero_forcing import beamformers
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.solvers._backends.power.allocation import allocate
from sdmaopt.solvers._decomposition.prices import first_prices
from sdmaopt.solvers._decomposition.primal_heuristics.construction import constructions


def crowd(subcarriers, **rules):
    """300 users up to 20 dB apart. Each needs about half of what an equal share would give."""
    gain = 10 ** np.random.default_rng(1).uniform(-2, 0, 300)
    channel = sdmaopt.rayleigh(300, subcarriers, 4) * np.sqrt(gain)[:, None, None]
    demands = 0.5 * np.log2(1 + 40 * gain) * 4 * subcarriers / 300
    return sdmaopt.Problem(channel, 500 * subcarriers, demands, **rules)


@pytest.mark.parametrize(
    ("subcarriers", "rules"),
    [
        (76, {}),
        (300, {"max_set_size": 2, "rate_cap": 6}),
        (90, {"mcs": "nr-256qam", "snr_gap_db": 3}),
        (161, {"block_size": 2, "max_rates": {"all": 20}}),
    ],
)
def test_a_construction_meets_every_demand(subcarriers, rules):
    problem = crowd(subcarriers, **rules)
    view = scaled(problem)
    tried = (allocate(view, sets) for sets in constructions(view, first_prices(view).power, bool))
    found = next(filter(None, tried))
    beams = beamformers(view, found.sets.members, found.shares)
    assert sdmaopt.verify(problem, beams, node_limit=1, iterations=1, dual="subgradient").feasible


def test_too_few_places_give_no_construction():
    view = scaled(crowd(74))
    assert not list(constructions(view, first_prices(view).power, bool))


def test_the_default_method_starts_from_one():
    result = sdmaopt.solve(problem := crowd(76), node_limit=1, iterations=1, dual="subgradient")
    (built,) = (step for step in result.history if step["stage"] == "construction")
    assert 0 < built["objective"] <= result.objective
    assert not faults(problem, result, result.objective)
