"""The paper's Algorithm 1."""

import itertools

import pytest
from truth import case

import sdmaopt


def test_fixed_step_follows_the_papers_rule():
    problem, step = case("table1-rate20"), 1e-6
    history = sdmaopt.solve(problem, "dual-feasible", step=step, iterations=6).history
    steps = [each for each in history if each["stage"] == "subgradient"]
    assert len(steps) == 6
    for now, then in itertools.pairwise(steps):
        power_price = now["power_price"] + step * (now["power"] - problem.power)
        rate_price = now["rate_prices"][0] + step * (problem.min_rates[0] - now["rates"][0])
        assert then["power_price"] == pytest.approx(power_price)
        assert then["rate_prices"][0] == pytest.approx(max(rate_price, 0))
