"""Where every user has a demand, the split counts tighten the bound and leave it true."""

import pytest

import sdmaopt
from sdmaopt.solvers._branch_and_price import root


@pytest.mark.parametrize("seed", range(3))
def test_split_bound_lies_between_the_optimum_and_the_dual_bound(seed, monkeypatch):
    problem = sdmaopt.Problem(sdmaopt.rayleigh(14, 12, 3, seed), 2000, {"all": 15})
    monkeypatch.setattr(root, "MANY", 100)
    plain = sdmaopt.solve(problem, gap=1e-6)
    monkeypatch.setattr(root, "MANY", 1)
    result = sdmaopt.solve(problem, gap=1e-6)
    (split,) = (step for step in result.history if step["stage"] == "split")
    assert plain.objective <= split["bound"] < 0.9995 * result.dual_bound
    assert result.dual_bound == plain.dual_bound
    assert (result.status, plain.status) == ("optimal", "optimal")
    assert result.objective == pytest.approx(plain.objective, rel=1e-6)


def test_thirty_two_demands_are_proved_in_few_nodes():
    problem = sdmaopt.Problem(sdmaopt.rayleigh(32, 32, 4), 6000, {"all": 20})
    result = sdmaopt.solve(problem, node_limit=200)
    assert result.status == "optimal"
    assert sdmaopt.verify(problem, result).feasible
