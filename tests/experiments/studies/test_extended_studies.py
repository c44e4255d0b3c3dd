"""Studies with an objective, a limit on users or ``extend``."""

import csv

import numpy as np
import pytest
from matplotlib.figure import Figure

import sdmaopt
from sdmaopt import InputError
from sdmaopt.experiments._channels import draw_seed

STUDY = {"draws": 2, "channel": {"users": 3, "subcarriers": 2, "antennas": 2}}
PLAIN = {"power": 40, "min_rate": 2}
FILE = """
draws = 2
[channel]
users = 3
subcarriers = 2
antennas = 2
[problem]
power = 40
min_rate = 2
extend = "mine.py:cheap"
[sweep]
max_users = [1, 3]
"""
MINE = """
import pyomo.environ as pyo

LEAST = 5

def cheap(m):
    m.enough = pyo.Constraint(expr=sum(m.rate.values()) >= LEAST)
    m.objective.deactivate()
    m.cost = pyo.Objective(expr=sum(m.power.values()))
"""


def table(file):
    with open(file, encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def drawn(draw, **additions):
    return sdmaopt.Problem(sdmaopt.rayleigh(3, 2, 2, draw_seed(0, draw)), 40, {0: 2}, **additions)


def first_only(problem):
    return [[0], []]


def shifted(by, sense=-1):
    """An ``extend`` that maximises the sum rate plus a constant, or with a sense of 1 minimises."""

    def extend(m):
        m.objective.set_value(by - sense * sum(m.rate.values()))
        m.objective.sense = sense

    return extend


def worth_nothing(m):
    m.objective.set_value(0 * m.rate[0])


@pytest.fixture
def study(tmp_path):
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / "mine.py").write_text(MINE)
    (tmp_path / "own" / "study.toml").write_text(FILE)
    return tmp_path / "own" / "study.toml"


def expected_means():
    exec(MINE, names := {})
    problems = [[drawn(d, extend=names["cheap"], max_users=u) for d in (0, 1)] for u in (1, 3)]
    means = [np.mean([sdmaopt.solve(each).objective for each in point]) for point in problems]
    assert means[0] > 1.01 * means[1]
    return pytest.approx(means)


def test_the_command_on_local_workers(cli, study, monkeypatch):
    labels, save = [], Figure.savefig
    monkeypatch.setattr(
        Figure, "savefig", lambda f, to: labels.append(f.axes[0].get_ylabel()) or save(f, to)
    )
    ran = cli("study", study, "--out", "out", "--workers", 2)
    rows = table("out/summary.csv")
    assert [float(row["objective"]) for row in rows] == expected_means()
    assert {(row["objective_name"], row["sense"]) for row in rows} == {("own", "minimise")}
    assert all(0 <= float(row["gap_percent"]) <= 0.01 for row in rows)
    assert "Objective: own objective (minimised)." in ran.out
    assert "dual bound" not in ran.out
    assert set(labels) == {"Own objective (minimised)"}

    assert cli("study", study, "--out", "out", "--workers", 1).code == 0
    assert table("out/summary.csv") == rows
    study.with_name("mine.py").write_text(MINE.replace("5", "6"))
    cli("study", study, "--out", "out").refused("problem.extend was cheap of the file with digest")


def test_on_a_cluster(study, tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, scheduler_kwargs={"dashboard": False}, **local
    ) as cluster:
        rows = sdmaopt.run_study(study, tmp_path / "out", scheduler=cluster.scheduler_address)
    assert [row["objective"] for row in rows] == expected_means()


@pytest.mark.parametrize(
    "additions",
    [
        {"objective": "min-power"},
        {"extend": shifted(-100)},
        {"extend": shifted(-100, sense=1)},
        {"extend": worth_nothing},
    ],
)
def test_gaps_follow_the_objective(tmp_path, additions):
    study = STUDY | {"problem": PLAIN | additions, "methods": [first_only, "branch-and-price"]}
    poor, best = sdmaopt.run_study(study, tmp_path, workers=1)
    gaps = [sdmaopt.verify(drawn(d, **additions), first_only(None)).gap for d in (0, 1)]
    assert (max(gaps) > 0.01) == (additions.get("extend") is not worth_nothing)
    for name in ("gap_percent", "loss_percent"):
        assert poor[name] == pytest.approx(100 * np.mean(gaps), abs=0.02)
        assert best[name] == pytest.approx(0, abs=0.01)
    assert sdmaopt.run_study(study | {"draws": 3}, tmp_path, workers=1)[1]["optimal"] == 3


@pytest.mark.parametrize("other", [shifted(-101), shifted(-99), shifted(-100, sense=1)])
@pytest.mark.parametrize("draws", [2, 3])
def test_another_function_of_the_same_name_does_not_resume(tmp_path, other, draws):
    sdmaopt.run_study(STUDY | {"problem": PLAIN | {"extend": shifted(-100)}}, tmp_path, workers=1)
    changed = STUDY | {"draws": draws, "problem": PLAIN | {"extend": other}}
    with pytest.raises(InputError, match="or extend is another function"):
        sdmaopt.run_study(changed, tmp_path, workers=1)


def test_each_draw_gets_a_fresh_copy_of_the_function(tmp_path):
    calls = []

    def counting(m):
        calls.append(None)
        m.objective.set_value(len(calls) + 0 * m.rate[0])

    (row,) = sdmaopt.run_study(
        STUDY | {"problem": PLAIN | {"extend": counting}}, tmp_path, workers=1
    )
    assert (row["objective"], row["objective_se"], calls) == (1, 0, [])


def test_a_draw_that_fails_keeps_the_columns(tmp_path):
    channels = np.stack([np.full((3, 2, 2), np.nan), sdmaopt.rayleigh(3, 2, 2)])
    np.save(tmp_path / "h.npy", channels)
    channel = {"path": tmp_path / "h.npy", "axes": "sample,user,subcarrier,antenna"}
    study = STUDY | {"channel": channel, "problem": PLAIN | {"objective": "Min-Power"}}
    (row,) = sdmaopt.run_study(study, tmp_path / "out", workers=1)
    assert (row["error"], row["optimal"], row["objective_name"]) == (1, 1, "min-power")
    assert [each["sense"] for each in table(tmp_path / "out" / "draws.csv")] == ["", "minimise"]


@pytest.mark.parametrize(
    ("problem", "methods", "cause"),
    [
        ({"objective": "fair"}, ["enumerate"], "objective must be one of"),
        ({"max_users": 2}, ["dual-feasible"], "dual-feasible cannot take max_users"),
        ({"extend": "mine"}, ["enumerate"], "FILE.py:FUNCTION"),
        ({"extend": 3}, ["enumerate"], "extend: Input should be callable"),
        ({"extend": lambda m: m.nothing}, ["enumerate"], "AttributeError at test_extended_studies"),
        ({"extend": lambda m: m.objective.set_value(m.rate[0] ** 2)}, ["enumerate"], "nonlinear"),
    ],
)
def test_faults_are_refused_before_any_draw(tmp_path, problem, methods, cause):
    study = STUDY | {"problem": PLAIN | problem, "methods": methods}
    with pytest.raises(InputError, match=cause):
        sdmaopt.run_study(study, tmp_path / "out", workers=1)
    assert not (tmp_path / "out").exists()
