"""``verify`` on files with a sample axis, and on sequences of problems."""

import csv
import json
import multiprocessing
import os
import signal
import time

import numpy as np
import pytest
import scipy.io
from truth import achieved_rates, optimum

import sdmaopt
from sdmaopt import InputError, Problem
from sdmaopt.experiments import _workers
from sdmaopt.experiments._samples import grading

H = np.stack([sdmaopt.rayleigh(3, 4, 2, seed) for seed in range(5)])
AXES = "sample,user,subcarrier,antenna"
W = np.zeros_like(H)  # users 0 and 1, zero-forced with equal powers
W[:, :2] = np.linalg.pinv(H[:, :2].swapaxes(1, 2)).transpose(0, 3, 1, 2)
W[:, :2] *= np.sqrt(10 / 8) / np.linalg.norm(W[:, :2], axis=3, keepdims=True)
PROBLEMS = [Problem(channel, 10) for channel in H]


def run(cli, arguments, axes=AXES):
    return cli("verify", *arguments.split(), "--axes", axes, "--power", 10, "--workers", 1)


def column(ran, name="objective"):
    assert ran.code == 0, ran
    return [row[name] for row in json.loads(ran.out, parse_constant=pytest.fail)["rows"]]


@pytest.fixture(scope="module")
def report():
    return sdmaopt.verify(PROBLEMS, W, workers=1)


@pytest.fixture(autouse=True)
def files(cli):
    np.save("h.npy", H)
    np.save("w.npy", W)


def test_each_row_and_the_mean_are_true(report):
    values = np.array([achieved_rates(p, w).sum() for p, w in zip(PROBLEMS, W, strict=True)])
    assert [row["objective"] for row in report.rows] == pytest.approx(values)
    gaps = 1 - values / list(map(optimum, PROBLEMS))
    assert report.mean_gap == pytest.approx(gaps.mean(), abs=1e-4)
    assert f"{100 * report.mean_gap:.3g} % over all 5 samples" in str(report)
    best = [sdmaopt.verify(problem, [[0, 1]] * 4).objective for problem in PROBLEMS]
    assert [row["best_power_objective"] for row in report.rows] == pytest.approx(best)
    best_gap = np.mean(1 - np.divide(best, [row["bound"] for row in report.rows]))
    assert f"a mean gap of {100 * best_gap:.3g} % on the same sets" in str(report)


def test_the_command_prints_and_saves_the_same_rows(cli, report):
    assert json.loads(run(cli, "h.npy w.npy --json --out rows.csv").out) == report.to_dict()
    with open("rows.csv") as stream:
        assert [float(row["gap"]) for row in csv.DictReader(stream)] == [
            row["gap"] for row in report.rows
        ]
    out = run(cli, "h.npy w.npy").out
    assert str(report) in out
    assert all(f"{row['objective']:.8g}" in out for row in report.rows)


def test_two_workers_give_the_same_and_survive_a_death(report):
    class Fatal:
        def __reduce__(self):
            return os._exit, (1,)

    steps = []
    given = [*W, [[Fatal()], [], [], []]]
    shared = sdmaopt.verify(
        [*PROBLEMS, PROBLEMS[0]], given, workers=2, progress=lambda *step: steps.append(step)
    )
    assert shared.rows[:5] == report.rows
    assert shared.rows[5]["message"] == "its worker process died"
    assert steps == [(done, 6) for done in range(7)]


def test_the_allocation_follows_the_channels_axes_or_its_own(cli, report):
    objectives = pytest.approx([row["objective"] for row in report.rows])
    scipy.io.savemat("run.mat", {"H": H.T, "W": W.T})
    np.save("turned.npy", W.swapaxes(0, 1))
    own = "--allocation-axes user,sample,subcarrier,antenna"
    backwards = "antenna,subcarrier,user,sample"
    for given in ("run.mat --allocation-var W", "w.npy", f"turned.npy {own}"):
        assert column(run(cli, f"run.mat {given} --var H --json", backwards)) == objectives
    run(cli, "h.npy turned.npy").refused(own)
    best = pytest.approx([row["best_power_objective"] for row in report.rows])
    for mask in (W.any(axis=3), W.any(axis=3, keepdims=True) * 1.0, W.any(axis=3).T):
        np.save("mask.npy", mask)
        assert column(run(cli, "run.mat mask.npy --var H --json", backwards)) == best


def test_a_part_of_every_sample(cli):
    rates = [achieved_rates(Problem(h[1:, :2], 10), w[1:, :2]) for h, w in zip(H, W, strict=True)]
    ran = run(cli, "h.npy w.npy --users 1-2 --subcarriers 0-1 --json")
    assert column(ran) == pytest.approx(np.sum(rates, axis=1))
    assert "not counted" in ran.err


def test_bad_samples_are_named_and_cost_no_other(cli, report):
    channels, beams = H.copy(), W.copy()
    channels[0, 0], beams[1], beams[3] = np.nan, np.inf, 2 * W[3]
    np.save("h.npy", channels)
    np.save("w.npy", beams)
    ran = run(cli, "h.npy w.npy")
    mean = (report.rows[2]["gap"] + report.rows[4]["gap"]) / 2
    assert ran.code == 4
    assert f"{100 * mean:.3g} % over 2 of 5 samples" in ran.out
    assert "2 samples (0-1): not graded. In sample 0, channel must be finite" in ran.out
    assert "1 sample (3): not feasible. In sample 3, power 40 is over" in ran.out
    partly = sdmaopt.verify(sdmaopt.load_samples("h.npy", axes=AXES, power=10), beams, workers=1)
    assert (partly.left_out, partly.mean_gap) == ([0, 1, 3], pytest.approx(mean))
    assert str(partly) in ran.out


def test_the_summary_says_where_a_bound_is_loose_or_does_not_hold(report):
    hurried = sdmaopt.verify(PROBLEMS, W, workers=1, time_limit=1e-9)
    assert (report.cut_short, hurried.cut_short) == ([], [0, 1, 2, 3, 4])
    assert "Cut short  5 samples (0-4)" in str(hurried)
    mixed = str(sdmaopt.verify(PROBLEMS[:3], [W[0], H[1].conj() / 9, [0, 1, 2, 0]], workers=1))
    assert "over all 3 samples; the bound does not hold for 1 of them" in mixed
    assert "1 sample (1): these beamformers are not zero-forcing" in mixed


def test_ctrl_c_keeps_the_finished_rows(cli, monkeypatch, report):
    def interrupted(task):
        if task.sample == 2:
            signal.raise_signal(signal.SIGINT)
        return grade(task)

    grade = grading._grade
    monkeypatch.setattr(grading, "_grade", interrupted)
    ran = run(cli, "h.npy w.npy --out rows.csv")
    assert (ran.code, ran.err.splitlines()[-1]) == (130, "error: interrupted")
    assert "3 samples (2-4): not reached" in ran.out
    with open("rows.csv") as stream:
        statuses = [row["status"] for row in csv.DictReader(stream)]
    assert statuses == ["feasible"] * 2 + ["interrupted"] * 3
    with pytest.raises(KeyboardInterrupt):
        sdmaopt.verify(PROBLEMS, W, workers=1)


def test_ctrl_c_does_not_reach_a_worker_that_is_starting():
    def tasks():
        yield 0
        for _ in range(5):
            for worker in set(multiprocessing.active_children()) - others:
                os.kill(worker.pid, signal.SIGINT)
                signalled.add(worker.pid)
            time.sleep(0.02)

    others, signalled = set(multiprocessing.active_children()), set()
    assert list(_workers.in_processes(tasks(), 1, lambda _: os.getpid())) == [(0, *signalled)]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("fewer.npy", "the channel has 5 samples, but array has 3"),
        (f"fewer.npy --allocation-axes {AXES}", "5 samples, but array has 3"),
        ("masks.npy", "5 samples, but array has 2"),
        ("one.npy", "no order of its axes"),
        ("lists.json", "5 samples, but the list has 4"),
        ("w.npy --out rows.txt", ".csv"),
        ("w.npy --min-rate 7=1", "unknown user 7"),
        ("w.npy --power-solver nothing", "no sample can be graded"),
    ],
)
def test_bad_input_is_refused(cli, tmp_path, arguments, cause):
    for name, array in (("fewer", W[:3]), ("masks", W[:2].any(axis=3)), ("one", W[0])):
        np.save(name, array)
    (tmp_path / "lists.json").write_text("[[0, 1], [0], [1], [2]]")
    run(cli, f"h.npy {arguments}").refused(cause)


@pytest.mark.parametrize("flag", ["--out rows.csv", "--workers 2", f"--allocation-axes {AXES}"])
def test_what_needs_samples_says_so(cli, flag):
    one = "--axes", "0,user,subcarrier,antenna", "--power", 10
    cli("verify", "h.npy", "w.npy", *one, *flag.split()).refused("a sample axis in its --axes")


def test_python_refuses_what_does_not_pair_up():
    for problems, allocations, keywords, cause in (
        (PROBLEMS, W[:4], {}, "5 problems, but 4 allocations"),
        (PROBLEMS, None, {}, "a list or an array"),
        ([], [], {}, "no samples"),
        (PROBLEMS, W, {"workers": 0}, "at least 1"),
        (PROBLEMS, W[..., :1], {"workers": 1}, "channel's shape"),
        (PROBLEMS[0], W[0], {"workers": 2}, "for a sequence"),
    ):
        with pytest.raises(InputError, match=cause):
            sdmaopt.verify(problems, allocations, **keywords)


def test_load_samples_takes_the_keywords_of_load_problem():
    keywords = {"power": "20dBm", "users": "1-2", "min_rates": {0: 1}, "conjugate": True}
    keywords["mcs"] = "wifi6"
    samples = sdmaopt.load_samples("h.npy", axes=AXES, **keywords)
    third = sdmaopt.load_problem("h.npy", axes="3,user,subcarrier,antenna", **keywords)
    assert (len(samples), len(list(samples[1:]))) == (5, 4)
    for problem in (samples[3], samples[-2], samples[1:][2]):
        assert repr(problem) == repr(third)
        assert np.array_equal(problem.channel, third.channel)
    with pytest.raises(TypeError, match="budget"):
        sdmaopt.load_samples("h.npy", axes=AXES, budget=1)
    with pytest.raises(InputError, match=f'axes="{AXES}"'):
        sdmaopt.load_samples("h.npy", power=1)
