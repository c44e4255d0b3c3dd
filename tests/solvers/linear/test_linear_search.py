"""The search for the best linear precoding, against known values and independent points."""

import os
import signal
import threading

import linear_truth
import numpy as np
import pytest
import truth
from linear_truth import EXPECTED, case, with_precoding

import sdmaopt


def linear(shape, power, seed=0, **keywords):
    return sdmaopt.Problem(sdmaopt.rayleigh(*shape, seed), power, precoding="linear", **keywords)


@pytest.mark.parametrize("seed", range(30))
def test_no_feasible_point_beats_a_bound(seed):
    problem = linear_truth.awkward_problem(seed)
    result = sdmaopt.solve(problem, gap=1e-4, node_limit=2000)
    zero_forcing = truth.optimum(with_precoding(problem, "zero-forcing"))
    for value in (zero_forcing, linear_truth.reached(problem, seed, starts=3)):
        assert linear_truth.faults(problem, result, value) == []
    assert zero_forcing is None or result.objective >= zero_forcing * (1 - 1e-4)


@pytest.mark.parametrize("decibels", [-60, 0, 120])
def test_with_one_user_all_three_agree(decibels):
    problem = linear((1, 3, 2), 10 ** (decibels / 10))
    result = sdmaopt.solve(problem)
    best = truth.optimum(with_precoding(problem, "zero-forcing"))
    assert best <= result.bound <= result.capacity_bound <= best * (1 + 1e-5)
    assert result.objective == pytest.approx(best, rel=1e-9)


def test_demands_that_zero_forcing_cannot_meet_are_met():
    problem = case("more-users-than-antennas")
    assert sdmaopt.solve(with_precoding(problem, "zero-forcing")).status == "infeasible"
    assert sdmaopt.solve(problem).status == "optimal"


@pytest.mark.parametrize(("rate", "status"), [(0.99, "optimal"), (1.0, "infeasible")])
def test_two_users_on_one_antenna_cannot_both_reach_one_bit(rate, status):
    """Their SINRs multiply to less than 1, though dirty-paper coding would give each 5 bps/Hz."""
    problem = sdmaopt.Problem(np.ones((2, 1, 1)), 1000, {"all": rate}, precoding="linear")
    result = sdmaopt.solve(problem)
    assert (result.status, result.diagnosis) == (status, None)
    assert result.capacity_bound == pytest.approx(np.log2(1001), rel=1e-5)


def test_branching_proves_infeasible_what_sharing_time_would_meet():
    """Three users on two subcarriers of one antenna: two must share, and cannot both get 1.5."""
    problem = linear((3, 2, 1), 1000, min_rates={"all": 2.5})
    result = sdmaopt.solve(problem)
    assert (result.status, result.bound) == ("infeasible", None)
    assert result.capacity_bound > 0
    assert linear_truth.reached(problem, 0) is None


@pytest.mark.parametrize("limit", [1, 40, 700])
def test_node_limit_keeps_a_true_bound_whatever_the_threads(limit):
    problem = linear((24, 48, 4), 2000, min_rates={0: 30})
    one, three = (sdmaopt.solve(problem, node_limit=limit, gap=1e-3, threads=t) for t in (1, 3))
    assert (one.stop_reason, one.nodes) == ("node_limit", limit)
    assert (one.objective, one.bound) == (three.objective, three.bound)
    zero_forcing = sdmaopt.solve(with_precoding(problem, "zero-forcing"))
    assert zero_forcing.objective < one.objective < one.bound <= one.capacity_bound


def test_time_limit_ends_a_search_that_cannot_finish():
    result = sdmaopt.solve(linear((32, 4, 16), 1000), time_limit=0.7)
    assert (result.status, result.stop_reason) == ("feasible", "time_limit")
    assert result.objective < result.bound <= result.capacity_bound


def test_ctrl_c_ends_it_too():
    def press_soon(step):
        if step["stage"] == "boxes" and not timer.is_alive() and not timer.finished.is_set():
            timer.start()

    timer = threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT))
    result = sdmaopt.solve(linear((32, 2, 16), 1000), time_limit=None, progress=press_soon)
    assert (result.status, result.stop_reason) == ("feasible", "interrupted")
    assert result.bound <= result.capacity_bound


def test_a_run_stopped_at_once_has_true_bounds():
    problem = case("table1")
    result = sdmaopt.solve(problem, time_limit=1e-9)
    assert linear_truth.faults(problem, result, EXPECTED["table1"]["reached"]) == []
    assert result.capacity_bound >= sdmaopt.solve(problem).capacity_bound


@pytest.mark.parametrize("seed", [48, 727])
def test_one_subcarrier_finds_the_points_along_a_tight_demand(seed):
    """A weak user's demand leaves the strong users a sliver, which no local search enters."""
    problem = linear_truth.awkward_problem(seed)
    result = sdmaopt.solve(problem, node_limit=5000)
    assert result.status == "optimal"
    assert linear_truth.faults(problem, result, linear_truth.reached(problem, seed)) == []
