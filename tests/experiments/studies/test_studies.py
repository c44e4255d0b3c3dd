"""Studies: the same results wherever they run, and whatever is killed on the way."""

import csv
import json
import os
import shutil
import signal
import socket
import sqlite3
import statistics
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from needs import compile_latex, needs
from truth import CASES

import sdmaopt
from sdmaopt import InputError
from sdmaopt.experiments import _workers
from sdmaopt.experiments._channels import draw_seed, multipath

STUDY = """
draws = 6
seed = 4
[channel]
model = "Rayleigh"
users = 4
subcarriers = 3
antennas = 2
[problem]
power = 100
[sweep]
min_rate = [2, 9]
[solver]
master_solver = "highspy"
[[methods]]
method = "branch-and-price"
[[methods]]
method = "mine.py:first_two"
"""
# A file named `kill` makes the fifth call kill its worker or its driver, once.
HEURISTIC = """
import os, signal
from pathlib import Path

def first_two(problem):
    folder = Path({folder!r})
    with (folder / "calls").open("a") as calls:
        calls.write(".")
    if (folder / "calls").stat().st_size >= 5:
        try:  # renaming is atomic, so only one worker does it
            victim = (folder / "kill").rename(folder / "killed").read_text()
        except FileNotFoundError:
            return [[0, 1]] * problem.subcarriers
        os.kill(os.getppid() if victim == "driver" else os.getpid(), signal.SIGKILL)
    return [[0, 1]] * problem.subcarriers
"""
SMALL = {
    "draws": 3,
    "channel": {"users": 3, "subcarriers": 2, "antennas": 2},
    "problem": {"power": 100, "min_rate": 2},
}


def rows(folder, name="draws.csv"):
    """The table without its times."""
    with open(Path(folder) / name, encoding="utf-8") as table:
        return [{k: v for k, v in r.items() if "seconds" not in k} for r in csv.DictReader(table)]


@pytest.fixture
def study(tmp_path):
    """A study file, with its results from one process in the folder ``reference``."""
    (tmp_path / "s.toml").write_text(STUDY)
    (tmp_path / "mine.py").write_text(HEURISTIC.format(folder=str(tmp_path)))
    sdmaopt.run_study(tmp_path / "s.toml", tmp_path / "reference", workers=1)
    (tmp_path / "calls").unlink()
    return tmp_path / "s.toml"


def assert_same(folder):
    assert len(rows(folder)) == 24
    assert "error" not in {row["status"] for row in rows(folder)}
    for name in ("draws.csv", "summary.csv"):
        assert rows(folder, name) == rows(folder.parent / "reference", name)


@pytest.mark.parametrize("kill", [False, True])
def test_two_processes(study, tmp_path, kill):
    if kill:
        (tmp_path / "kill").write_text("worker")
    sdmaopt.run_study(study, tmp_path / "out", workers=2)
    assert not (tmp_path / "kill").exists()
    assert_same(tmp_path / "out")


def test_killed_run_resumes(study, tmp_path):
    (tmp_path / "kill").write_text("driver")
    command = [sys.executable, "-m", "sdmaopt", "study", study, "--out", tmp_path / "out"]
    # Reading the output to its end also waits for the workers, which must not outlive the driver.
    killed = subprocess.run([*command, "--workers", "2"], capture_output=True, timeout=120)
    assert killed.returncode == -signal.SIGKILL
    with closing(sqlite3.connect(tmp_path / "out" / "study.sqlite")) as saved:
        before = set(saved.execute("SELECT * FROM draws"))
    sdmaopt.run_study(study, tmp_path / "out", workers=1)
    with closing(sqlite3.connect(tmp_path / "out" / "study.sqlite")) as saved:
        assert set() < before < set(saved.execute("SELECT * FROM draws"))  # with their times
    assert_same(tmp_path / "out")


def test_dask_cluster_with_a_worker_killed(study, tmp_path):
    distributed = pytest.importorskip("distributed")
    remote = tmp_path / "remote"  # workers run here, and cannot import mine.py
    remote.mkdir()
    dask = [sys.executable, "-m", "dask"]
    shared = ["--host", "127.0.0.1", "--scheduler-file", "address.json", "--no-dashboard"]
    scheduler = [*dask, "scheduler", *shared, "--port", "0", "--dashboard-address", "127.0.0.1:0"]
    worker = [*dask, "worker", *shared, "--nthreads", "1", "--no-nanny"]
    processes = [subprocess.Popen(command, cwd=remote) for command in (scheduler, worker, worker)]
    try:
        with distributed.Client(scheduler_file=remote / "address.json", timeout=90) as client:
            client.wait_for_workers(2, timeout=90)
            address = client.scheduler.address
        for _ in range(2):  # the second time, it replays draws there
            sdmaopt.run_study(study, tmp_path / "whole", scheduler=address)
        (tmp_path / "kill").write_text("worker")
        sdmaopt.run_study(study, tmp_path / "wounded", scheduler=address)
        assert -signal.SIGKILL in [process.poll() for process in processes]
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert_same(tmp_path / "whole")
    assert_same(tmp_path / "wounded")


def test_unreachable_scheduler(cli, study, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(_workers, "_CONNECT_SECONDS", 1)
    with socket.socket() as ours:  # bound but not listening, so nothing else can answer
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        cli("study", study, "--scheduler", address).refused("cannot reach", address)


def test_changed_settings_are_refused_and_more_draws_are_added(study, tmp_path):
    out, before = tmp_path / "reference", rows(tmp_path / "reference")
    for old, new in (("power = 100", "power = 99"), ("draws = 6", "draws = 5"), ("9]", "8]")):
        study.write_text(STUDY.replace(old, new))
        with pytest.raises(InputError, match="other settings"):
            sdmaopt.run_study(study, out, workers=1)
    assert rows(out) == before
    study.write_text(STUDY.replace("draws = 6", "draws = 7"))
    sdmaopt.run_study(study, out, workers=1)
    assert [row for row in rows(out) if row["draw"] != "6"] == before
    assert (tmp_path / "calls").stat().st_size == 8 + 2  # replayed, and added
    with (tmp_path / "mine.py").open("a") as source:
        source.write("LIMIT = 2\n")
    with pytest.raises(InputError, match=r"other settings.*first_two"):
        sdmaopt.run_study(study, out, workers=1)


def test_folder_of_format_version_1_still_resumes(tmp_path):
    shutil.copy(CASES.parent / "stored" / "study-1.sqlite", tmp_path / "study.sqlite")
    summary = sdmaopt.run_study(SMALL | {"draws": 4}, tmp_path, workers=1)
    assert summary[0]["feasible"] == 4


def test_draw_depends_on_the_seed_and_its_number_alone(tmp_path):
    summary = sdmaopt.run_study(
        SMALL | {"seed": 9, "sweep": {"power": [50, 100]}}, tmp_path, workers=1
    )
    problems = [
        sdmaopt.Problem(sdmaopt.rayleigh(3, 2, 2, draw_seed(9, d)), 100, {0: 2}) for d in range(3)
    ]
    values = [sdmaopt.solve(problem).objective for problem in problems]
    assert summary[1]["objective"] == pytest.approx(statistics.mean(values))
    assert summary[1]["objective_se"] == pytest.approx(statistics.stdev(values) / 3**0.5)


def test_method_shared_under_solver_names_the_rows(tmp_path):
    study = SMALL | {"solver": {"method": "sus"}, "methods": [{}, "greedy"]}
    summary = sdmaopt.run_study(study, tmp_path, workers=1)
    assert [row["method"] for row in summary] == ["sus", "greedy"]


def test_failed_draws_are_recorded_and_the_rest_go_on(tmp_path):
    samples = np.stack([sdmaopt.rayleigh(3, 2, 2, seed) for seed in range(4)])
    samples[0, 0, 0, 0], samples[2, 0, 0, 0] = np.nan, 7
    np.save(tmp_path / "c.npy", samples)

    def fatal(problem):
        if problem.channel[0, 0, 0] == 7:
            os._exit(1)
        return [[0, 1], [0, 2]]

    channel = {"path": tmp_path / "c.npy", "axes": "sample,user,subcarrier,antenna"}
    study = SMALL | {"draws": 4, "channel": channel, "methods": [fatal]}
    sdmaopt.run_study(study, tmp_path / "out", workers=2)
    saved = rows(tmp_path / "out")
    assert [row["status"] == "error" for row in saved] == [True, False, True, False]
    assert "NaN" in saved[0]["message"]
    assert "died" in saved[2]["message"]
    expected = sdmaopt.verify(sdmaopt.Problem(samples[3], 100, {0: 2}), [[0, 1], [0, 2]])
    assert float(saved[3]["objective"]) == pytest.approx(expected.objective)
    sdmaopt.run_study(study, tmp_path / "out", workers=1)  # the fatal draw is not replayed
    assert rows(tmp_path / "out") == saved


def test_attenuation_is_in_decibels_of_power(tmp_path):

    channel = SMALL["channel"] | {"attenuation_db": {"2": 20}, "real_time_attenuation_db": 40}

    def look(problem):
        np.save(tmp_path / "seen.npy", problem.channel)

    sdmaopt.run_study(
        SMALL | {"draws": 1, "channel": channel, "methods": [look]}, tmp_path, workers=1
    )
    ratio = np.load(tmp_path / "seen.npy") / sdmaopt.rayleigh(3, 2, 2, draw_seed(0, 0))
    assert ratio[:, 0, 0] == pytest.approx([0.01, 1, 0.1])


def test_multipath_has_unit_gain_and_the_correlation_of_its_taps():
    channel = multipath(400, 16, 8, seed=0, taps=3, decay_db=3)
    profile = 10 ** (-0.3 * np.arange(3))
    expected = profile @ np.exp(2j * np.pi * np.arange(3) / 16) / profile.sum()
    assert np.mean(np.abs(channel) ** 2) == pytest.approx(1, abs=0.05)
    assert np.mean(channel[:, :-1] * channel[:, 1:].conj()) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"draw": 3}, "did you mean draws"),
        ({"channel": {"users": 3}}, "needs users, subcarriers and antennas"),
        ({"channel": SMALL["channel"] | {"taps": 2}}, "taps does not apply"),
        ({"channel": SMALL["channel"] | {"usres": 2}}, "did you mean users"),
        ({"problem": {}}, "power is missing"),
        ({"sweep": {"powr": [1]}}, "did you mean power"),
        ({"sweep": {"real_time_users": [1, 4]}}, "of 3 users"),
        ({"methods": ["sus", "sus"]}, "label"),
        ({"methods": [{"power_solver": "osqp"}]}, "unsuitable"),
    ],
)
def test_bad_study_is_refused_before_it_starts(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        sdmaopt.run_study(SMALL | changes, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@needs("pdflatex")
def test_users_text_stays_text(cli, study, tmp_path):
    text = json.dumps("=1+1 $\\nonesuch{ _|[bold] \x1b[2J é 雪", ensure_ascii=False)
    study.write_text(f"title = {text}\n{STUDY}label = {text}\n", encoding="utf-8")
    ran = cli("study", study, "--out", "out", "--workers", 1)
    assert ran.code == 0
    assert "[bold] \\x1b[2J" in ran.out
    assert rows("out")[1]["method"].startswith("'=1+1")
    assert "\\|" in Path("out/summary.md").read_text(encoding="utf-8")
    document = r"\documentclass{article}\begin{document}\input{out/summary}\end{document}"
    (tmp_path / "d.tex").write_text(document)
    compile_latex(tmp_path / "d.tex")
