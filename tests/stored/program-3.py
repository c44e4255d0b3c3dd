"""A user's program for the third release, version 0.3.0: the names and flags that it added.

It passes on that release, and must pass unchanged on every later one. Run it in an empty folder.
"""

import contextlib
import io
import json
import shlex
import sys
from importlib import metadata
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import sdmaopt
from sdmaopt.models import extended_master, extension, power_allocation, set_model, tight_master

CHANNEL = sdmaopt.rayleigh(3, 2, 2, seed=1)
TWO_ANTENNAS = sdmaopt.rayleigh(3, 2, 3, seed=1, receive_antennas=2)
ROWS = """
def one_each(m):
    @m.Constraint(m.users)
    def at_most_one(m, k):
        return sum(m.serves[k, b] for b in m.blocks) <= 1
"""


def sh(line, code=0):
    """Run a command, and return what it printed."""
    (command,) = metadata.entry_points(group="console_scripts", name="sdmaopt")
    sys.argv, printed = ["sdmaopt", *shlex.split(line)], io.StringIO()
    with contextlib.redirect_stdout(printed), pytest.raises(SystemExit) as ended:
        command.load()()
    assert ended.value.code == code, line
    return printed.getvalue()


def admission(m):
    m.admitted = pyo.Var(m.users, domain=pyo.Binary)
    m.enough = pyo.Constraint(m.users, rule=lambda m, k: m.rate[k] >= 3 * m.admitted[k])
    m.mask = pyo.Constraint(expr=sum(m.power[k, m.subcarriers.first()] for k in m.users) <= 40)
    m.objective.deactivate()
    m.refused = pyo.Objective(expr=3 - sum(m.admitted.values()))


def library():
    (entry,) = sdmaopt.instances("paper-1")
    assert sdmaopt.load_instance(entry.name).users == entry.users
    assert sdmaopt.solve("paper-1").objective == pytest.approx(entry.best_known, rel=1e-3)
    assert json.loads(sh("instances paper-1 --json --out library"))[0]["family"] == "paper"


def samples():
    np.save("samples.npy", np.stack([CHANNEL, 2 * CHANNEL]))
    problems = sdmaopt.load_samples("samples.npy", axes="sample,user,subcarrier,antenna", power=50)
    graded = sdmaopt.verify(problems, [[[0], [1]]] * 2, workers=1, progress=lambda *_: None)
    assert 0 < graded.mean_gap < 1
    assert graded.rows == graded.to_dict()["rows"]
    report = sdmaopt.verify(problems[0], [[0], [1]])
    assert report.best_power_objective == report.objective

    Path("users.json").write_text("[[1], [2]]")
    Path("table.csv").write_text("a,b\n0,0.5\n9,2\n")
    flags = "--users-from-1 --mcs table.csv --mcs-columns sinr_db=a,rate=b"
    sh(f"verify users.json --rayleigh 3,2,2 --seed 1 --power 50 {flags}")


def additions():
    problem = sdmaopt.Problem(CHANNEL, 50, max_users=2, extend=admission)
    result = sdmaopt.solve(problem)
    assert (result.objective, result.objective_name, result.sense) == (1, "own", "minimise")
    assert sum(result.extension["variables"].values()) == 2
    assert "mask" in result.extension["prices"]
    assert sum(sdmaopt.verify(problem, result).variables.values()) == 2
    for objective in ("sum-rate", "proportional-fair", "max-min", "min-power"):
        posed = sdmaopt.Problem(CHANNEL, 50, {0: 1}, objective=objective)
        assert sdmaopt.solve(posed).objective_name == posed.objective == objective

    assert len(extension.build(problem).enough) == len(set_model.build(problem).enough) == 3
    assert "mask" in power_allocation.build(problem, result.assignment).constraints
    master = extended_master.build(problem)
    extended_master.add_cut(master, 0, 0.0, [0.0] * (1 + 2 * 3 + len(master.rows)))
    tight = tight_master.build(sdmaopt.Problem(CHANNEL, 50, {0: 1}), splits={0: 1})
    tight_master.add_cut(tight, 0, 0.5, {(0, 1): 2.0})

    Path("rows.py").write_text(ROWS)
    flags = "--objective max-min --max-users 3 --extend rows.py:one_each"
    assert json.loads(sh(f"solve --rayleigh 3,2,2 --power 50 {flags} --json"))["objective"] > 0
    infeasible = sh(f"solve --rayleigh 3,2,2 --power 50 --min-rate 0=7 {flags} --json", code=3)
    assert json.loads(infeasible)["diagnosis"]["conflict"] == [0]


def layers():
    problem = sdmaopt.Problem(TWO_ANTENNAS, 50, combiner="antennas", max_layers=2)
    result = sdmaopt.solve(problem)
    assert (problem.receive_antennas, problem.layers) == (2, 2)
    assert (result.beamformers.shape, result.combiners.shape) == ((3, 2, 2, 3), (3, 2, 2, 2))
    assert "antennas" in result.scope
    assert np.array_equal(sdmaopt.verify(problem, result).layers, result.layers)
    assert sdmaopt.verify(problem, [[(0, 1)], [1, 1]]).feasible
    assert sdmaopt.user_rows(problem, result)[0]["streams"] == result.layers[0].sum()

    np.save("two.npy", TWO_ANTENNAS)
    flags = "--power 50 --combiner antennas --max-layers 2 --json"
    for source in (
        "two.npy --axes user,subcarrier,receiver,antenna",
        "--rayleigh 3,2,2,3 --seed 1",
    ):
        assert json.loads(sh(f"solve {source} {flags}"))["objective"] == result.objective


def slots():
    np.save("trace.npy", sdmaopt.fading(4, 3, 2, 2, seed=1, doppler=0.1, receive_antennas=None))
    problems = sdmaopt.load_slots("trace.npy", axes="slot,user,subcarrier,antenna", power=50)
    schedulers = {"sus": "sus", "stored": [[[0, 1], [2]]] * 4}
    simulation = sdmaopt.simulate(problems, schedulers, window=2, workers=1, scheduler=None)
    assert isinstance(simulation, sdmaopt.Simulation)
    assert (simulation.slots, simulation.window, simulation.left_out) == (4, 2, ())
    assert (simulation.running.shape, simulation.notes, simulation.interrupted) == (
        (2, 4),
        (),
        False,
    )
    assert simulation.schedulers[0]["geometric_mean"] < simulation.to_dict()["bound"]
    sdmaopt.plot(simulation)

    np.save("masks.npy", np.broadcast_to(np.eye(3, 2, dtype=bool), (4, 3, 2)))
    drawn = "--rayleigh 3,2,2 --seed 1 --slots 4 --doppler 0.1 --power 50 --window 2 --workers 1"
    given = "--method sus --allocation masks.npy --allocation-axes slot,user,subcarrier"
    row = json.loads(sh(f"simulate {drawn} {given} --json --out slots.csv"))["schedulers"][0]
    assert row["rates"] == pytest.approx(simulation.schedulers[0]["rates"])
    assert {"sum_rate", "jain", "fifth_percentile", "failed_slots", "gap"} < set(row)


if __name__ == "__main__":
    for part in (library, samples, additions, layers, slots):
        part()
        print(part.__name__, "passed")
