"""Folders of every release open, and gain draws only from methods that answer as theirs did."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import sdmaopt
from sdmaopt import InputError

STORED = Path(__file__).parents[2] / "stored"
DUAL_FEASIBLE = {
    "draws": 12,
    "channel": {"users": 6, "subcarriers": 4, "antennas": 2},
    "problem": {"power": 400, "min_rate": 10},
    "sweep": {"real_time_users": [1, 3]},
    "methods": ["branch-and-price", "dual-feasible"],
}
SMALL = {
    "draws": 1,
    "channel": {"users": 3, "subcarriers": 2, "antennas": 2},
    "problem": {"power": 100},
}


def record(folder):
    with closing(sqlite3.connect(Path(folder) / "study.sqlite")) as saved:
        return json.loads(saved.execute("SELECT record FROM study").fetchone()[0])


def alter(folder, change, method=0):
    """Change a method's saved row of the first draw, as if another release had given it."""
    first = "WHERE point = 0 AND draw = 0"
    with closing(sqlite3.connect(Path(folder) / "study.sqlite")) as saved, saved:
        rows = json.loads(saved.execute(f"SELECT rows FROM draws {first}").fetchone()[0])
        rows[method] |= change(rows[method])
        saved.execute(f"UPDATE draws SET rows = ? {first}", [json.dumps(rows)])


def replace(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def test_other_answers_of_dual_feasible_open_but_are_not_added_to(tmp_path):
    """The first release differs on one of these 24 draws."""
    file = shutil.copy(stored := STORED / "dual-feasible-1.sqlite", tmp_path / "study.sqlite")
    summary = sdmaopt.run_study(DUAL_FEASIBLE, tmp_path, workers=1)
    assert [row["draws"] for row in summary] == [12] * 4
    assert "54.1133" in (tmp_path / "draws.csv").read_text()
    cause = "dual-feasible gave 54.1133 on draw 1, real_time_users=1, and now gives 54.84"
    with pytest.raises(InputError, match=cause):
        sdmaopt.run_study(DUAL_FEASIBLE | {"draws": 13}, tmp_path, workers=1)
    assert file.read_bytes() == stored.read_bytes()


def test_format_1_with_a_heuristic_opens_and_migrates(tmp_path):
    folder = shutil.copytree(STORED / "study-1-heuristic", tmp_path / "old")
    study, source = folder / "study.toml", folder / "mine.py"
    assert sdmaopt.run_study(study, folder, workers=1)[1]["feasible"] == 2
    replace(source, "[0, 1]", "[0, 2]")
    with pytest.raises(InputError, match=r"mine gave 21\.257103 on draw 0"):
        sdmaopt.run_study(study, folder, workers=1)
    assert record(folder)["format_version"] == 1
    replace(source, "[0, 2]", "[0, 1]")
    replace(study, "draws = 2", "draws = 3")
    assert sdmaopt.run_study(study, folder, workers=1)[1]["feasible"] == 3
    assert record(folder)["format_version"] == 3


def test_format_2_with_a_heuristic_that_kept_its_state(cli):
    folder = Path(shutil.copytree(STORED / "study-2-heuristics", "old"))
    command = "study", "old/study.toml", "--out", "old", "--workers", 1
    replace(folder / "mine.py", "[0, 1]", "[0, 2]")
    cli(*command).refused("first_two gave")
    replace(folder / "mine.py", "[0, 2]", "[0, 1]")
    for draws, version in ((3, 2), (4, 3), (5, 3)):
        ran = cli(*command)
        assert (ran.code, ran.out.count(f"{draws}/{draws}")) == (0, 4)
        assert ran.out.count("unchecked") == 1
        assert "any_one is taken to be the heuristic" in ran.out
        assert record(folder)["format_version"] == version
        replace(folder / "study.toml", f"draws = {draws}", f"draws = {draws + 1}")


@pytest.mark.filterwarnings("error")
def test_format_3_resumes(tmp_path):
    folder = shutil.copytree(STORED / "study-2-heuristics", tmp_path / "old")
    shutil.copy(STORED / "study-3.sqlite", folder / "study.sqlite")
    replace(folder / "study.toml", "draws = 3", "draws = 4")
    summary = sdmaopt.run_study(folder / "study.toml", folder, workers=1)
    assert [row["feasible"] for row in summary] == [4] * 4


def test_newer_format_is_refused(tmp_path):
    sdmaopt.run_study(SMALL, tmp_path, workers=1)
    newer = json.dumps(record(tmp_path) | {"format_version": 4})
    with closing(sqlite3.connect(tmp_path / "study.sqlite")) as saved, saved:
        saved.execute("UPDATE study SET record = ?", [newer])
    with pytest.raises(InputError, match="newer sdmaopt"):
        sdmaopt.run_study(SMALL, tmp_path, workers=1)


def times(factor, *names):
    return lambda row: {name: row[name] * factor for name in names}


NO_ALLOCATION = {"objective": None, "bound": None}


@pytest.mark.parametrize(
    ("method", "change", "same"),
    [
        ("branch-and-price", lambda row: times(1 - 9e-5, "objective")(row) | {"nodes": 9}, True),
        ("branch-and-price", times(0.999, "objective", "bound"), False),
        ("branch-and-price", times(1.001, "objective", "bound"), False),
        ("branch-and-price", lambda row: NO_ALLOCATION | {"status": "infeasible"}, False),
        ("branch-and-price", lambda row: NO_ALLOCATION | {"status": "unknown"}, True),
        ("greedy", times(1 - 1e-8, "objective"), True),
        ("greedy", times(1 - 9e-5, "objective"), False),
        ("greedy", lambda row: NO_ALLOCATION | {"status": "unknown"}, False),
        ("greedy", lambda row: NO_ALLOCATION | {"status": "error"}, True),
        ("greedy", lambda row: {"objective": 1.0, "stop_reason": "time_limit"}, True),
    ],
)
def test_what_counts_as_the_same_answer(tmp_path, method, change, same):
    study = SMALL | {"methods": [method]}
    sdmaopt.run_study(study, tmp_path, workers=1)
    alter(tmp_path, change)
    if same:
        assert sdmaopt.run_study(study | {"draws": 2}, tmp_path, workers=1)[0]["draws"] == 2
    else:
        with pytest.raises(InputError, match=f"{method} gave .* on draw 0"):
            sdmaopt.run_study(study | {"draws": 2}, tmp_path, workers=1)


def test_old_folder_of_the_paper_is_refused_for_its_true_cause(tmp_path):
    shutil.copy(STORED / "table1-1.sqlite", tmp_path / "study.sqlite")
    alter(tmp_path, times(0.9, "objective"), method=2)
    with pytest.raises(InputError, match="dual-feasible gave"):
        sdmaopt.reproduce("table1", tmp_path, draws=2, workers=1)
