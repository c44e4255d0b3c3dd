"""Programs written for an earlier release still run, and its files open whole."""

import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from needs import needs

import sdmaopt

STORED = Path(__file__).parent / "stored"
SECOND, THIRD = STORED / "release-2", STORED / "release-3"
PROBLEMS = {
    "rules": {
        "channel": sdmaopt.rayleigh(4, 4, 3, seed=2).round(3),
        "power": 400,
        "noise": 1,
        "min_rates": [5, 0, 0, 0],
        "weights": [1, 2, 2, 1],
        "precoding": "zero-forcing",
        "block_size": 2,
        "max_set_size": 2,
        "snr_gap_db": 3,
        "rate_cap": 4.5,
        "mcs": [[0, 1], [5, 2], [9.5, 3], [16, 5]],
        "max_rates": [np.inf, 6, np.inf, np.inf],
    },
    "linear": {
        "channel": sdmaopt.rayleigh(3, 2, 2, seed=1).round(3),
        "power": 10,
        "noise": 1,
        "min_rates": [2, 0, 0],
        "weights": [1, 2, 1],
        "precoding": "linear",
    },
}
BEST = {"rules": 57, "linear": 7.806224}  # by rules_truth and linear_truth


def parts_passed(program, folder):
    command = [sys.executable, STORED / program]
    ran = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr[-3000:]
    return ran.stdout.count(" passed\n")


def table(path):
    with open(path, encoding="utf-8") as file:
        return list(csv.DictReader(file))


def holds(rows, old_rows):
    """Whether the rows have every cell of the old ones. A later release may add columns."""
    return all(row.items() >= old.items() for row, old in zip(rows, old_rows, strict=True))


@needs("scip")
def test_program_for_the_first_release(tmp_path):
    pytest.importorskip("distributed")
    assert parts_passed("program-1.py", tmp_path) == 5


@needs("scip")
def test_program_for_the_second_release(tmp_path):
    assert parts_passed("program-2.py", tmp_path) == 7


def test_program_for_the_third_release(tmp_path):
    assert parts_passed("program-3.py", tmp_path) == 5


@pytest.mark.parametrize("suffix", ["json", "npz", "mat", "h5"])
@pytest.mark.parametrize("kind", PROBLEMS)
def test_problem_of_the_second_release(kind, suffix):
    problem = sdmaopt.load_problem(SECOND / f"problem-{kind}.{suffix}")
    for key, value in PROBLEMS[kind].items():
        assert np.array_equal(getattr(problem, key), value), key


@pytest.mark.parametrize("suffix", ["json", "npz", "mat"])
@pytest.mark.parametrize("kind", PROBLEMS)
def test_result_of_the_second_release(kind, suffix):
    result = sdmaopt.load_result(SECOND / f"result-{kind}.{suffix}")
    assert holds([result.to_dict()], [json.loads((SECOND / f"result-{kind}.json").read_text())])
    report = sdmaopt.verify(sdmaopt.Problem(**PROBLEMS[kind]), result)
    assert report.feasible
    assert (result.objective, report.objective) == pytest.approx((BEST[kind],) * 2)
    assert np.array_equal(report.levels, result.levels)


def test_config_of_the_second_release():
    config = sdmaopt.load_config(SECOND / "config.toml")
    assert (config.method, config.declarative, config.master_solver) == ("guss", True, "auto")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "stored", [SECOND / "study-rules", SECOND / "study-linear", THIRD / "study"]
)
def test_study_of_a_release_opens_and_resumes(tmp_path, stored):
    folder = shutil.copytree(stored, tmp_path / "old", ignore=shutil.ignore_patterns("[ds]*.csv"))
    study, saved = folder / "study.toml", table(stored / "draws.csv")
    sdmaopt.run_study(study, folder, workers=1)
    assert holds(table(folder / "draws.csv"), saved)
    assert holds(table(folder / "summary.csv"), table(stored / "summary.csv"))

    study.write_text(study.read_text().replace("draws = 2", "draws = 3"))
    summary = sdmaopt.run_study(study, folder, workers=1)
    assert {row["feasible"] for row in summary} == {3}
    kept = [row for row in table(folder / "draws.csv") if row["draw"] != "2"]
    assert holds(kept, saved)  # with their times, so they were not run again


@pytest.mark.parametrize("suffix", ["json", "npz", "mat"])
def test_problem_and_result_of_the_third_release(suffix):
    problem = sdmaopt.load_problem(THIRD / f"problem.{suffix}")
    stated = problem.objective, problem.max_users, problem.combiner, problem.max_layers
    assert (problem.channel.shape, *stated) == ((3, 2, 3, 2), "min-power", 2, "antennas", 2)
    result = sdmaopt.load_result(THIRD / f"result.{suffix}")
    assert holds([result.to_dict()], [json.loads((THIRD / "result.json").read_text())])
    report = sdmaopt.verify(problem, result)
    assert (report.feasible, report.objective) == (True, pytest.approx(result.objective))
