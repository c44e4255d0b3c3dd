"""What the sets of zero-forcing beams would earn with the best power."""

import json

import numpy as np
import pytest

import sdmaopt
from sdmaopt import Problem
from sdmaopt.models import power_allocation

H = sdmaopt.rayleigh(4, 4, 3, seed=1)
SETS = [[0, 1, 2], [0, 1, 2], [0, 3], [0, 3]]


def equal_powers(sets=SETS, power=20):
    beams = np.zeros_like(H)
    for n, users in enumerate(sets):
        inverse = np.linalg.pinv(H[users, n]).T
        beams[users, n] = inverse / np.linalg.norm(inverse, axis=1, keepdims=True)
    return beams * np.sqrt(power) / np.linalg.norm(beams)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"weights": [1, 3, 1, 0.5], "min_rates": {2: 4}},
        {"precoding": "linear"},
        {"block_size": 2, "snr_gap_db": 3, "rate_cap": 2, "max_rates": {0: 3}},
        {"mcs": "wifi6", "snr_gap_db": 2, "min_rates": {2: 2}},
    ],
)
def test_it_is_the_optimum_of_the_power_model(settings):
    problem = Problem(H, 20, **settings)
    model = power_allocation.build(problem, SETS).program
    model.solve(solver="HIGHS" if "mcs" in settings else "CLARABEL")
    report = sdmaopt.verify(problem, equal_powers())
    assert report.best_power_objective == pytest.approx(model.value, rel=1e-6)
    assert report.best_power_objective > 1.001 * report.objective or not report.feasible


def test_the_command_shows_it_with_its_gap(cli):
    np.save("h.npy", H)
    np.save("w.npy", equal_powers())
    command = "verify", "h.npy", "w.npy", "--power", 20
    report = json.loads(cli(*command, "--json").out)
    best, bound = report["best_power_objective"], report["bound"]
    assert report["objective"] < best < bound
    gap = 100 * (1 - best / bound)
    assert f"Best power {best:.8g} on the same sets, a gap of {gap:.3g} %" in cli(*command).out


@pytest.mark.parametrize(
    ("settings", "why"),
    [({"min_rates": {1: 15}}, "no power meets the demands"), ({"max_set_size": 2}, "max_set_size")],
)
def test_sets_that_no_power_makes_feasible_have_none(settings, why):
    report = sdmaopt.verify(Problem(H, 20, **settings), equal_powers())
    assert report.best_power_objective is None
    assert why in str(report).split("Best power")[1]


def test_beams_that_interfere_have_none_and_an_assignment_has_it_already():
    problem = Problem(H, 20)
    matched, listed = sdmaopt.verify(problem, H.conj() / 9), sdmaopt.verify(problem, SETS)
    assert (matched.best_power_objective, listed.best_power_objective) == (None, listed.objective)
    assert "Best power" not in f"{matched}{listed}"


def test_a_bound_that_was_cut_short_is_not_called_infeasible():
    text = str(sdmaopt.verify(Problem(H, 20, {3: 7}), SETS, time_limit=1e-9))
    assert "cut short (time_limit)" in text
    assert "meets these demands" not in text
