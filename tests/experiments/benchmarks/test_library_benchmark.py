"""The benchmark on the library counts only true proofs that come in time."""

import math
import signal
import subprocess
import sys

import pytest
from needs import needs

import sdmaopt
from sdmaopt._plots.profile import draw
from sdmaopt.experiments._benchmarks import library_tables
from sdmaopt.experiments._benchmarks.attempt import Attempt, attempt
from sdmaopt.experiments._benchmarks.library import MOST_SETS, Run, can_take, judge
from sdmaopt.experiments._instances.records import Record
from sdmaopt.models import set_model

KNOWN, INFEASIBLE = Record(100, 100.01), Record(infeasible=True)


def run(solver, name, seconds, gap=0.0, fault=""):
    return Run(solver, name, seconds < 10, seconds, gap, 0.25, fault)


RUNS = [
    run("sdmaopt", "table-1", 0.5),
    run("SCIP", "table-1", 2),
    run("sdmaopt", "table-2", 3),
    run("SCIP", "table-2", 1),
    run("sdmaopt", "table-3", 10, 0.021),
    run("SCIP", "table-3", 10, math.inf, "is wrong: so and so"),
    run("sdmaopt", "cell-1", 1),
]


@pytest.mark.parametrize(
    ("claim", "seconds", "record", "proved", "wrong"),
    [
        (Record(99.95, 100.04), 1, KNOWN, True, False),
        (Record(99.95, 100.06), 1, KNOWN, False, False),
        (Record(100, 100), 10.5, KNOWN, False, False),
        (Record(None, 100), 1, KNOWN, False, False),
        (Record(99, 99), 1, KNOWN, False, True),
        (Record(101, 101), 1, KNOWN, False, True),
        (Record(101, 100), 1, Record(), False, True),
        (INFEASIBLE, 1, KNOWN, False, True),
        (Record(5, 5), 1, INFEASIBLE, False, True),
        (INFEASIBLE, 1, INFEASIBLE, True, False),
    ],
)
def test_a_proof_is_close_timely_and_true(claim, seconds, record, proved, wrong):
    judged = judge("SCIP", "table-1", Attempt(claim, seconds), record, 1e-3, 10)
    assert (judged.proved, judged.fault.startswith("is wrong")) == (proved, wrong)
    assert judged.seconds == (seconds if proved else 10)
    assert not wrong or judged.gap == math.inf


def test_rivals_take_only_the_models_that_they_can():
    def takers(name):
        problem = sdmaopt.load_instance(name)
        return [solver for solver in ("sdmaopt", "SCIP", "HiGHS") if can_take(solver, problem)]

    assert takers("table-1") == ["sdmaopt", "SCIP", "HiGHS"]
    assert takers("queues-1") == ["sdmaopt", "SCIP"]
    assert takers("linear-1") == takers("table-5") == ["sdmaopt"]
    with pytest.raises(sdmaopt.InputError, match=f"limit of {MOST_SETS:,}"):
        set_model.build(sdmaopt.load_instance("table-5"))


def test_tables_compare_solvers_on_the_same_instances():
    own = library_tables.own_table(RUNS, 10, 2)
    assert own.rows == [
        ["table", "2 of 3", "3.00 s", "2.1 %", "0.25 GB"],
        ["cell", "1 of 1", "1.00 s", "0 %", "0.25 GB"],
        ["all", "3 of 4", "2.00 s", "2.1 %", "0.25 GB"],
    ]
    assert own.notes[1] == "Not proved: table-3 (2.1 %)."
    rival = library_tables.rival_table(RUNS, "SCIP", "10")
    assert rival.rows == [["table", "2 of 3", "3.00 s", "2.1 %", "2 of 3", "2.00 s", "no answer"]]
    assert "skips 1 of the 4 instances" in rival.notes[0]
    assert rival.notes[1] == "On table-3, SCIP is wrong: so and so."


def test_the_profile_is_the_share_proved_within_each_factor():
    panels = library_tables.profiles(RUNS, ["SCIP"])
    assert list(panels.values()) == [{"sdmaopt": [1, 3, math.inf], "SCIP": [4, 1, math.inf]}]
    ours, scip = draw(panels, []).axes[0].lines
    assert ours.get_xydata().tolist() == [[1, 1 / 3], [3, 2 / 3], [10, 2 / 3]]
    assert scip.get_xydata().tolist() == [[1, 1 / 3], [4, 2 / 3], [10, 2 / 3]]


def test_a_solver_that_overruns_is_ended_even_in_compiled_code():
    code = (
        "from sdmaopt.experiments._benchmarks.attempt import _ended_after\n"
        "with _ended_after(0.05): sum(range(10**11))"
    )
    assert subprocess.run([sys.executable, "-c", code], timeout=60).returncode == -signal.SIGALRM


def test_a_run_that_fails_is_reported_and_proves_nothing():
    judged = judge("SCIP", "nonesuch", attempt("SCIP", "nonesuch", 1), KNOWN, 1e-3, 1)
    assert not judged.proved
    assert "unknown instance 'nonesuch'" in judged.fault


@needs("scip")
def test_all_three_solvers_prove_a_small_instance(cli, tmp_path):
    ran = cli("benchmark", "table-1", "--time-limit", 100, "--out", "b.md")
    assert ran.code == 0, ran
    text = (tmp_path / "b.md").read_text()
    assert text.count("| 1 of 1 |") == 5
    assert "Timings" not in text
    assert (tmp_path / "b-profile.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        (["queus"], "the family queues"),
        (["--time-limit", "nan"], "--time-limit must be over 0"),
        (["--workers", "0"], "at least 1"),
        (["table", "--against", "python"], "do not apply to the library"),
        (["--cell", "cel-1"], "did you mean cell-1?"),
    ],
)
def test_bad_flags_are_refused_before_any_run(cli, arguments, phrase):
    cli("benchmark", *arguments).refused(phrase)
