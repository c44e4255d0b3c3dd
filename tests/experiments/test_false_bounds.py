"""Wherever a feasible allocation beats a bound that should cover it, the user is told."""

import csv
import dataclasses
import warnings

import numpy as np
import pytest

import sdmaopt
from sdmaopt.experiments._slots import bound
from sdmaopt.solvers import _compare, _verify
from sdmaopt.solvers._grading import verdict

PROBLEMS = [sdmaopt.Problem(sdmaopt.rayleigh(3, 2, 2, seed), 60) for seed in range(4)]
STUDY = {
    "draws": 2,
    "channel": {"users": 3, "subcarriers": 2, "antennas": 2},
    "problem": {"power": 60},
}


def one_user(problem):
    return [[0]] * problem.subcarriers


def interfering(problem):
    """The best zero-forcing beams, but for their nulls."""
    return 0.99 * sdmaopt.solve(problem).beamformers + 1e-3


def falsify(monkeypatch, module, name, **claim):
    """Results of this function claim that nothing beats half of their own objective."""
    solve = getattr(module, name)

    def overconfident(*arguments, **keywords):
        result = solve(*arguments, **keywords)
        if result.bound is None:
            return result
        return dataclasses.replace(result, **{"bound": result.objective / 2} | claim)

    monkeypatch.setattr(module, name, overconfident)


@pytest.fixture
def one_user_seems_optimal(monkeypatch):
    """That heuristic's bound is false, but its own allocation does not show it."""
    solve, claim = _compare.solve, {"status": "optimal", "gap": 0.0}

    def overconfident(problem, config):
        result = solve(problem, config=config)
        if getattr(config.method, "__name__", "") != "one_user":
            return result
        return dataclasses.replace(result, **{"bound": result.objective} | claim)

    monkeypatch.setattr(_compare, "solve", overconfident)
    return claim


@pytest.fixture
def searches_beat_their_own_bounds(monkeypatch):
    beaten = verdict.beaten_bound
    monkeypatch.setattr(verdict, "beaten_bound", lambda goal, value, _: beaten(goal, value, 0.0))


def test_compare_withdraws_a_bound_that_another_entry_beats(one_user_seems_optimal):
    beaten, best = sdmaopt.compare(PROBLEMS[0], [one_user, "branch-and-price"])
    assert (beaten["status"], beaten["bound"], beaten["gap"]) == ("feasible", None, None)
    assert beaten["message"].startswith("FALSE BOUND")
    assert (best["status"], best["message"]) == ("optimal", "")

    one_user_seems_optimal.update(status="infeasible", objective=None, bound=None)
    beaten, _ = sdmaopt.compare(PROBLEMS[0], [one_user, "branch-and-price"])
    assert beaten["status"] == "unknown"
    assert "the bound that there is none" in beaten["message"]


@pytest.mark.usefixtures("one_user_seems_optimal")
def test_compare_lets_beams_that_interfere_beat_a_bound():
    first, second = sdmaopt.compare(PROBLEMS[0], [one_user, interfering])
    assert second["objective"] > first["bound"]
    assert first["message"] == ""


@pytest.mark.usefixtures("one_user_seems_optimal")
def test_a_study_says_so_when_it_runs_and_when_it_is_read_again(tmp_path):
    study = STUDY | {"methods": [one_user, "branch-and-price"]}
    for _ in range(2):
        with pytest.warns(UserWarning, match="FALSE BOUND.* of one_user in 2 of the draws"):
            sdmaopt.run_study(study, tmp_path, workers=1)
    with open(tmp_path / "draws.csv", encoding="utf-8") as stream:
        beaten, best, *_ = csv.DictReader(stream)
    assert beaten["message"].startswith("FALSE BOUND")
    assert (beaten["bound"], best["message"]) == ("", "")


def test_samples_that_beat_their_bounds_are_named(monkeypatch):
    falsify(monkeypatch, _verify, "_proof")
    allocations = [sdmaopt.solve(PROBLEMS[0]), np.zeros((3, 2, 2))]
    with pytest.warns(RuntimeWarning, match="FALSE BOUND"):
        report = sdmaopt.verify(PROBLEMS[:2], allocations, workers=1)
    assert report.left_out == [0]
    assert "1 sample (0): FALSE BOUND" in str(report)


@pytest.mark.usefixtures("searches_beat_their_own_bounds")
def test_verify_passes_on_that_its_search_beat_its_own_bound():
    with pytest.warns(RuntimeWarning, match="FALSE BOUND"):
        report = sdmaopt.verify(PROBLEMS[:2], [[[0], [0]]] * 2, workers=1)
    assert "FALSE BOUND" in report.rows[1]["notes"]
    assert (report.mean_gap, report.cut_short) == (None, [])


def test_a_simulation_that_beats_its_bound_falls_back_on_the_crude_one(monkeypatch):
    true = sdmaopt.simulate(PROBLEMS, ["greedy"])
    falsify(monkeypatch, bound, "solve_scaled")
    with pytest.warns(RuntimeWarning, match="FALSE BOUND"):
        simulation = sdmaopt.simulate(PROBLEMS, ["greedy"])
    assert "FALSE BOUND" in str(simulation)
    assert simulation.bound > true.bound


def test_a_scheduler_that_interferes_may_beat_the_bound(monkeypatch):
    falsify(monkeypatch, bound, "solve_scaled", rates=np.zeros(3))
    with warnings.catch_warnings(action="error"):
        simulation = sdmaopt.simulate(PROBLEMS, [interfering])
    assert simulation.schedulers[0]["gap"] < 0
    assert "FALSE BOUND" not in str(simulation)


@pytest.mark.usefixtures("searches_beat_their_own_bounds")
def test_a_simulation_passes_on_that_a_slot_beat_its_own_bound():
    with pytest.warns(RuntimeWarning, match="In a slot of a pass: FALSE BOUND"):
        simulation = sdmaopt.simulate(PROBLEMS, ["greedy"])
    assert simulation.schedulers[0]["gap"] > 0
    assert "a limit ended" not in str(simulation)
