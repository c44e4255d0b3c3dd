"""Objectives and own rows against the set model on SCIP, and against enumeration."""

import dataclasses

import numpy as np
import own_truth
import pyomo.environ as pyo
import pytest
import rules_truth
from needs import needs
from own_truth import EXPECTED, case, extensions

import sdmaopt


@needs("scip")
@pytest.mark.parametrize("seed", [*range(12), 24, 31, 34, 72, 76, 79, 82])
def test_random_rows(seed):
    problem = own_truth.random_problem(seed)
    result = sdmaopt.solve(problem, diagnose=False)
    assert result.status in ("optimal", "infeasible")
    assert own_truth.faults(problem, result, own_truth.optimum(problem)) == []


@pytest.mark.parametrize("seed", [273, 315, 333])
def test_a_price_that_gains_nothing_does_not_run_off(seed):
    problem = own_truth.random_problem(seed)
    result = sdmaopt.solve(problem, master_solver="highs")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(sdmaopt.solve(problem).objective, rel=2e-4)
    assert max(map(abs, result.extension["prices"].values())) < 1e3


def test_nor_does_it_in_the_tree_of_a_declarative_run():
    problem = own_truth.random_problem(25)
    result = sdmaopt.solve(problem, declarative=True)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(sdmaopt.solve(problem).objective, rel=2e-4)


@pytest.mark.parametrize("seed", [*range(18), 47, 61, 73, 149, 484])
def test_demands_and_queues_as_rows_at_any_scale(seed):
    plain, problem = own_truth.restated(seed)
    result = sdmaopt.solve(problem, diagnose=False)
    assert result.status in ("optimal", "infeasible")
    assert own_truth.restated_faults(plain, result, rules_truth.optimum(plain)) == []


@pytest.mark.parametrize("name", ["fair", "max-min", "min-power"])
def test_split_counts(name):
    with rules_truth.splitting_at_once():
        result = sdmaopt.solve(problem := case(name))
    best = own_truth.EXPECTED[name]["optimum"]
    assert result.status == "optimal"
    assert own_truth.faults(problem, result, (best, best), tolerance=1e-6) == []
    assert "split" in [step["stage"] for step in result.history]


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_least_power_does_not_depend_on_units(factor):
    problem = case("min-power")
    other = dataclasses.replace(problem, power=factor * problem.power, noise=factor)
    assert sdmaopt.solve(other).objective / factor == pytest.approx(17.791118, rel=1e-4)


@pytest.mark.parametrize("budget", [1e5, 1e9, 1e12])
def test_least_power_does_not_depend_on_a_spare_budget(budget):
    result = sdmaopt.solve(dataclasses.replace(case("min-power"), power=budget))
    assert result.status == "optimal"
    assert result.bound <= 17.79112
    assert result.objective == pytest.approx(17.791118, rel=1e-4)


def test_the_judge_notices_a_wrong_answer():
    problem = case("one-block-each")
    free = sdmaopt.solve(dataclasses.replace(problem, extend=lambda m: None))
    best = EXPECTED["one-block-each"]["optimum"]
    assert own_truth.faults(problem, free, (best, best)) == [
        "breaks a row, or has another objective",
        "beats the optimum",
    ]


def test_larger_problems_get_chains_and_a_small_gap():
    channel = sdmaopt.rayleigh(12, 8, 3) * np.logspace(0, -0.5, 12)[:, None, None]
    for objective, extend in (("max-min", None), ("proportional-fair", extensions.power_per_user)):
        problem = sdmaopt.Problem(channel, 120, objective=objective, extend=extend)
        result = sdmaopt.solve(problem, gap=0.02, node_limit=30)
        assert result.status == "optimal"
        assert own_truth.answer_faults(problem, result) == []


@pytest.mark.parametrize(("seed", "settings"), [(204, {}), (290, {"method": "enumerate"})])
def test_a_short_milp_or_a_failed_master_leaves_no_gap(seed, settings):
    assert sdmaopt.solve(own_truth.layered_problem(seed), **settings).status == "optimal"


def test_power_that_a_row_sets_aside_must_fit_the_budget():
    def reserve(m):
        m.on = pyo.Var(domain=pyo.Binary, bounds=(1, 1))
        m.reserved = pyo.Constraint(expr=m.power[1, 0] >= 5 * m.on)

    problem = sdmaopt.Problem(np.ones((2, 1, 1)), 20, extend=reserve)
    beams = np.array([1.0, 0.0])[:, None, None]
    assert sdmaopt.verify(problem, beams * 15**0.5).feasible
    assert not sdmaopt.verify(problem, beams * 20**0.5).feasible


def test_a_heuristic_is_not_told_that_a_fair_objective_of_zero_is_infeasible():
    problem = sdmaopt.Problem(
        np.ones((2, 1, 1)), 20, objective="proportional-fair", max_rates={1: 0}
    )
    result = sdmaopt.solve(problem, lambda _: None)
    assert (result.status, result.bound) == ("unknown", 0)
