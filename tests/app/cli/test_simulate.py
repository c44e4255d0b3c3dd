"""The command ``simulate``: its sources, its schedulers and what it writes."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import sdmaopt

DRAWN = "--rayleigh", "3,2,2", "--slots", 8, "--power", 50, "--window", 3
CHANNELS = sdmaopt.fading(8, 3, 2, 2)


def test_a_file_gives_what_the_drawn_channel_and_python_give(cli):
    np.save("trace.npy", CHANNELS.transpose(1, 3, 0, 2))
    of_file = "trace.npy", "--axes", "user,antenna,slot,subcarrier", *DRAWN[4:]
    drawn, read = (json.loads(cli("simulate", *each, "--json").out) for each in (DRAWN, of_file))
    problems = [sdmaopt.Problem(channel, 50) for channel in CHANNELS]
    methods = ["branch-and-price", "greedy", "sus"]
    assert drawn == read == sdmaopt.simulate(problems, methods, window=3).to_dict()
    assert list(drawn["schedulers"][0]) == [
        *("method", "rates", "geometric_mean", "sum_rate"),
        *("jain", "fifth_percentile", "failed_slots", "gap"),
    ]


def test_a_function_stored_slots_and_the_files(cli):
    Path("mine.py").write_text(
        "def turns(problem):\n    print('hello')\n    return [[0, 1], [2]]\n"
    )
    mask = np.zeros((8, 3, 2), bool)
    mask[:, :2, 0] = mask[:, 2, 1] = True
    np.save("=$x$.npy", mask)
    schedulers = "--method", "mine.py:turns", "--allocation", "=$x$.npy"
    outputs = "--out", "a.csv", "--out", "a.json", "--plot", "a.png", "--json"
    printed = json.loads(cli("simulate", *DRAWN, *schedulers, *outputs).out)
    assert printed == json.loads(Path("a.json").read_text())
    mine, stored = printed["schedulers"]
    assert mine["rates"] == pytest.approx(stored["rates"])
    rows = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    assert [row["method"] for row in rows] == ["mine.py:turns", "'=$x$.npy"]
    assert float(rows[0]["rate_2"]) == mine["rates"][2]
    assert rows[0]["interrupted"] == "False"
    assert Path("a.png").stat().st_size > 10_000


def test_the_picture_has_each_scheduler_under_the_bound():
    simulation = sdmaopt.simulate([sdmaopt.Problem(h, 50) for h in CHANNELS], ["sus", "greedy"])
    *curves, bound = sdmaopt.plot(simulation).axes[1].lines
    assert [curve.get_label() for curve in curves] == ["sus", "greedy"]
    assert max(curve.get_ydata()[-1] for curve in curves) < bound.get_ydata()[0] == simulation.bound


def test_a_run_that_sends_nothing(cli):
    ran = cli("simulate", *DRAWN, "--min-rate", "0=1000", "--json", "--out", "a.csv")
    printed = json.loads(ran.out)
    assert (ran.code, printed["bound"], printed["schedulers"][0]["gap"]) == (4, 0, None)
    assert Path("a.csv").exists()
    assert cli("simulate", *DRAWN, "--method", "sus").code == 0


def test_bad_input(cli):
    broken = CHANNELS.copy()
    broken[5, 0, 0, 0] = 1e200
    np.save("broken.npy", broken)
    axes = "--axes", "slot,user,subcarrier,antenna", "--power", 1
    cli("simulate", "broken.npy", *axes).refused("slot 5")
    cli("simulate", "broken.npy", *axes, "--doppler", 0).refused("--doppler is only for --rayleigh")
    cli("simulate", *DRAWN, "--users", "0-1").refused("--users is only for a FILE")
    cli("simulate", *DRAWN, "--objective", "max-min").refused("objective")
    cli("simulate", *DRAWN, "--out", "a.txt").refused(".csv")
    cli("simulate", *DRAWN, "--set", "method=sus").refused("use --method")
    for flag in ("--allocation-var=W", "--allocation-axes=slot", "--users-from-1"):
        cli("simulate", *DRAWN, flag).refused("is only for --allocation")
    cli("simulate", "--power", 1).refused("FILE")
