"""The behaviour of ``solve``: limits, interruption, determinism, advice and the result."""

import dataclasses
import itertools
import pickle
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from needs import each
from truth import EXPECTED, achieved_rates, case, faults, optimum

import sdmaopt
from sdmaopt import InputError, Problem

HARD = "paper-7-demands"


def test_node_limit_leaves_an_allocation_and_a_true_bound():
    result = sdmaopt.solve(case(HARD), node_limit=3)
    assert (result.status, result.stop_reason, result.nodes) == ("feasible", "node_limit", 3)
    assert not faults(case(HARD), result, EXPECTED[HARD]["optimum"])


@pytest.mark.parametrize("stage", ["subgradient", "master", "tree"])
def test_ctrl_c_ends_the_run_in_good_order(stage):
    pressed = []

    def press(step):
        if step["stage"] == stage and not pressed:
            pressed.append(step)
            signal.raise_signal(signal.SIGINT)
            signal.raise_signal(signal.SIGINT)  # as `timeout` and other launchers deliver it

    result = sdmaopt.solve(case(HARD), progress=press)
    assert result.stop_reason == "interrupted"
    assert result.iterations <= pressed[0]["iteration"] + 1
    assert result.bound is not None
    assert not faults(case(HARD), result, EXPECTED[HARD]["optimum"])
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_time_limit_holds_inside_the_set_search():
    """An exact search of this size would never end."""
    problem = Problem(sdmaopt.rayleigh(64, 2, 32), 2000, {0: 4})
    result = sdmaopt.solve(problem, time_limit=2)
    assert (result.status, result.stop_reason, result.dual_bound) == (
        "feasible",
        "time_limit",
        None,
    )
    assert sdmaopt.verify(problem, result).feasible
    assert 0.7 * result.bound < result.objective < result.bound


@pytest.mark.parametrize("method", ["branch-and-price", "enumerate", "dual-feasible", "sus"])
def test_no_time_at_all_proves_nothing_false(method):
    result = sdmaopt.solve(case("weights"), method, time_limit=1e-9)
    assert result.stop_reason == "time_limit"
    assert not faults(case("weights"), result, EXPECTED["weights"]["optimum"])


def test_answer_does_not_depend_on_the_number_of_threads():
    problem = Problem(sdmaopt.rayleigh(20, 72, 4), 9000, dict.fromkeys(range(4), 110))
    one, three = (sdmaopt.solve(problem, threads=n, time_limit=None, gap=1e-6) for n in (1, 3))
    assert one.nodes > 1
    assert (one.objective, one.bound, one.nodes) == (three.objective, three.bound, three.nodes)
    assert np.array_equal(one.beamformers, three.beamformers)


def test_solves_may_share_a_process():
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(sdmaopt.solve, [case("weights")] * 12))
    assert {(r.status, r.objective, r.warnings) for r in results} == {
        ("optimal", results[0].objective, ())
    }


def test_conflict_is_minimal_and_its_fraction_nearly_the_largest():
    channel = sdmaopt.rayleigh(4, 2, 3, seed=2)
    channel[1] = channel[0]
    demands = np.array([9, 9, 1e-3, 0])
    advice = sdmaopt.solve(Problem(channel, 200, demands)).diagnosis
    assert (advice["conflict"], advice["minimal"]) == ((0, 1), True)
    assert optimum(Problem(channel, 200, demands * advice["fraction"] * (1 - 1e-9))) is not None
    assert optimum(Problem(channel, 200, demands * advice["fraction"] * 1.01)) is None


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


def test_weight_adjustment_overshoots_more_with_a_larger_epsilon():
    gaps = [sdmaopt.solve(case("paper-rate80"), "weight-adjust", epsilon=e).gap for e in (0.01, 1)]
    assert gaps[0] < 0.1 < gaps[1]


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


def test_result_and_problem_are_immutable_and_picklable():
    channel = sdmaopt.rayleigh(3, 2, 2)
    problem = Problem(channel, 10, {0: 1})
    result = sdmaopt.solve(problem)
    channel[:] = 0
    assert problem.channel.any()
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.status = "optimal"
    with pytest.raises(TypeError):
        result.multipliers["power"] = 0
    for array in (result.rates, result.beamformers, problem.channel, problem.weights):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    assert pickle.loads(pickle.dumps(result)) == result
    assert sdmaopt.solve(pickle.loads(pickle.dumps(problem))).objective == result.objective


@pytest.mark.parametrize(("scale", "warned"), [(1e-6, True), (1, False), (1e8, True)])
def test_implausible_snr_gets_a_warning(scale, warned):
    result = sdmaopt.solve(Problem(sdmaopt.rayleigh(3, 2, 2) * scale, 1))
    assert result.status == "optimal"
    assert any("--noise" in warning for warning in result.warnings) == warned


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"channel": np.ones((2, 2))}, "shape"),
        ({"channel": np.ones((2, 0, 2))}, "shape"),
        ({"channel": [[[1, 2]], [[1]]]}, "rectangular"),
        ({"channel": [[["a"]]]}, "numbers only"),
        ({"channel": [[[1, np.nan]]]}, r"NaN.*\[0, 0, 1\]"),
        ({"power": 0}, "power must be positive"),
        ({"power": True}, "numbers only"),
        ({"noise": np.inf}, "noise must be finite"),
        ({"noise": 1e-300}, "SNR"),
        ({"min_rates": {-1: 1}}, "unknown user -1"),
        ({"min_rates": {0.5: 1}}, "whole number"),
        ({"min_rates": [1]}, "one minimum rate per user"),
        ({"weights": {1: -2}}, "weight of user 1 must not be negative"),
    ],
)
def test_bad_problem_is_named(changes, cause):
    with pytest.raises(InputError, match=cause):
        Problem(**{"channel": np.ones((2, 2, 2)), "power": 1} | changes)
