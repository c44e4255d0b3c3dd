"""A user's program for release 0.1.0: every public name, argument, flag and stored file.

It passes on that release, and must pass unchanged on every later one. Run it in an empty folder.
It needs the extras ``scip`` and ``cluster``.
"""

import contextlib
import csv
import io
import json
import shlex
import shutil
import sqlite3
import sys
from importlib import metadata
from pathlib import Path

import distributed
import numpy as np
import pyomo.environ as pyo
import pytest

import sdmaopt
from sdmaopt.models import big_m, interference, master, power_allocation, set_model, subcarrier

STORED = Path(__file__).parent
FIGURES = {"status", "stop_reason", "objective", "bound", "gap", "dual_bound", "seconds"}
FIELDS = FIGURES | {"format_version", "multipliers", "assignment", "rates", "beamformers"}
FIELDS |= {"diagnosis", "warnings", "iterations", "nodes", "history", "config"}
METHODS = ["branch-and-price", "dual-feasible", "enumerate", "weight-adjust", "minlp", "sus"]
METHODS += ["greedy", "local"]
EXPERIMENTS = [
    "table1",
    "table2",
    "table3",
    "table4",
    "dual-by-iteration",
    "constraints-by-iteration",
    "time-vs-users",
    "time-vs-subcarriers",
    "weight-sweep-6-users",
    "weight-sweep-8-users",
    "rate-vs-demand",
    "rate-vs-attenuation",
    "rate-vs-real-time-users",
    "zero-forcing-vs-snr",
]
CHANNEL = sdmaopt.rayleigh(users=3, subcarriers=2, antennas=2, seed=1)
PROBLEM = sdmaopt.Problem(channel=CHANNEL, power=100, min_rates={0: 4}, weights=[1, 2, 1], noise=2)
OPTIMUM = pytest.approx(17.815503, rel=2e-4)  # by enumeration


def first_two(problem):
    return [[0, 1]] * problem.subcarriers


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


def solving():
    assert sdmaopt.__version__
    assert (PROBLEM.users, PROBLEM.subcarriers, PROBLEM.antennas) == PROBLEM.channel.shape
    assert (PROBLEM.power, PROBLEM.noise, PROBLEM.min_rates[0], PROBLEM.weights[1]) == (
        100,
        2,
        4,
        2,
    )
    positional = sdmaopt.Problem(sdmaopt.rayleigh(3, 2, 2, 1), 100, [4, 0, 0], {1: 2}, 2)
    assert sdmaopt.solve(positional, "enumerate").objective == OPTIMUM

    config, steps = sdmaopt.load_config(path=STORED / "config-1.toml"), []
    assert (config.epsilon, config.power_options) == (0.2, {"max_iter": 100})
    result = sdmaopt.solve(
        problem=PROBLEM, method=None, config=config, progress=steps.append, seed=2
    )
    assert isinstance(result, sdmaopt.Result)
    assert (result.status, result.objective, result.bound) == ("optimal", OPTIMUM, OPTIMUM)
    assert all(hasattr(result, field) and field in result.to_dict() for field in FIELDS)
    assert {"solvers", "versions", "gap"} <= set(result.config)
    assert {"stage", "iteration", "nodes", "seconds", "bound", "objective"} <= set(steps[-1])
    dual = {"dual_value", "power_price", "power", "rate_prices", "rates"}
    assert any(dual <= set(step) for step in result.history)

    fast = sdmaopt.Config(power_solver="water-filling", subproblem_solver="search", dual="auto")
    entries = [*METHODS, first_two, fast]
    rows = sdmaopt.compare(problem=PROBLEM, entries=entries, master_solver="highspy", starts=0)
    assert all(row["status"] in ("optimal", "feasible") for row in rows), rows
    assert FIGURES | {"method", "violation", "solvers", "message", "nodes"} <= set(rows[0])

    report = sdmaopt.verify(problem=PROBLEM, allocation=result, config=fast, gap=1e-5)
    assert isinstance(report, sdmaopt.Report)
    assert (report.feasible, report.zero_forcing, report.bound) == (True, True, OPTIMUM)
    assert (report.objective, report.power, report.gap < 1e-4) == (
        OPTIMUM,
        pytest.approx(100),
        True,
    )
    assert (report.rates, list(report.notes)) == (pytest.approx(result.rates), [])
    assert report.to_dict()["feasible"]
    (broken,) = sdmaopt.verify(PROBLEM, 2 * report.beamformers).violations
    assert (broken.constraint, broken.amount) == ("power_budget", pytest.approx(300))
    assert broken.message

    hopeless = sdmaopt.solve(sdmaopt.Problem(CHANNEL, 1, {0: 50}))
    assert {"conflict", "minimal", "fraction", "rates", "beamformers"} <= set(hopeless.diagnosis)
    assert issubclass(sdmaopt.InputError, ValueError)
    with pytest.raises(sdmaopt.InputError):
        sdmaopt.Config(gap=-1)
    with pytest.raises(sdmaopt.SolverError):
        sdmaopt.solve(PROBLEM, lambda problem: 1 / 0)


def files():
    stored = sdmaopt.load_problem(STORED / "problem-1.json")
    for suffix in ("json", "npz", "mat"):
        old = sdmaopt.load_result(path=STORED / f"result-1.{suffix}")
        assert sdmaopt.verify(stored, old).objective == pytest.approx(old.objective)
        assert old.history
        sdmaopt.save_result(result=old, path=f"again.{suffix}")
        assert sdmaopt.load_result(f"again.{suffix}").assignment == old.assignment
    np.savez("cell.npz", H=CHANNEL.conj().transpose(2, 0, 1), other=np.ones((2, 2, 2)))
    layout = {"var": "H", "axes": "antenna,user,subcarrier", "conjugate": True}
    numbers = {"power": "100W", "noise": "2W", "min_rates": {0: 4}, "weights": {1: 2}}
    assert (
        sdmaopt.solve(sdmaopt.load_problem(path="cell.npz", **layout, **numbers)).bound == OPTIMUM
    )


def formulations():
    best = sdmaopt.solve(PROBLEM, gap=1e-7)
    scip = pyo.SolverFactory("scip_direct")

    def maximum(model):
        scip.solve(model, options={"display/verblevel": 0, "limits/gap": 1e-5})
        return pyo.value(next(model.component_data_objects(pyo.Objective)))

    def has(model, names):
        assert all(hasattr(model, name) for name in names.split()), names

    power = power_allocation.build(problem=PROBLEM, assignment=best.assignment)
    assert power.program.solve(solver="CLARABEL") == OPTIMUM
    assert {"rate_limit", "power_budget", "minimum_rate"} <= set(power.constraints)
    assert {"share", "rate"} <= set(power.program.var_dict)

    step = interference.build(problem=PROBLEM, around=best.beamformers)
    step.program.solve(solver="CLARABEL")
    assert {"rate_limit", "power_budget", "minimum_rate"} <= set(step.constraints)
    assert interference.beamformers(model=step, problem=PROBLEM).shape == CHANNEL.shape

    linear = subcarrier.build_linear(problem=PROBLEM, multipliers=best.multipliers)
    assert maximum(linear) == pytest.approx(best.dual_bound, rel=1e-4)
    has(linear.subcarrier[0], "choose members set_worth one_set_per_subcarrier")
    blocks = subcarrier.build(problem=PROBLEM, multipliers=best.multipliers)
    has(blocks, "lagrangian")
    has(blocks.subcarrier[0], "power_only_if_chosen rate_limit perspective_cut")
    has(blocks.subcarrier[0], "power user_rate serves users")

    cuts = master.build(problem=PROBLEM, parts=1)
    master.add_cut(model=cuts, subcarrier=0, utility=7.0, share=1.0, met=[1.0])
    has(cuts, "dual_function budget_price demand_price subcarrier_value cuts")
    assert maximum(cuts) == pytest.approx(7)

    sets = set_model.build(problem=PROBLEM)
    has(sets, "weighted_sum_rate total_rate total_power power_budget minimum_rate users")
    has(sets, "rate_over_subcarriers power_over_subcarriers")
    assert maximum(sets) == OPTIMUM
    assert sdmaopt.verify(PROBLEM, set_model.assignment(model=sets)).objective == OPTIMUM
    assert set_model.beamformers(model=sets, problem=PROBLEM).shape == CHANNEL.shape

    alone = sdmaopt.Problem(CHANNEL[:2, :1, :1], 100, {0: 1})
    for strengthened in (False, True):
        model = big_m.build(problem=alone, strengthened=strengthened)
        has(model, "serve beam rate rate_limit zero_forcing power_only_if_served set_size")
        assert maximum(model) == pytest.approx(sdmaopt.solve(alone).objective, rel=1e-3)
        assert big_m.assignment(model=model) == [[0]]
    has(model, "positive_gain fixed_phase rate_only_if_served power_budget minimum_rate")


def commands():
    numbers = "--power 100 --noise 2 --min-rate 0=4 --weight 1=2"
    drawn = f"--rayleigh 3,2,2 --seed 1 {numbers}"
    read = f"cell.npz --var H --axes antenna,user,subcarrier --conjugate {numbers}"
    shutil.copy(STORED / "config-1.toml", "config.toml")
    shutil.copy(STORED / "study-1-heuristic" / "mine.py", "mine.py")
    settings = (
        "--config config.toml --gap 1e-5 --time-limit inf --node-limit 500 --threads 2"
        " --dual master --power-solver clarabel --subproblem-solver search --master-solver highs"
        " --minlp-solver scip --set iterations=50 --set power_options.max_iter=90 --json"
    )
    assert sdmaopt.__version__ in sh("--version")
    assert sh("-h") == sh("--help")
    for problem in (drawn, read):
        solved = json.loads(sh(f"solve {problem} {settings} --method enumerate --out result.npz"))
        assert set(solved) >= FIELDS
        assert solved["objective"] == OPTIMUM
        rows = json.loads(sh(f"compare {problem} {settings} --method sus,greedy --out rows.csv"))
        assert len(rows) == len(table("rows.csv")) == 2
        assert "power_budget" in sh(f"model set {problem} --full")
    beams = sdmaopt.load_result("result.npz").beamformers
    np.savez("beams.npz", W=beams.transpose(1, 0, 2), other=np.ones((2, 2, 2)))
    layout = "--allocation-var W --allocation-axes subcarrier,user,antenna"
    assert json.loads(sh(f"verify {read} beams.npz {layout} {settings}"))["bound"] == OPTIMUM
    assert json.loads(sh(f"verify {drawn} result.npz --json"))["objective"] == OPTIMUM

    for suffix in ("png", "pdf", "svg"):
        sh(f"solve {drawn} --method mine.py:first_two --plot drawn.{suffix}")
        assert Path(f"drawn.{suffix}").stat().st_size
    for suffix in ("json", "md", "tex"):
        sh(f"compare {drawn} --method sus,gap=0.01 --out rows.{suffix}")
        assert "sus" in Path(f"rows.{suffix}").read_text("utf-8")
    sh("solve --rayleigh 3,2,2 --power -1", code=2)
    sh("solve --rayleigh 3,2,2 --power 1 --min-rate 0=50", code=3)
    sh("verify --rayleigh 3,2,2 --power 1 result.npz", code=4)

    names = "power subcarrier subcarrier-linear master set big-m big-m-printed interference"
    for name in names.split():
        assert name in sh("model")
        assert r"\begin{document}" in sh(f"model {name} {drawn} --latex")
    for suffix in ("lp", "mps", "nl", "tex", "txt"):
        sh(f"model master {drawn} --out master.{suffix}")
        assert Path(f"master.{suffix}").stat().st_size
    assert {"role", "solver", "usable", "version", "note"} <= set(
        json.loads(sh("solvers --json"))[0]
    )

    # A benchmark takes minutes, so this only shows that its flags are read, up to the last one.
    only = "--only first-call --only paper-size --only scip --only cell --only antennas"
    with contextlib.redirect_stderr(io.StringIO()) as complaint:
        sh(f"benchmark {only} --cell cell.npz --out table.wrong", code=2)
    assert "table.wrong" in complaint.getvalue()


def studies():
    shutil.copytree(STORED / "study-1-heuristic", "old")
    with contextlib.closing(sqlite3.connect("old/study.sqlite")) as saved:
        times = {
            json.loads(row)[0]["seconds"] for (row,) in saved.execute("SELECT rows FROM draws")
        }
    plan = Path("old/study.toml")
    plan.write_text(plan.read_text().replace("draws = 2", "draws = 3"))
    sh("study old/study.toml --out old --workers 1")
    resumed = table("old/draws.csv")
    assert len(times & {float(row["seconds"]) for row in resumed}) == 4  # kept, not run again

    quiet = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, **quiet
    ) as own:
        address = own.scheduler_address
        summary = sdmaopt.run_study(study=plan, out="new", workers=None, scheduler=address)
        sh(f"study old/study.toml --out new --scheduler {address}")
        sh(f"reproduce table2 --draws 1 --seed 1 --as-stated --out paper --scheduler {address}")
    sh("reproduce table2 --draws 1 --seed 1 --as-stated --out paper --workers 1")
    assert table("paper/table2.csv")
    assert {"power", "method", "feasible", "objective_se", "gap_percent"} <= set(summary[0])
    for old, new in zip(resumed, table("new/draws.csv"), strict=True):
        assert float(old["objective"]) == pytest.approx(float(new["objective"]), rel=2e-3)
    listed = sh("reproduce")
    assert all(name in listed for name in EXPERIMENTS)

    with open("old/mine.py", "a") as source:
        source.write("CHANGED = True\n")
    sh("study old/study.toml --out old --workers 1", code=2)

    Path("plain").mkdir()
    shutil.copy(STORED / "study-1.sqlite", "plain/study.sqlite")
    plain = {
        "channel": {"users": 3, "subcarriers": 2, "antennas": 2},
        "problem": {"power": 100, "min_rate": 2},
    }
    assert sdmaopt.run_study(plain | {"draws": 4}, "plain", workers=1)[0]["feasible"] == 4

    np.savez("samples.npz", H=CHANNEL.conj()[None])
    axes = "sample,user,subcarrier,antenna"
    channel = {"model": "file", "path": "samples.npz", "var": "H", "axes": axes, "conjugate": True}
    problem = {"power": 100, "noise": 2, "min_rates": {0: 4}, "weights": {1: 2}}
    study = {
        "draws": 1,
        "channel": channel,
        "problem": problem,
        "methods": ["enumerate", first_two],
    }
    assert sdmaopt.run_study(study, "samples", workers=1)[0]["objective"] == OPTIMUM


if __name__ == "__main__":
    for part in (solving, files, formulations, commands, studies):
        part()
        print(part.__name__, "passed")
