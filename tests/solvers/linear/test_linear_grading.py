"""Every method graded against the linear bound, the two precoders, and the ways to ask for them."""

import csv
import json
import pickle

import h5py
import linear_truth
import numpy as np
import pytest
import scipy.io
import truth
from linear_truth import CASES, EXPECTED, case, with_precoding
from needs import needs

import sdmaopt

METHODS = ["dual-feasible", "enumerate", "weight-adjust", "local", "sus", "greedy", "wmmse", "rzf"]
METHODS += [pytest.param("minlp", marks=needs("scip"))]


def matched_filter(problem):
    return problem.channel.conj() * np.sqrt(problem.power) / np.linalg.norm(problem.channel)


@pytest.mark.parametrize("method", [*METHODS, matched_filter])
def test_every_method_gets_the_linear_bound(method):
    problem = case("weights")
    result = sdmaopt.solve(problem, method, starts=0, iterations=30)
    assert result.objective > 0
    assert result.bound == sdmaopt.solve(problem).bound
    assert linear_truth.faults(problem, result, EXPECTED["weights"]["reached"]) == []


@pytest.mark.parametrize("method", [m for m in METHODS if m not in ("local", "wmmse")])
def test_what_zero_forcing_cannot_meet_is_not_called_infeasible(method):
    problem = case("more-users-than-antennas")
    result = sdmaopt.solve(problem, method)
    assert result.status == "unknown"
    assert result.stop_reason != "infeasible"
    assert linear_truth.faults(problem, result, 9.616) == []


@pytest.mark.parametrize("method", ["wmmse", "rzf"])
def test_precoders_meet_demands_or_say_so(method):
    channel = sdmaopt.rayleigh(6, 4, 3)
    free = sdmaopt.solve(sdmaopt.Problem(channel, 200), method)
    assert free.bound is None
    assert 'precoding="linear"' in free.warnings[0]
    user = int(free.rates.argmin())
    demand = free.rates[user] + 6
    met = sdmaopt.solve(sdmaopt.Problem(channel, 200, {user: demand}), method)
    assert met.rates[user] >= demand
    missed = sdmaopt.solve(sdmaopt.Problem(channel, 200, {user: 99}), method)
    assert missed.status == "unknown"
    assert f"{method}: user {user} gets" in missed.warnings[0]


def test_rzf_is_the_textbook_formula():
    channel = sdmaopt.rayleigh(3, 1, 4)
    h = channel[:, 0]
    beams = (h.conj().T @ np.linalg.inv(h @ h.conj().T + 3 * 2 / 10 * np.eye(3))).T
    result = sdmaopt.solve(sdmaopt.Problem(channel, 10, noise=2), "rzf")
    assert result.beamformers[:, 0] == pytest.approx(beams * 10**0.5 / np.linalg.norm(beams))


@pytest.mark.parametrize(
    ("shape", "receivers", "power", "released"),
    [
        ((6, 3, 3), {}, 200, {"wmmse": 62.84858, "rzf": 57.952362}),
        ((3, 2, 4), {}, 1e-3, {"wmmse": 0.023211294, "rzf": 0.011775814}),
        ((3, 2, 4), {"receive_antennas": 2}, 100, {"wmmse": 48.579309, "rzf": 41.909233}),
        ((3, 2, 4), {"receive_antennas": 2}, 1e11, {"wmmse": 367.48879, "rzf": 367.21427}),
    ],
)
def test_precoders_give_their_released_answers(shape, receivers, power, released):
    """A stored study gains draws only if its methods still agree with it to 1e-6."""
    channel, demands = sdmaopt.rayleigh(*shape, 1, **receivers), {0: np.log2(1 + power / 10)}
    problem = sdmaopt.Problem(channel, power, demands, {0: 0.1, 1: 2}, precoding="linear")
    found = {method: sdmaopt.solve(problem, method, node_limit=1).objective for method in released}
    assert found == pytest.approx(released, rel=1e-6)


def test_wmmse_gives_its_released_answer_where_the_least_price_of_power_binds():
    result = sdmaopt.solve(linear_truth.awkward_problem(35), "wmmse", node_limit=1)
    assert result.objective == pytest.approx(1.8153292, rel=1e-6)


@pytest.mark.parametrize("name", ["four-by-four-0db", "weights"])
def test_wmmse_reaches_the_optimum_of_easy_cases(name):
    result = sdmaopt.solve(case(name), "wmmse")
    assert result.objective == pytest.approx(EXPECTED[name]["reached"], rel=1e-4)


def test_verify_grades_interfering_beams_or_points_the_way():
    problem = case("four-by-four-10db")
    beams = sdmaopt.solve(problem).beamformers
    report = sdmaopt.verify(problem, beams, gap=1e-4)
    assert (report.feasible, report.zero_forcing, report.notes) == (True, False, ())
    assert 0 < report.gap <= 1e-4
    plain = sdmaopt.verify(with_precoding(problem, "zero-forcing"), beams)
    assert plain.gap < 0
    assert "--precoding linear" in plain.notes[0]
    hopeless = with_precoding(problem, "linear", {0: 50})
    assert "no linear allocation" in str(sdmaopt.verify(hopeless, beams))


def test_compare_uses_one_bound():
    rows = sdmaopt.compare(case("four-by-four-0db"), ["branch-and-price", "rzf", "greedy"])
    assert len({(row["bound"], row["capacity_bound"]) for row in rows}) == 1
    assert 0 < rows[0]["gap"] < min(rows[1]["gap"], rows[2]["gap"])


def test_a_study_grades_against_the_linear_bound(tmp_path):
    study = {
        "draws": 2,
        "channel": {"users": 3, "subcarriers": 2, "antennas": 2},
        "problem": {"power": 5, "precoding": "linear"},
        "methods": ["greedy", "wmmse"],
    }
    summary = sdmaopt.run_study(study, tmp_path, workers=1)
    assert summary[0]["objective"] < summary[0]["bound"] < summary[0]["capacity_bound"]
    with open(tmp_path / "draws.csv", encoding="utf-8") as stream:
        for row in csv.DictReader(stream):
            assert float(row["gap_percent"]) == pytest.approx(100 * float(row["gap"]))


def test_command_line(cli):
    ran = cli(
        "solve", "--rayleigh", "3,1,2", "--power", 10, "--precoding", "linear", "--out", "r.npz"
    )
    for phrase in ("linear precoding", "optimal", "Capacity"):
        assert phrase in ran.out
    assert np.load("r.npz")["capacity_bound"] == sdmaopt.load_result("r.npz").capacity_bound
    file = CASES / "more-users-than-antennas.json"
    assert json.loads(cli("solve", file, "--json").out)["status"] == "optimal"
    assert "wmmse" in cli("compare", file).out
    assert cli("solve", file, "--precoding", "zero-forcing").code == 3
    cli("solve", file, "--precoding", "mmse").refused("zero-forcing or linear", "mmse")


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".h5"])
def test_array_files_hold_the_precoding(tmp_path, suffix):
    file = tmp_path / f"problem{suffix}"
    data = {"channel": sdmaopt.rayleigh(3, 2, 2), "power": 5.0, "precoding": "linear"}
    if suffix == ".npz":
        np.savez(file, **data)
    elif suffix == ".mat":
        scipy.io.savemat(file, data)
    else:
        with h5py.File(file, "w") as stream:
            stream.update(data)
    assert sdmaopt.load_problem(file).precoding == "linear"


def test_a_problem_keeps_its_precoding_when_pickled():
    assert pickle.loads(pickle.dumps(case("weights"))).precoding == "linear"
    assert truth.case("weights").precoding == "zero-forcing"


def test_the_zero_forcing_formulations_of_a_linear_problem_can_be_built():
    assert "rate_limit" in sdmaopt.formulation("power", case("more-users-than-antennas"))
