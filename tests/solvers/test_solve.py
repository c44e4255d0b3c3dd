"""The behaviour of ``solve``: limits, interruption, determinism and the result."""

import dataclasses
import pickle
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from truth import EXPECTED, case, faults

import sdmaopt
from sdmaopt import Problem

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
