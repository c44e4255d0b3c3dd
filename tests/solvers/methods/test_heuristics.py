"""What is particular to each method that proves nothing of its own."""

import numpy as np
import pytest
import rules_truth
from needs import each
from truth import EXPECTED, achieved_rates, case, faults

import sdmaopt
from sdmaopt import Problem


def test_weight_adjustment_overshoots_more_with_a_larger_epsilon():
    gaps = [sdmaopt.solve(case("paper-rate80"), "weight-adjust", epsilon=e).gap for e in (0.01, 1)]
    assert gaps[0] < 0.1 < gaps[1]


@pytest.mark.parametrize("seed", [46, 66, 80])
def test_dual_feasible_finds_sets_where_full_queues_are_worth_nothing(seed):
    problem = rules_truth.packet_problem(seed)
    result = sdmaopt.solve(problem, "dual-feasible")
    assert result.objective == pytest.approx(rules_truth.optimum(problem), rel=1e-4)


@pytest.mark.parametrize("solver", each("clarabel", "ecos", "scs"))
@pytest.mark.parametrize("name", ["no-demands", "weights"])
def test_local_improves_on_zero_forcing_and_carries_no_bound(name, solver):
    problem = case(name)
    result = sdmaopt.solve(problem, "local", local_solver=solver, starts=1, iterations=15)
    assert result.objective > EXPECTED[name]["optimum"] * 1.001
    assert (result.bound, result.gap, result.dual_bound) == (None, None, None)
    assert sdmaopt.verify(problem, result.beamformers).feasible
    assert result.rates == pytest.approx(achieved_rates(problem, result.beamformers))


def test_local_can_meet_demands_that_zero_forcing_cannot():
    result = sdmaopt.solve(case("integer-infeasible"), "local")
    assert result.status == "feasible"
    assert not faults(case("integer-infeasible"), result, None)


@pytest.mark.parametrize(("method", "chosen"), [("sus", (0, 2)), ("greedy", (0, 2))])
def test_baselines_pass_over_a_strong_but_parallel_user(method, chosen):
    channel = np.array([[3, 0], [2.8, 0.3], [0.1, 1]])[:, None]
    assert sdmaopt.solve(Problem(channel, 100), method).assignment == (chosen,)


@pytest.mark.parametrize("method", ["sus", "greedy"])
def test_baselines_repair_demands(method):
    assert sdmaopt.solve(case("paper-7-demands"), method).gap < 0.15
