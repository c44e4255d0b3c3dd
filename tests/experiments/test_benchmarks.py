"""The benchmark can time another installation. No test here asserts a time."""

import sys
from types import SimpleNamespace

import pytest

import sdmaopt
from sdmaopt.experiments._benchmarks import demands, linear
from sdmaopt.experiments._benchmarks.other_installation import Installation, OtherTiming, beside
from sdmaopt.experiments._benchmarks.timing import Case, Timing, given_file

CHANNEL = sdmaopt.rayleigh(4, 4, 3)
RULES = {
    "block_size": 2,
    "max_set_size": 2,
    "snr_gap_db": 3,
    "rate_cap": 3.5,
    "mcs": [[0, 1], [5, 2], [10, 3], [15, 4]],
    "max_rates": {0: 2.5},
}
OWN = ["work", "1 s", "proved", "yes"]


def timing(stop_reason="gap", gap=0.0):
    return Timing([1.0], True, 0.1, SimpleNamespace(stop_reason=stop_reason, gap=gap))


@pytest.fixture(scope="module")
def other():
    return Installation(sys.executable)


@pytest.mark.parametrize("keywords", [RULES, {"precoding": "linear"}])
def test_another_interpreter_solves_the_same_problem(other, keywords):
    problem = sdmaopt.Problem(
        CHANNEL, 300 if "mcs" in keywords else 6, {0: 1}, {1: 2}, 2, **keywords
    )
    plain = sdmaopt.Problem(CHANNEL, problem.power, {0: 1}, {1: 2}, 2)
    expected = sdmaopt.solve(problem, gap=0.01).objective
    assert sdmaopt.solve(plain).objective != pytest.approx(expected, rel=0.01)
    theirs = other.time(problem, gap=0.01)
    assert theirs.objective == pytest.approx(expected)
    assert (len(theirs.seconds), theirs.is_first_release) == (1, False)


def test_installation_without_rules_is_not_given_a_simpler_problem(tmp_path):
    (tmp_path / "sdmaopt.py").write_text(
        "def Problem(channel, power, min_rates=None, weights=None, noise=1.0): ..."
    )
    python = tmp_path / "python"  # as the first release's Problem, in place of the flags -EP
    python.write_text(
        f'#!/bin/sh\nshift\nPYTHONPATH="{tmp_path}" exec "{sys.executable}" -P "$@"\n'
    )
    python.chmod(0o755)
    first = Installation(str(python))
    assert first.is_first_release
    theirs = first.time(sdmaopt.Problem(CHANNEL, 10, block_size=2, rate_cap=3))
    measured = "1 s; the other installation cannot take block_size or rate_cap"
    assert beside(OWN, timing(), theirs) == ["work", measured, "proved", "yes"]
    assert "take linear precoding" in first.time(Case((2, 2, 2), 10, 0, 0, 1, "linear")).refusal


def test_rows_that_cannot_take_the_cell_say_so():
    ruled = sdmaopt.Problem(CHANNEL, 10, block_size=2, max_rates={0: 5})
    assert linear._cell(given_file(ruled), ruled, None) == [
        "Linear: Given file: K=4, N=4, M=3, blocks of 2, 1 queue",
        "linear precoding cannot take block_size or max_rates",
        "",
        "skipped",
    ]
    rows = list(demands._cell_with_demands(ruled, None))
    assert ["maximum rate of 5" in row[1] for row in rows] == [True, True]
    interfering = sdmaopt.Problem(CHANNEL, 10, precoding="linear")
    (row,) = demands._cell_with_rules(interfering, None)
    assert "linear precoding cannot take" in row[1]


def test_a_row_is_met_only_if_it_is_fast_enough():
    def against(seconds, first):
        return beside(OWN, timing(), OtherTiming([seconds], is_first_release=first), faster=3)

    assert beside(OWN, timing(), None) == OWN
    assert against(3.5, True)[1:] == ["1 s; other 3.5 s, ratio 3.50", "proved; 3 × faster", "yes"]
    assert against(2.5, True)[3] == "NO"
    assert against(1.1, False)[2:] == ["proved; no slower", "yes"]
    assert against(0.9, False)[3] == "NO"


@pytest.mark.parametrize(("gap", "met"), [(0.03, "yes"), (None, "yes"), (0.01, "NO")])
def test_runs_to_the_time_limit_are_compared_by_their_gaps(gap, met):
    row = beside(OWN, timing("time_limit", 0.02), OtherTiming([0.99], gap))
    assert row[2:] == ["proved; no wider gap", met]


def test_an_interpreter_that_cannot_run_is_named(cli):
    cli("benchmark", "--against", "./nonesuch").refused("cannot run ./nonesuch")
