"""Every method on the problems with known answers."""

import numpy as np
import pytest
from needs import needs
from truth import EXPECTED, achieved_rates, case, dual_function, faults, optimum

import sdmaopt

ENUMERATED = [name for name, known in EXPECTED.items() if known["by"] == "enumeration"]


@pytest.mark.parametrize("name", ENUMERATED)
def test_enumeration_finds_the_optimum(name):
    problem, best = case(name), EXPECTED[name]["optimum"]
    result = sdmaopt.solve(problem, "enumerate")
    assert result.status == ("infeasible" if best is None else "optimal")
    assert result.objective == (best and pytest.approx(best, rel=1e-6))
    assert best is None or result.config["solvers"]["power"].startswith("clarabel")
    assert not faults(problem, result, best)
    assert optimum(problem) == (best and pytest.approx(best))  # which vouches for other tests


@pytest.mark.parametrize("gap", [1e-2, 1e-4, 1e-7])
@pytest.mark.parametrize("name", EXPECTED)
def test_branch_and_price_proves_the_optimum(name, gap):
    problem, best = case(name), EXPECTED[name]["optimum"]
    result = sdmaopt.solve(problem, gap=gap)
    assert result.status == ("infeasible" if best is None else "optimal")
    assert result.objective == (best and pytest.approx(best, rel=gap + 1e-8))
    assert not faults(problem, result, best)


@pytest.mark.parametrize("name", EXPECTED)
def test_master_reaches_the_dual_optimum(name):
    result = sdmaopt.solve(case(name), "dual-feasible", dual="master")
    if (least := EXPECTED[name]["dual_optimum"]) is None:
        assert result.status == "infeasible"
        assert result.dual_bound < 0
    else:
        assert result.dual_bound == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("name", [name for name in EXPECTED if EXPECTED[name]["feasible"]])
def test_default_subgradient_needs_no_tuning(name):
    result = sdmaopt.solve(case(name), "dual-feasible")
    assert "master" not in result.config["solvers"]
    assert result.dual_bound == pytest.approx(EXPECTED[name]["dual_optimum"], rel=1e-5)
    assert result.objective is not None


@pytest.mark.parametrize("name", ENUMERATED)
def test_dual_bound_can_be_recomputed_from_the_multipliers(name):
    problem = case(name)
    result = sdmaopt.solve(problem, diagnose=False)
    assert dual_function(problem, result.multipliers) == pytest.approx(result.dual_bound, rel=1e-8)


@pytest.mark.parametrize("method", ["dual-feasible", "weight-adjust", "sus", "greedy", "local"])
@pytest.mark.parametrize("name", EXPECTED)
def test_heuristics_keep_the_promises(name, method):
    problem = case(name)
    settings = {"iterations": 2, "starts": 0} if method == "local" else {}
    assert not faults(
        problem, sdmaopt.solve(problem, method, **settings), EXPECTED[name]["optimum"]
    )


@needs("scip")
@pytest.mark.parametrize("name", sorted(set(ENUMERATED) - {"near-far"}))  # which takes SCIP long
def test_set_model_agrees_with_enumeration(name):
    problem, best = case(name), EXPECTED[name]["optimum"]
    result = sdmaopt.solve(problem, "minlp")
    assert result.status == ("infeasible" if best is None else "optimal")
    assert not faults(problem, result, best)


@pytest.mark.parametrize("name", ["stated-power", "paper-loss15db", "dead-user-demand"])
def test_infeasibility_comes_with_an_allocation_for_a_fraction(name):
    problem = case(name)
    advice = sdmaopt.solve(problem).diagnosis
    assert list(advice["conflict"]) == np.flatnonzero(problem.min_rates).tolist()
    assert (advice["fraction"] > 0.7) == (name != "dead-user-demand")
    rates = achieved_rates(problem, advice["beamformers"])
    assert np.all(rates >= advice["fraction"] * problem.min_rates - 1e-6)
    assert np.sum(np.abs(advice["beamformers"]) ** 2) == pytest.approx(problem.power)
