"""A user's program for the second release, 34f6f31: every name, argument and flag that it added.

It passes on that release, and must pass unchanged on every later one. Run it in an empty folder.
It needs the extra ``scip``.
"""

import contextlib
import csv
import io
import json
import shlex
import shutil
import sys
from importlib import metadata
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.io

import sdmaopt
from sdmaopt.models import (
    capacity,
    master,
    power_allocation,
    set_model,
    split_master,
    subcarrier,
    uplink,
)

STORED = Path(__file__).parent / "release-2"
CHANNEL = sdmaopt.rayleigh(4, 4, 3, seed=2).round(3)
PLAIN = {"power": 400, "min_rates": {0: 5}, "weights": {"all": 1, "1-2": 2}}
TABLE = [[0, 1], [5, 2], [9.5, 3], [16, 5]]
# Each rule, and the optimum under it alone. These and OPTIMUM are by enumeration.
ALONE = {
    "block_size": (2, 109.034819),
    "max_set_size": (2, 100.410247),
    "snr_gap_db": (3, 93.697632),
    "rate_cap": (4.5, 89.842270),
    "mcs": (TABLE, 95),
    "max_rates": ({1: 6}, 92.862682),
}
RULES = {name: value for name, (value, _) in ALONE.items()}
RULED = sdmaopt.Problem(CHANNEL, **PLAIN, **RULES)
OPTIMUM = pytest.approx(57, rel=2e-4)
SMALL = sdmaopt.rayleigh(3, 2, 2, seed=1).round(3)
LINEAR = sdmaopt.Problem(SMALL, 10, {0: 2}, {1: 2}, precoding="linear")
REACHED = 7.806224  # the best of many local optima
CAPACITY = pytest.approx(8.126449, rel=1e-4)  # by a conic solver


def sh(line, code=0):
    """Run a command, and return what it printed."""
    (command,) = metadata.entry_points(group="console_scripts", name="sdmaopt")
    sys.argv, printed = ["sdmaopt", *shlex.split(line)], io.StringIO()
    with contextlib.redirect_stdout(printed), pytest.raises(SystemExit) as ended:
        command.load()()
    assert ended.value.code == code, line
    return printed.getvalue()


def table(path):
    with open(path, encoding="utf-8") as file:
        return list(csv.DictReader(file))


def rules():
    for name, (value, optimum) in ALONE.items():
        result = sdmaopt.solve(sdmaopt.Problem(CHANNEL, **PLAIN, **{name: value}))
        assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=2e-4))
        assert (result.levels is None) == (name != "mcs")
    assert (RULED.block_size, RULED.max_set_size, RULED.snr_gap_db, RULED.rate_cap) == (
        2,
        2,
        3,
        4.5,
    )
    assert (RULED.mcs.tolist(), list(RULED.max_rates[:2])) == (TABLE, [np.inf, 6])
    assert RULED.precoding == "zero-forcing"
    for preset, top in (("nr-64qam", 5.5547), ("nr-256qam", 7.4063), ("wifi6", 25 / 3)):
        assert sdmaopt.Problem(CHANNEL, 1, mcs=preset).mcs[-1, 1] == pytest.approx(top)

    best = sdmaopt.solve(RULED, master_solver="auto")
    carried = np.array([0, 1, 2, 3, 4.5])[best.levels].sum(axis=1)
    assert RULED.weights @ np.minimum(carried, RULED.max_rates) == OPTIMUM
    report = sdmaopt.verify(RULED, best)
    assert (report.feasible, report.levels.tolist()) == (True, best.levels.tolist())
    assert sdmaopt.verify(RULED, best.assignment[::2]).objective == OPTIMUM  # a list for each block
    unruly = sdmaopt.solve(sdmaopt.Problem(CHANNEL, **PLAIN)).beamformers
    broken = {each.constraint for each in sdmaopt.verify(RULED, unruly).violations}
    assert {"block_size", "max_set_size"} <= broken

    config = sdmaopt.load_config(STORED / "config.toml")
    assert config == sdmaopt.Config(method="guss", declarative=True, master_solver="auto")
    assert 0 < sdmaopt.solve(RULED, config=config).objective <= best.bound * (1 + 1e-9)
    declared = sdmaopt.solve(RULED, "minlp", minlp_solver="highs", power_solver="highs")
    assert declared.objective == OPTIMUM
    with pytest.raises(sdmaopt.InputError, match="block_size"):
        sdmaopt.solve(RULED, "wmmse")


def linear():
    best = sdmaopt.solve(LINEAR, gap=1e-3)
    assert (LINEAR.precoding, best.status, best.capacity_bound) == ("linear", "optimal", CAPACITY)
    assert best.objective == pytest.approx(REACHED, rel=1e-3)
    assert REACHED <= best.bound <= best.capacity_bound
    assert (best.dual_bound, best.multipliers, best.diagnosis, best.levels) == (None,) * 4
    assert {"capacity_bound", "levels"} <= set(best.to_dict())

    heard = abs(np.einsum("knm,jnm->knj", SMALL, best.beamformers)) ** 2
    signal = np.einsum("knk->kn", heard)
    rates = np.log2(1 + signal / (1 + heard.sum(axis=2) - signal)).sum(axis=1)
    assert best.rates == pytest.approx(rates)
    report = sdmaopt.verify(LINEAR, best.beamformers)
    assert (report.feasible, report.zero_forcing, report.bound >= REACHED) == (True, False, True)

    for row in sdmaopt.compare(LINEAR, ["wmmse", "rzf", "guss"]):
        assert 0.5 * REACHED < row["objective"] <= REACHED * (1 + 1e-6) <= row["bound"], row
    hopeless = sdmaopt.solve(sdmaopt.Problem(SMALL, 10, {0: 50}, precoding="linear"))
    assert (hopeless.status, hopeless.capacity_bound < 0) == ("infeasible", True)
    with pytest.raises(sdmaopt.InputError, match="rate_cap"):
        sdmaopt.solve(sdmaopt.Problem(SMALL, 10, precoding="linear", rate_cap=3))


def presenting():
    best = sdmaopt.solve(RULED)
    report = sdmaopt.verify(RULED, best)
    assert "optimal" in str(best)
    assert f"{best.objective:g}" in str(report)
    for answer in (best, report):
        rows = sdmaopt.user_rows(problem=RULED, result=answer)
        given = [(row["user"], row["weight"], row["demand"], row["queue"]) for row in rows]
        assert given == [(0, 1, 5, None), (1, 2, 0, 6), (2, 2, 0, None), (3, 1, 0, None)]
        assert sum(row["weight"] * row["rate"] for row in rows) == OPTIMUM
        assert sum(row["power"] for row in rows) == pytest.approx(report.power)
        levels = best.levels[0][best.levels[0] > 0]
        first = rows[0]["subcarriers"], rows[0]["bottom_level"], rows[0]["top_level"]
        assert first == (len(levels), min(levels), max(levels))
    assert [row["price"] for row in sdmaopt.user_rows(RULED, best)] == list(
        best.multipliers["rates"]
    )

    sdmaopt.plot(problem=RULED, result=best).savefig("drawn.svg")
    assert "<svg" in Path("drawn.svg").read_text("utf-8")
    short = sdmaopt.formulation(name="set", problem=RULED, out=None)
    assert "one_set_per_block" in short
    assert len(sdmaopt.formulation("set", RULED, full=True)) > len(short)
    assert r"\begin{document}" in sdmaopt.formulation("set", RULED, latex=True)
    assert "set.lp" in sdmaopt.formulation("set", RULED, "set.lp")
    assert "maximum_rate" in Path("set.lp").read_text("utf-8")


def files():
    wide = np.ones((6, 5, 3), complex)
    wide[1:5, [0, 1, 3, 4]] = CHANNEL
    np.save("wide.npy", wide)
    shutil.copy(STORED / "rates.csv", "rates.csv")
    kept = {"users": "1-4", "subcarriers": [0, 1, 3, 4], "precoding": "zero-forcing"}
    problem = sdmaopt.load_problem("wide.npy", **kept, **PLAIN, **RULES | {"mcs": "rates.csv"})
    assert sdmaopt.solve(problem).objective == OPTIMUM

    cell, users = np.empty((1, 4), object), np.empty((1, 4), [("H", object)])
    for k in range(4):
        cell[0, k] = users["H"][0, k] = CHANNEL[k]
    parts = {"H_re": CHANNEL.real, "H_im": CHANNEL.imag}
    scipy.io.savemat("cell.mat", {"c": cell, "ue": users, **parts})
    for var in ("c", "ue[:].H", "ue(:).H", "H_re,H_im"):
        read = sdmaopt.load_problem("cell.mat", var=var, axes="user,subcarrier,antenna", power=1)
        assert np.array_equal(read.channel, CHANNEL), var
    read = sdmaopt.load_problem("cell.mat", var="c{2}", axes="subcarrier,antenna", power=1)
    assert np.array_equal(read.channel, CHANNEL[1:2])
    np.save("traced.npy", CHANNEL.transpose(0, 2, 1)[:, None, None, :, None])  # with no batch
    read = sdmaopt.load_problem("traced.npy", axes="sionna", power=1)
    assert np.array_equal(read.channel, CHANNEL)

    for name, problem in (("rules", RULED), ("linear", LINEAR)):
        old = sdmaopt.load_result(STORED / f"result-{name}.json")
        assert sdmaopt.verify(problem, old).objective == pytest.approx(old.objective)
        sdmaopt.save_result(old, f"{name}.npz")
        sdmaopt.save_result(old, f"{name}.mat")
    assert np.array_equal(np.load("rules.npz")["levels"], scipy.io.loadmat("rules.mat")["levels"])
    assert np.load("linear.npz")["capacity_bound"] == CAPACITY


def formulations():
    def optimum(model, solver="highs", **options):
        pyo.SolverFactory(solver).solve(model, options=options)
        return pyo.value(next(model.component_data_objects(pyo.Objective)))

    def has(model, names):
        assert all(hasattr(model, name) for name in names.split()), names

    best = sdmaopt.solve(RULED)
    power = power_allocation.build(RULED, best.assignment)
    assert power.program.solve(solver="HIGHS") == OPTIMUM
    named = {"one_level_per_stream", "power_for_level", "rate_limit", "maximum_rate", "rate_cap"}
    assert named <= set(power.constraints)
    assert "at_level" in power.program.var_dict

    blocks = subcarrier.build(RULED, best.multipliers)
    assert optimum(blocks) == pytest.approx(best.dual_bound, rel=2e-4)
    has(blocks.subcarrier[0], "one_set_per_block max_set_size rate_cap one_level_if_chosen")
    has(blocks.subcarrier[0], "at_level share rate")
    sets = set_model.build(RULED)
    has(sets, "maximum_rate")
    assert optimum(sets) == OPTIMUM
    has(master.build(RULED), "user_value minimum_rate maximum_rate")

    # Only the first column meets the demand.
    one = sdmaopt.Problem(SMALL[:, :1], 10, {0: 2})
    split = split_master.build(problem=one, splits={0: 0})
    split_master.add_cut(model=split, subcarrier=0, utility=7.0, share=1.0, rates={(0, 1): 2.0})
    split_master.add_cut(split, 0, 9.0, 1.0, {})
    has(split, "dual_function rate_price seat_bonus user_type cuts")
    assert optimum(split) == pytest.approx(7)

    region = capacity.build(problem=LINEAR)
    assert region.program.solve(solver="CLARABEL") == CAPACITY
    assert {"group_rate", "power_budget", "minimum_rate"} <= set(region.constraints)

    pair = sdmaopt.Problem(SMALL[:2, :1], 10, {0: 1}, precoding="linear")
    model = uplink.build(problem=pair)
    has(model, "weighted_sum_rate with_everyone without_user rate_limit power_budget minimum_rate")
    reached = optimum(model, "scip_direct", **{"display/verblevel": 0, "limits/gap": 1e-3})
    assert reached == pytest.approx(sdmaopt.solve(pair, gap=1e-4).objective, rel=2e-3)
    beams = uplink.beamformers(model=model, problem=pair)
    assert sdmaopt.verify(pair, beams).objective == pytest.approx(reached, rel=1e-4)


def commands():
    ruled = (
        "wide.npy --users 1-4 --subcarriers 0-1,3,4 --power 400 --min-rate 0=5 --weight all=1"
        " --weight 1-2=2 --block-size 2 --max-set-size 2 --snr-gap-db 3 --rate-cap 4.5"
        " --mcs rates.csv --max-rate 1=6 --precoding zero-forcing"
    )
    for flag in ("declarative", "no-declarative"):
        solved = json.loads(sh(f"solve {ruled} --{flag} --json --out solved.mat"))
        assert (solved["objective"], np.shape(solved["levels"])) == (OPTIMUM, (4, 4))
        assert solved["config"]["declarative"] == (flag == "declarative")
    assert json.loads(sh(f"verify {ruled} solved.mat --json"))["objective"] == OPTIMUM
    rows = json.loads(sh(f"compare {ruled} --method guss,branch-and-price --json"))
    assert rows[1]["objective"] == OPTIMUM
    assert 0 < rows[0]["objective"] <= rows[1]["bound"] * (1 + 1e-9)
    sh(f"solve {ruled} --method rzf", code=2)

    np.save("small.npy", SMALL)
    free = "small.npy --power 10 --min-rate 0=2 --weight 1=2 --precoding linear"
    assert json.loads(sh(f"solve {free} --json"))["capacity_bound"] == CAPACITY
    rows = json.loads(sh(f"compare {free} --json"))
    assert [row["method"] for row in rows] == ["branch-and-price", "wmmse", "rzf", "greedy"]
    assert json.loads(sh(f"verify {free} linear.npz --json"))["bound"] >= REACHED

    assert all(name in sh("model") for name in ("split-master", "uplink", "capacity"))
    assert "group_rate" in sh(f"model capacity {free}")
    sh(f"model uplink {free} --out uplink.nl")
    sh(f"model split-master {ruled} --out split.lp")
    sh(f"model subcarrier {ruled} --out blocks.mps")
    assert all(Path(name).stat().st_size for name in ("uplink.nl", "split.lp", "blocks.mps"))

    # A benchmark takes minutes, so this only shows that its flags are read, up to the last one.
    flags = f"--only demands --only rules --only linear --against {shlex.quote(sys.executable)}"
    with contextlib.redirect_stderr(io.StringIO()) as complaint:
        sh(f"benchmark {flags} --out table.wrong", code=2)
    assert "table.wrong" in complaint.getvalue()


def studies():
    np.save("samples.npy", np.load("wide.npy")[None])
    channel = {"model": "file", "path": "samples.npy", "axes": "sample,user,subcarrier,antenna"}
    channel |= {"users": "1-4", "subcarriers": [0, 1, 3, 4]}
    study = {"draws": 1, "channel": channel, "problem": PLAIN | RULES}
    assert sdmaopt.run_study(study, "ruled", workers=1)[0]["objective"] == OPTIMUM

    made = sdmaopt.reproduce(
        name="table1",
        out="paper",
        draws=1,
        seed=1,
        as_stated=False,
        workers=1,
        scheduler=None,
        declarative=False,
        power_solver="water-filling",
    )
    assert Path("paper/table1.csv") in made.files
    assert "Table 1" in str(made)
    assert len(made.rows) == len(table("paper/summary.csv"))
    optima = [row["objective"] for row in made.rows if row["method"] == "enumerate"]
    assert optima == pytest.approx([52.423185, 52.423185, 51.833388], rel=1e-5)

    Path("solver.toml").write_text("diagnose = false\n")
    settings = (
        "--config solver.toml --gap 1e-5 --time-limit inf --node-limit 500 --threads 1"
        " --dual master --no-declarative --power-solver water-filling --subproblem-solver search"
        " --master-solver highspy --minlp-solver scip --set iterations=50"
    )
    sh(f"reproduce table1 --draws 1 --seed 1 --workers 1 --out flags {settings}")
    rows = [row for row in table("flags/summary.csv") if row["method"] == "enumerate"]
    assert [float(row["objective"]) for row in rows] == pytest.approx(optima, rel=1e-5)


if __name__ == "__main__":
    for part in (rules, linear, presenting, files, formulations, commands, studies):
        part()
        print(part.__name__, "passed")
