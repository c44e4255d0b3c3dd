"""The commands, as a user runs them."""

import csv
import json
import subprocess
import sys

import numpy as np
import pytest
from truth import CASES, EXPECTED, case

import sdmaopt

FILE = CASES / "weights.json"
RANDOM = ["--rayleigh", "4,2,3", "--power", 100]


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "sdmaopt", "--help"]
    ran = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in ran.stderr.splitlines()}
    assert "numpy" in imported
    assert not imported & {"pyomo", "cvxpy", "numba", "matplotlib", "scipy", "h5py"}


def test_summary_shows_the_file_the_figures_and_the_prices(cli):
    ran = cli("solve", FILE)
    assert ran.code == 0
    for phrase in ("(5, 3, 2) as user,subcarrier,antenna", "optimal", "37.42344", "Gap", "price μ"):
        assert phrase in ran.out


@pytest.mark.parametrize(
    ("name", "method", "status", "code"),
    [
        ("weights", "branch-and-price", "optimal", 0),
        ("weights", "dual-feasible", "feasible", 0),
        ("stated-power", "branch-and-price", "infeasible", 3),
        ("integer-infeasible", "dual-feasible", "unknown", 4),
    ],
)
def test_json_plot_and_exit_code(cli, tmp_path, name, method, status, code):
    arguments = "solve", CASES / f"{name}.json", "--method", method, "--time-limit", "inf"
    ran = cli(*arguments, "--json", "--out", "r.json", "--plot", "r.png")
    result = strict(ran.out)
    assert (ran.code, result["status"], result["format_version"]) == (code, status, 1)
    assert result == strict((tmp_path / "r.json").read_text())
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")
    assert status in cli(*arguments).out


def test_infeasible_summary_says_what_to_do(cli):
    assert "0.7547 of every demand" in cli("solve", CASES / "stated-power.json").out
    assert "users 0, 1, 2 cannot all" in cli("solve", CASES / "integer-infeasible.json").out


def test_flags_match_python(cli):
    flags = ["--power", "20dBm", "--noise", "1mW", "--min-rate", "0=5", "--weight", "1=2.5"]
    ran = cli("solve", "--rayleigh", "4,2,3", "--seed", 3, *flags, "--json")
    problem = sdmaopt.Problem(sdmaopt.rayleigh(4, 2, 3, 3), 0.1, {0: 5}, {1: 2.5}, 1e-3)
    assert strict(ran.out)["objective"] == pytest.approx(sdmaopt.solve(problem).objective)


def test_flags_override_the_configuration(cli, tmp_path):
    (tmp_path / "c.toml").write_text(
        'method = "dual-feasible"\ngap = 0.5\npower_options.max_iter = 90'
    )
    flags = "--gap", 0.25, "--set", "power_options.tol_feas=1e-9", "--dual", "master"
    config = strict(cli("solve", FILE, "--config", "c.toml", *flags, "--json").out)["config"]
    assert (config["method"], config["gap"], config["dual"]) == ("dual-feasible", 0.25, "master")
    assert config["power_options"] == {"max_iter": 90, "tol_feas": 1e-9}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nan.npy", "--power", 1], "NaN"),
        (["flat.npy", "--power", 1], "shape (2, 2)"),
        (["missing.npy"], "no such file"),
        (["\x1b[2J\n.npy"], "\\x1b[2J\\n.npy"),
        ([], "FILE or --rayleigh"),
        (["--rayleigh", "4,2"], "K,N,M"),
        (["--rayleigh", "4,2,3"], "--power"),
        (["--rayleigh", "9999,9999,9999"], "limit"),
        ([*RANDOM, "--power", -1], "power must be positive"),
        ([*RANDOM, "--power", "nan"], "NaN"),
        ([*RANDOM, "--power", "3 horses"], "unknown unit"),
        ([*RANDOM, "--seed", -1], "seed"),
        ([*RANDOM, "--weight", "0=-1"], "weight of user 0"),
        ([*RANDOM, "--min-rate", "0=-1"], "minimum rate of user 0"),
        ([*RANDOM, "--min-rate", "4=1"], "unknown user 4"),
        ([*RANDOM, "--min-rate", "5"], "0=10"),
        ([*RANDOM, "--set", "speed=11"], "unknown setting 'speed'"),
        ([*RANDOM, "--set", "config=1"], "unknown setting 'config'"),
        ([*RANDOM, "--set", "power_options=5", "--set", "power_options.x=1"], "table of options"),
        ([*RANDOM, "--set", "power_options.x=1", "--set", "power_options=5"], "power_options"),
        ([*RANDOM, "--min-rate", "2-4=1"], "unknown user 4"),
        ([*RANDOM, "--min-rate", "3-1=1"], "runs backwards"),
        ([*RANDOM, "--weight", "every=1"], "or all"),
        ([*RANDOM, "--users", "0,,1"], "a user is a whole number"),
        ([*RANDOM, "--subcarriers", "0-2"], "unknown subcarrier 2"),
        ([*RANDOM, "--gap", "-1"], "gap"),
        ([*RANDOM, "--gap", "wide"], "--gap"),
        ([*RANDOM, "--time-limit", "nan"], "time_limit"),
        ([*RANDOM, "--method", "enumerat"], "did you mean enumerate"),
        ([*RANDOM, "--out", "nowhere/r.json"], "folder does not exist"),
        ([*RANDOM, "--out", "r.xls"], ".json, .npz, .mat"),
        (["p.npz", "--out", "p.npz"], "replace an input"),
        ([CASES / "paper-rate80.json", "--method", "enumerate"], "3.0e45 assignments"),
    ],
)
def test_bad_input_gets_one_line(cli, arguments, cause):
    np.save("nan.npy", np.full((2, 2, 2), np.nan))
    np.save("flat.npy", np.ones((2, 2)))
    np.savez("p.npz", channel=np.ones((2, 2, 2)), power=1)
    cli("solve", *arguments).refused(cause)


def test_verify_takes_results_beamformers_and_assignments(cli, tmp_path):
    result = sdmaopt.solve(case("weights"))
    for name in ("r.json", "r.npz", "r.mat"):
        sdmaopt.save_result(result, name)
    np.save("w.npy", result.beamformers)
    np.savez("t.npz", W=result.beamformers.T, other=np.eye(2))
    np.savetxt("mask.csv", result.beamformers.any(axis=2), "%d", ",")
    (tmp_path / "a.json").write_text(json.dumps({"assignment": result.assignment}))
    (tmp_path / "l.json").write_text(json.dumps(result.assignment))
    (tmp_path / "w.json").write_text(json.dumps(result.to_dict()["beamformers"]))
    turned = "t.npz --allocation-var W --allocation-axes antenna,subcarrier,user"
    for given in (
        "r.json",
        "r.npz",
        "r.mat",
        "w.npy",
        "mask.csv",
        "a.json",
        "l.json",
        "w.json",
        turned,
    ):
        report = strict(cli("verify", FILE, *given.split(), "--json").out)
        assert report["feasible"], given
        assert report["objective"] == pytest.approx(EXPECTED["weights"]["optimum"])
    cli("verify", FILE, "t.npz").refused(
        "--allocation-var W --allocation-axes antenna,subcarrier,user"
    )
    ran = cli("verify", FILE, "w.npy", "--min-rate", "4=2", "--power", 40)
    assert ran.code == 4
    assert "over the budget of 40 by 10" in ran.out
    assert "under its demand of 2 by 2" in ran.out


def test_compare_survives_failures_and_keeps_json_clean(cli, tmp_path):
    (tmp_path / "=h.py").write_text("def noisy(problem):\n    print('hello')\n    return 1 / 0\n")
    methods = "--method", "=h.py:noisy", "--method", "sus,dual-feasible,power_solver=scs"
    rows = strict(cli("compare", FILE, *methods, "--json", "--out", "t.csv").out)
    assert [row["status"] for row in rows] == ["error", "feasible", "feasible"]
    assert "power: scs" in rows[2]["solvers"]
    with open("t.csv") as table:
        saved = list(csv.DictReader(table))
    assert saved[0]["method"] == "'=h.py:noisy"
    assert float(saved[1]["objective"]) == rows[1]["objective"]
    assert "violation" in cli("compare", FILE).out


def test_solvers_lists_versions_and_hints(cli):
    entries = {(e["role"], e["solver"]): e for e in strict(cli("solvers", "--json").out)}
    assert entries["master", "highs"]["version"].startswith("1.")
    assert not entries["master", "scip"]["usable"]
    assert all(entry["version"] or entry["note"] for entry in entries.values())
    assert "clarabel" in cli("solvers").out


def test_benchmark_runs(cli, tmp_path):
    assert cli("benchmark", "--only", "antennas", "--out", "b.md").code == 0
    assert "K=32, N=52, M=8" in (tmp_path / "b.md").read_text()
