"""Checking and grading allocations, and users' heuristics."""

import numpy as np
import pytest
from truth import EXPECTED, achieved_rates, case

import sdmaopt
from sdmaopt import InputError, Problem, SolverError

NAME = "table1-rate13"
BEST = EXPECTED[NAME]["optimum"]


@pytest.fixture(scope="module")
def problem():
    return case(NAME)


@pytest.fixture(scope="module")
def result(problem):
    return sdmaopt.solve(problem)


def matched_filter(problem):
    return problem.channel.conj() * np.sqrt(problem.power) / np.linalg.norm(problem.channel)


def test_every_form_of_an_allocation_is_graded_alike(problem, result):
    mask = result.beamformers.any(axis=2)
    padded = np.array([[*users, -1, -1, -1][:4] for users in result.assignment])
    floats = [list(map(float, users)) for users in result.assignment]
    forms = result, result.beamformers, result.beamformers.tolist(), result.assignment
    for form in (*forms, mask, mask.astype(float), padded, floats):
        report = sdmaopt.verify(problem, form)
        assert (report.feasible, report.zero_forcing) == (True, True)
        assert report.objective == pytest.approx(BEST)
        assert 0 <= report.gap <= 1e-4


def test_interference_is_counted_and_each_broken_constraint_is_sized(problem):
    beamformers = matched_filter(problem) * 1.1
    report, rates = sdmaopt.verify(problem, beamformers), achieved_rates(problem, beamformers)
    assert report.rates == pytest.approx(rates)
    assert {v.constraint: v.amount for v in report.violations} == pytest.approx(
        {"power_budget": 0.21 * problem.power, "minimum_rate": problem.min_rates[0] - rates[0]}
    )
    assert (report.feasible, report.zero_forcing, report.gap) == (False, False, None)


@pytest.mark.parametrize(
    ("excess", "feasible", "scaled"),
    [(5e-10, True, False), (2e-9, True, True), (1e-6, True, True), (1.01e-6, False, False)],
)
def test_power_tolerance(problem, result, excess, feasible, scaled):
    beamformers = result.beamformers * np.sqrt(1 + excess)
    report = sdmaopt.verify(problem, beamformers)
    graded = sdmaopt.solve(problem, lambda _: beamformers)
    assert report.feasible == (graded.beamformers is not None) == feasible
    for answer, said in ((report, report.notes), (graded, graded.warnings)):
        assert ("scaled down" in " ".join(said)) == scaled
        if feasible:
            assert np.sum(np.abs(answer.beamformers) ** 2) <= problem.power * (1 + 1e-9)
            assert answer.rates == pytest.approx(achieved_rates(problem, answer.beamformers), 1e-12)


def test_single_precision_beamformers_are_accepted():
    over = 0
    for seed in range(40):
        problem = Problem(sdmaopt.rayleigh(3, 1, 16, seed), 10)
        beamformers = matched_filter(problem).astype(np.complex64)
        over += np.sum(np.abs(beamformers.astype(complex)) ** 2) > 10 * (1 + 1e-9)
        assert sdmaopt.verify(problem, beamformers).feasible
    assert over > 10


def test_another_convention_is_named_only_where_it_fits_far_better():
    problem = Problem(sdmaopt.rayleigh(3, 4, 4), 100)
    best = sdmaopt.solve(problem)
    for wrong, advice in (
        (best.beamformers.conj(), "conjugate them"),
        (best.beamformers.swapaxes(1, 2), "subcarrier and antenna axes swapped"),
        (best.beamformers.swapaxes(1, 2).conj(), "conjugated and with"),
    ):
        note = sdmaopt.verify(problem, wrong).notes[0]
        assert advice in note
        assert f"{best.objective:.6g}" in note
        assert advice in sdmaopt.solve(problem, lambda _, w=wrong: w).warnings[0]
    for right in (best.beamformers, matched_filter(problem)):
        assert "worth" not in " ".join(sdmaopt.verify(problem, right).notes)


def test_poor_zero_forcing_beams_get_no_hint_from_a_chance_gain():
    channel = np.array([[[1, 1j, 1]], [[1, 1j, 1.01 + 0.01j]]])
    problem, beamformers = Problem(channel, 1), np.linalg.pinv(channel[:, 0]).T[:, None]
    beamformers /= np.linalg.norm(beamformers)
    report = sdmaopt.verify(problem, beamformers)
    assert sdmaopt.verify(problem, beamformers.conj()).objective > 2 * report.objective
    assert report.notes == ()
    assert "conjugate them" in sdmaopt.verify(problem, beamformers.conj()).notes[0]


def test_an_all_zero_channel_gets_a_warning():
    blank = Problem(np.zeros((2, 1, 2)), 1)
    assert "all zero" in sdmaopt.solve(blank).warnings[0]
    assert "all zero" in sdmaopt.verify(blank, [[0]]).notes[-1]


@pytest.mark.parametrize(("excess", "feasible"), [(5e-7, True), (2e-6, False)])
def test_rate_tolerance(problem, result, excess, feasible):
    stricter = Problem(problem.channel, problem.power, {0: result.rates[0] + excess})
    assert sdmaopt.verify(stricter, result).feasible == feasible


def test_beamformers_that_beat_the_bound_are_explained():
    problem = case("no-demands")
    beamformers = sdmaopt.solve(problem, "local").beamformers
    report = sdmaopt.verify(problem, beamformers)
    assert report.gap < 0
    assert "not zero-forcing" in report.notes[0]
    result = sdmaopt.solve(problem, lambda _: beamformers)
    assert (result.status, result.bound) == ("feasible", None)


def test_faults_of_an_assignment(problem):
    crowded = sdmaopt.verify(problem, [[0, 1, 2, 3], [0]])
    assert "outnumber the antennas" in crowded.violations[0].message
    assert (
        sdmaopt.verify(case("collinear"), [[0, 1], [0]]).violations[0].constraint == "zero_forcing"
    )
    assert [v.constraint for v in sdmaopt.verify(problem, [[1], []]).violations] == ["minimum_rate"]


@pytest.mark.parametrize(
    ("allocation", "cause"),
    [
        (np.ones((2, 4, 3)), "channel's shape"),
        (np.full((4, 2, 3), np.nan), "NaN"),
        ([[0], [9]], "unknown user 9"),
        ([[0, 0], [1]], "twice"),
        ([[0]], "1 lists of users for 2"),
        ([0, 1, 2], "3 lists of users for 2"),
        ([[1, 4], [2]], "user 4 is listed.* from 1; subtract 1"),
        (np.array([[1, 0, 0], [2, 3, 0]]), "from 1, with 0 as padding"),
        ([[1, 5], [2]], "unknown user 5"),
        ([["0"], [1]], "whole number"),
        (np.ones((4, 3), complex), "beamformers have the shape"),
        (np.ones((4, 2, 3), bool), "a mask must have shape"),
        ({0, 1}, "an allocation is"),
        (1, "an allocation is"),
        (None, "an allocation is"),
    ],
)
def test_bad_allocation_is_named(problem, allocation, cause):
    with pytest.raises(InputError, match=cause):
        sdmaopt.verify(problem, allocation)


def test_heuristic_is_graded_against_the_dual_bound(problem, result):
    graded = sdmaopt.solve(problem, lambda _: result.assignment)
    assert graded.objective == pytest.approx(BEST)
    assert graded.bound == pytest.approx(EXPECTED[NAME]["dual_optimum"])


def test_infeasible_answer_of_a_heuristic_is_not_returned(problem):
    graded = sdmaopt.solve(problem, matched_filter)
    assert (graded.status, graded.beamformers) == ("unknown", None)
    assert "under its demand" in graded.warnings[0]


def test_one_failing_entry_does_not_end_a_comparison(problem):
    def broken(_):
        raise KeyError("oops")

    with pytest.raises(SolverError, match="broken raised KeyError"):
        sdmaopt.solve(problem, broken)
    rows = sdmaopt.compare(problem, [broken, sdmaopt.Config(power_solver="osqp"), "enumerate"])
    assert [row["status"] for row in rows] == ["error", "error", "optimal"]
    assert rows[1]["method"] == "branch-and-price power_solver=osqp"
    assert rows[2]["violation"] < 1e-9
