"""Every method under the rules of real schedulers, against answers found apart from it."""

import re

import numpy as np
import pytest
import truth
from needs import each, needs
from rules_truth import (
    EXPECTED,
    case,
    crowded_problem,
    optimum,
    ruled_problem,
    splitting_at_once,
)
from truth import faults

import sdmaopt
from sdmaopt import InputError, Problem

HEURISTICS = ["dual-feasible", "weight-adjust", "sus", "greedy", "guss"]
# Seeds on which the soak found a fault.
RULED, CROWDED = [*range(7, 21), 189], [*range(7), 12, 31, 46]
ONE_OF_EACH = {
    "block_size": 2,
    "max_set_size": 1,
    "snr_gap_db": 3,
    "rate_cap": 2,
    "mcs": [[0, 1], [9, 3]],
    "max_rates": {0: 1},
}


def proved(problem, result, best):
    assert result.status == ("infeasible" if best is None else "optimal")
    assert not faults(problem, result, best)


def solver_agrees(name, result):
    proved(case(name), result, best := EXPECTED[name])
    assert result.history[-1]["solver_bound"] == (best and pytest.approx(best, rel=2e-4))


@pytest.mark.parametrize("name", ["blocks-with-nulls", "all-shannon-rules", "mcs-uneven-steps"])
def test_our_enumeration_has_the_known_answers(name):
    assert optimum(case(name)) == pytest.approx(EXPECTED[name], rel=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_both_enumerations_agree_without_rules(seed):
    problem = truth.awkward_problem(seed)
    best = truth.optimum(problem)
    assert optimum(problem) == (best and pytest.approx(best, rel=1e-9))


@needs("scip")
@pytest.mark.parametrize(
    "name", ["blocks-with-nulls", "gap-and-cap", "all-shannon-rules", "cap-infeasible"]
)
def test_minlp(name):
    result = sdmaopt.solve(case(name), "minlp")
    solver_agrees(name, result)


@pytest.mark.parametrize("solver", each("highs", "cbc", "glpk", "scip"))
@pytest.mark.parametrize("name", ["mcs-uneven-steps", "mcs-infeasible"])
def test_minlp_with_a_table_on_any_milp_solver(name, solver):
    result = sdmaopt.solve(case(name), "minlp", minlp_solver=solver)
    solver_agrees(name, result)
    assert result.config["solvers"]["minlp"].startswith(solver)


def test_minlp_gives_up_on_building_at_the_time_limit():
    result = sdmaopt.solve(case("mcs-eight-users"), "minlp", time_limit=1e-6)
    assert (result.status, result.stop_reason) == ("unknown", "time_limit")
    assert "did not start" in result.warnings[-1]
    assert result.bound >= EXPECTED["mcs-eight-users"]


def test_minlp_with_a_table_needs_no_scip():
    result = sdmaopt.solve(case("mcs-all-rules"), "minlp")
    proved(case("mcs-all-rules"), result, EXPECTED["mcs-all-rules"])
    assert result.config["solvers"]["minlp"].startswith("highs")


@pytest.mark.parametrize("seed", RULED)
def test_awkward_problems(seed):
    best = optimum(problem := ruled_problem(seed))
    proved(problem, sdmaopt.solve(problem, diagnose=seed % 5 == 0), best)
    with splitting_at_once():
        proved(problem, sdmaopt.solve(problem, diagnose=False), best)
    for method in HEURISTICS:
        result = sdmaopt.solve(problem, method, master_solver="highspy", iterations=10)
        assert not faults(problem, result, best)


def test_split_counts_never_cut_off_the_optimum():
    splits = 0
    for seed in CROWDED:
        best = optimum(problem := crowded_problem(seed))
        with splitting_at_once():
            proved(problem, result := sdmaopt.solve(problem, diagnose=False), best)
        splits += any(step["stage"] == "split" for step in result.history)
    assert splits >= 3


@pytest.mark.parametrize("method", ["branch-and-price", "enumerate", "greedy", "minlp"])
def test_budget_exactly_on_a_threshold(method):
    problem = Problem([[[1.0]]], 10, {0: 3}, mcs=[[10, 3], [0, 1]])
    proved(problem, result := sdmaopt.solve(problem, method), 3.0)
    assert result.levels.tolist() == [[2]]


@pytest.mark.parametrize("method", ["branch-and-price", "dual-feasible", "guss"])
def test_nothing_to_send(method):
    problem = Problem(sdmaopt.rayleigh(3, 2, 2), 10, max_rates={"all": 0})
    proved(problem, result := sdmaopt.solve(problem, method), 0.0)
    assert result.objective == 0


@pytest.mark.parametrize("power_solver", ["water-filling", "clarabel"])
def test_no_power_is_spent_that_earns_nothing(power_solver):
    problem = case("max-rates-drained")
    beams = sdmaopt.solve(problem, power_solver=power_solver).beamformers
    carried = truth.stream_rates(problem, beams).sum(axis=1)
    assert carried == pytest.approx(problem.max_rates, abs=1e-6)


@pytest.mark.parametrize("name", ["blocks-infeasible", "cap-infeasible", "mcs-infeasible"])
def test_the_diagnosis_obeys_the_rules(name):
    problem = case(name)
    advice = sdmaopt.solve(problem).diagnosis
    rates = truth.achieved_rates(problem, advice["beamformers"])
    assert np.all(rates >= advice["fraction"] * problem.min_rates - 1e-6)
    broken = sdmaopt.verify(problem, advice["beamformers"]).violations
    assert {violation.constraint for violation in broken} == {"minimum_rate"}


@pytest.mark.parametrize("rule", ONE_OF_EACH)
def test_a_rule_that_cannot_be_taken_is_refused_before_any_work(rule):
    problem = Problem(sdmaopt.rayleigh(2, 2, 2), 10, **{rule: ONE_OF_EACH[rule]})
    refusing = [{"method": method} for method in ("local", "wmmse", "rzf")]
    refusing += [{"method": "minlp", "minlp_model": "big-m"}] * (rule != "snr_gap_db")
    for settings in refusing:
        with pytest.raises(InputError, match=f"cannot take {rule}"):
            sdmaopt.solve(problem, progress=pytest.fail, **settings)
    for name in ["interference", "uplink", "capacity", *["big-m"] * (rule != "snr_gap_db")]:
        with pytest.raises(InputError, match=f"cannot take {rule}"):
            sdmaopt.formulation(name, problem)


@pytest.mark.parametrize("solver", each("highs", "scip"))
def test_power_with_a_table_on_a_milp_solver(solver):
    result = sdmaopt.solve(case("mcs-weights"), power_solver=solver)
    proved(case("mcs-weights"), result, EXPECTED["mcs-weights"])
    assert re.fullmatch(rf"{solver} [\d.]+", result.config["solvers"]["power"])
    assert "power_fallback" not in result.config["solvers"]


def test_a_table_needs_a_milp_solver_for_power():
    with pytest.raises(InputError, match=r"power_solver: clarabel .* mcs .* MILP"):
        sdmaopt.solve(case("mcs-small"), power_solver="clarabel")


def test_verify_names_a_broken_rule():
    channel = sdmaopt.rayleigh(3, 4, 3)
    free = sdmaopt.verify(Problem(channel, 1000), [[0, 1], [0, 2], [1], [1]]).beamformers
    for rule in ("block_size", "max_set_size"):
        problem = Problem(channel, 1000, **{rule: ONE_OF_EACH[rule]})
        for allocation in (free, [[0, 1], [0, 2], [1], [1]]):
            assert {v.constraint for v in sdmaopt.verify(problem, allocation).violations} == {rule}


def test_an_assignment_may_have_one_list_for_each_block():
    problem = case("blocks-ragged")
    best = sdmaopt.solve(problem)
    lists = best.assignment[:: problem.block_size]
    mask = np.array([[k in users for users in lists] for k in range(problem.users)])
    for allocation in (lists, mask, best.assignment):
        report = sdmaopt.verify(problem, allocation)
        assert (report.feasible, report.objective) == (True, pytest.approx(best.objective))
    with pytest.raises(InputError, match=f"in {len(lists)} blocks"):
        sdmaopt.verify(problem, lists[1:])
