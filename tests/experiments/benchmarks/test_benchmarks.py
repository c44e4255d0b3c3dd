"""The benchmark can time another installation. No test here asserts a time."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest

import sdmaopt
from sdmaopt.experiments._benchmarks import demands, extended, linear
from sdmaopt.experiments._benchmarks.other_installation import Installation, OtherTiming, beside
from sdmaopt.experiments._benchmarks.timing import Cell, Timing, drawn

CHANNEL = sdmaopt.rayleigh(4, 4, 3)
RULES = {
    "block_size": 2,
    "max_set_size": 2,
    "snr_gap_db": 3,
    "rate_cap": 3.5,
    "mcs": [[0, 1], [5, 2], [10, 3], [15, 4]],
    "max_rates": {0: 2.5},
}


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
    theirs = other.time([problem], gap=0.01)
    assert theirs.objective == pytest.approx(expected)
    assert len(theirs.seconds) == 1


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
    theirs = first.time([sdmaopt.Problem(CHANNEL, 10, block_size=2, rate_cap=3)])
    assert beside(timing(), theirs) == "cannot take block_size or rate_cap"
    assert "take linear precoding" in first.time(drawn((2, 2, 2), 10, precoding="linear")).refusal


def test_rows_that_cannot_take_the_cell_say_so():
    ruled = Cell("Given file", sdmaopt.Problem(CHANNEL, 10, block_size=2, max_rates={0: 5}))
    assert linear._cell(str(ruled), ruled.problem, None) == [
        "Linear: Given file: K=4, N=4, M=3, blocks of 2, 1 queue",
        "skipped: linear precoding cannot take block_size or max_rates",
        "",
    ]
    rows = list(demands._cell_with_demands(ruled, None))
    assert ["maximum rate of 5" in row[1] for row in rows] == [True, True]
    interfering = sdmaopt.Problem(CHANNEL, 10, precoding="linear")
    (row,) = demands._cell_with_rules(Cell("Given file", interfering), None)
    assert "linear precoding cannot take" in row[1]


def test_the_ratio_is_the_other_time_over_ours():
    assert beside(timing(), None) == ""
    assert beside(timing(), OtherTiming([3.0, 3.5, 9.0])) == "3.5 s, ratio 3.50"


@pytest.mark.parametrize(("gap", "shown"), [(0.03, "3 %"), (None, "no gap"), (1.0, "100 %")])
def test_runs_to_the_time_limit_are_compared_by_their_gaps(gap, shown):
    text = beside(timing("time_limit", 0.02), OtherTiming([0.99], gap))
    assert text == f"{shown} in 1.0 s, against our 2 %"


def test_a_row_says_when_its_problem_was_not_proved():
    assert timing().cost() == "1.00 s, 0.10 GB"
    assert timing()._replace(proved=False).cost().endswith("not proved")
    assert timing()._replace(proved=False).spread().endswith("not all proved")


def test_an_interpreter_that_cannot_run_is_named(cli):
    cli("benchmark", "--against", "./nonesuch").refused("cannot run ./nonesuch")


def test_every_addition_of_the_benchmark_changes_the_optimum():
    plain = sdmaopt.solve(*extended._unequal((8, 8, 3), 3000))
    for name, (added, _, _) in extended._ROWS.items():
        result = sdmaopt.solve(*extended._unequal((8, 8, 3), 3000, **added), gap=0.05)
        assert result.status == "optimal", name
        assert not np.allclose(result.rates, plain.rates, rtol=0.01), name


def test_the_idle_row_leaves_the_optimum_alone():
    plain, idle = (drawn((4, 4, 3), 300, extend=extend)[0] for extend in (None, extended._idle))
    assert sdmaopt.solve(idle).objective == pytest.approx(sdmaopt.solve(plain).objective, rel=1e-4)
