"""The capacity: its fast path against its cvxpy model, and its use in zero-forcing runs."""

import dataclasses
import itertools
import subprocess
import sys

import multi_antenna_truth as truth
import numpy as np
import pytest
from linear_truth import case, with_precoding

import sdmaopt
from sdmaopt.models import capacity as capacity_model
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.solvers._capacity.bound import capacity


def fast(problem, must_stop=lambda: False):
    return capacity(scaled(problem), 1, must_stop).bound


def with_one_antenna(seed):
    rng = np.random.default_rng(seed)
    K, N, M = rng.integers(2, 5), rng.integers(1, 4), rng.integers(1, 4)
    channel, power = sdmaopt.rayleigh(K, N, M, seed), 10 ** rng.uniform(0, 3)
    alone = np.log2(1 + np.sum(np.abs(channel) ** 2, axis=2) * power / N).sum(axis=1)
    demands = alone * rng.uniform(0.3, 1, K) * (np.arange(K) < seed % 3)
    return sdmaopt.Problem(channel, power, demands, rng.choice([0.5, 1, 1, 3], K))


def with_several_antennas(seed):
    rng = np.random.default_rng(seed)
    N, K, R, M = rng.integers(1, 3), rng.integers(2, 4), rng.integers(2, 4), rng.integers(1, 4)
    channels = truth.gaussian(rng, N, K, R, M) * 10 ** rng.uniform(0, 1.5)
    if seed % 2:
        channels[:, 0] = truth.gaussian(rng, R, 1) * channels[:, 0, :1]
    demands = truth.alone(channels) * rng.uniform(0.4, 1, K) * (np.arange(K) < seed % 3)
    return truth.problem_of(channels, np.append(rng.choice([0, 0.5, 1, 3], K - 1), 1), demands)


@pytest.mark.parametrize(
    ("draw", "seed"),
    [(with_one_antenna, seed) for seed in [*range(15), 102]]
    + [(with_several_antennas, seed) for seed in [*range(6), 7, 9, 10, 11]],
)
def test_fast_path_equals_the_model(draw, seed):
    """Infeasibility is confirmed without the demands: at their prices, no rates pay for them."""
    problem = scaled(draw(seed))
    bound, prices = capacity(problem, 1, lambda: False)
    if bound >= 0:
        value = capacity_model.build(problem).program.solve("CLARABEL")
        assert bound == pytest.approx(value, rel=1e-5 if problem.receivers == 1 else 3e-6)
    else:
        worth = prices.rates / prices.rates.max()
        free = problem.changed(weights=worth, min_rates=np.zeros(problem.users))
        assert capacity_model.build(free).program.solve("CLARABEL") < worth @ problem.min_rates


@pytest.mark.parametrize("looks", [0, 1, 3])
def test_it_is_true_when_cut_short(looks):
    problem = sdmaopt.Problem(sdmaopt.rayleigh(20, 60, 4), 500, {0: 90}, {1: 2})
    counter = itertools.count()
    assert 1.0001 < fast(problem, lambda: next(counter) >= looks) / fast(problem) < 3


@pytest.mark.parametrize(("part", "feasible"), [(0.999, True), (1.001, False)])
def test_it_proves_infeasibility(part, feasible):
    """Two equal users on one antenna share log2(1 + SNR)."""
    demands = {"all": part * np.log2(101) / 2}
    assert (fast(sdmaopt.Problem(np.ones((2, 1, 1)), 100, demands)) >= 0) == feasible


@pytest.mark.parametrize(
    "problem",
    [case("table1"), with_several_antennas(1), with_several_antennas(3), with_several_antennas(4)],
)
def test_declarative_runs_take_it_from_the_model(problem):
    declared, plain = sdmaopt.solve(problem, declarative=True), sdmaopt.solve(problem)
    assert declared.config["solvers"]["capacity"].startswith("clarabel")
    assert "capacity" not in plain.config["solvers"]
    assert declared.capacity_bound == pytest.approx(plain.capacity_bound, rel=1e-5)


@pytest.mark.parametrize("draw", [with_one_antenna, with_several_antennas])
def test_a_model_of_another_problem_gives_no_bound(draw, monkeypatch):
    """Its value is too low, so its prices cannot prove it."""
    problem, build = dataclasses.replace(draw(0), precoding="linear"), capacity_model.build
    weaker = dataclasses.replace(problem, power=problem.power / 4)
    monkeypatch.setattr(capacity_model, "build", lambda _: build(weaker))
    result = sdmaopt.solve(problem, declarative=True)
    assert any("do not prove its value" in warning for warning in result.warnings)
    assert result.capacity_bound == pytest.approx(fast(problem), rel=1e-6)


@pytest.mark.parametrize("shape", [(2, 1, 2), (2, 1, 2, 2)])
def test_a_declarative_run_proves_infeasibility_however_its_solver_ends(shape):
    problem = sdmaopt.Problem(np.ones(shape), 10, {"all": 4}, precoding="linear")
    result = sdmaopt.solve(problem, declarative=True)
    assert result.status == "infeasible"
    assert "capacity" not in result.config["solvers"]


@pytest.mark.parametrize("shape", [(70, 2, 2), (70, 2, 2, 2)])
def test_a_model_too_large_is_refused(shape):
    with pytest.raises(sdmaopt.InputError, match="over its limit"):
        capacity_model.build(sdmaopt.Problem(np.ones(shape), 1, {"all": 0.1}))


@pytest.mark.parametrize("method", ["branch-and-price", "sus"])
@pytest.mark.parametrize(
    ("channel", "power"),
    [
        (sdmaopt.rayleigh(48, 2, 24), 1000),
        (sdmaopt.rayleigh(3600, 1, 4, 1) * [1, 0.5, 0.2, 0.1], 100),
    ],
    ids=["antennas", "alike"],
)
def test_zero_forcing_never_ends_above_it(channel, power, method):
    problem = sdmaopt.Problem(channel, power)
    result = sdmaopt.solve(problem, method, time_limit=0.3)
    assert result.objective < result.bound <= fast(problem) * (1 + 1e-5)
    assert result.capacity_bound == result.bound or result.stop_reason != "time_limit"


def test_a_plain_solve_loads_none_of_its_kernels():
    code = (
        "import sys, sdmaopt\n"
        "result = sdmaopt.solve(sdmaopt.Problem(sdmaopt.rayleigh(8, 4, 3), 100, {0: 12}))\n"
        "assert result.capacity_bound is None\n"
        "assert 'sdmaopt.solvers._capacity.whitening' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_one_antenna_and_equal_weights_leave_no_gap():
    """Serving only the best user of each subcarrier reaches the capacity."""
    problem = sdmaopt.Problem(sdmaopt.rayleigh(5, 6, 1), 30)
    linear = sdmaopt.solve(with_precoding(problem, "linear"))
    assert linear.capacity_bound == pytest.approx(sdmaopt.solve(problem).objective, rel=1e-5)
