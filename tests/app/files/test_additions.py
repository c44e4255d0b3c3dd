"""An objective, a limit on users and ``extend`` in files, flags, output and pictures."""

import csv
import json
import warnings
from pathlib import Path

import h5py
import numpy as np
import own_functions
import pytest
from needs import needs
from test_problem_keys import hdf5, npz, v5, v73

import sdmaopt
from sdmaopt import InputError
from sdmaopt._cli import terminal

H = sdmaopt.rayleigh(3, 2, 2)
DRAWN = ["--rayleigh", "3,2,2", "--power", 40, "--min-rate", "0=2"]
FUNCTIONS = Path(own_functions.__file__)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def problem(**additions):
    return sdmaopt.Problem(H, 40, {0: 2}, **additions)


def extend(name):
    return "--extend", f"{FUNCTIONS}:{name}"


def as_json(**keys):
    channel = {"real": H.real.tolist(), "imag": H.imag.tolist()}
    Path("p.json").write_text(json.dumps({"channel": channel, "power": 9} | keys))
    return "p.json"


def attributes(**keys):
    with h5py.File(hdf5(), "a") as file:
        file.attrs.update(keys)
    return "p.h5"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("save", [as_json, npz, v5, v73, hdf5, attributes])
def test_keys_of_a_problem_file(save):
    file = save(objective="Max-Min", max_users=2)
    read = sdmaopt.load_problem(file, extend=own_functions.one_each)
    assert (read.objective, read.max_users, read.extend) == ("max-min", 2, own_functions.one_each)
    overridden = sdmaopt.load_problem(file, objective="sum-rate", max_users=1)
    assert (overridden.objective, overridden.max_users) == ("sum-rate", 1)
    with pytest.raises(InputError, match="objective must be one of"):
        sdmaopt.load_problem(save(objective="fair"))


@pytest.mark.parametrize("save", [as_json, npz, v5, v73, hdf5, attributes])
def test_no_problem_file_runs_code(cli, save):
    Path("mine.py").write_text("open('ran', 'w').close()\ndef f(m): pass\n")
    cli("solve", save(extend="mine.py:f")).refused("extend cannot be a key", "--extend")
    assert not Path("ran").exists()


def test_no_configuration_runs_code(cli):
    Path("c.toml").write_text('extend = "mine.py:f"\n')
    cli("solve", *DRAWN, "--config", "c.toml").refused("c.toml: extend cannot be a key")


@pytest.mark.parametrize("save", [npz, v5, v73, hdf5, attributes])
def test_figures_named_like_the_new_keys_are_left_unread(save):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        read = sdmaopt.load_problem(save(objective=np.array([3.5, 4.0]), extend=1.0))
    assert (read.objective, read.extend) == ("sum-rate", None)
    notes = [str(each.message).partition(": ")[2].partition(";")[0] for each in caught]
    assert notes == ["left unread: objective", "left unread: extend"]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import math\ndef g():\n    math.log(0)\ng()\n", "ValueError at line 3: math domain"),
        ("x = 1\ndef f(m:\n", "SyntaxError at line 2"),
        ("import sys\nsys.exit(0)\n", "SystemExit at line 2"),
        ("g = 1\n", "no function 'f'"),
        ("def f(m):\n    m.rate[9]\n", "KeyError at mine.py, line 2"),
    ],
)
def test_a_fault_in_the_users_file_names_its_line(cli, source, cause):
    Path("mine.py").write_text(source)
    for command in (["solve"], ["compare"], ["verify", "r.json"], ["model", "set"]):
        cli(*command, *DRAWN, "--extend", "mine.py:f").refused(cause)


def test_bad_flags(cli):
    cli("solve", *DRAWN, "--extend", "mine.py").refused("FILE.py:FUNCTION")
    cli("solve", *DRAWN, "--extend", "absent.py:f").refused("absent.py: no such file")
    cli("solve", *DRAWN, *extend("one_each"), *extend("at_a_loss")).refused("one function")
    cli("solve", *DRAWN, "--max-users", "1.5").refused("max_users must be a whole number")
    cli("solve", *DRAWN, "--max-users", 1, "--method", "local").refused("cannot take max_users")
    cli("solve", *DRAWN, *extend("curved")).refused("square (own_functions.py, line", "minlp")
    cli("benchmark", "--only", "cell", "--cell", npz(objective="max-min")).refused("objective")


def test_flags_state_the_problem_and_json_stays_clean(cli):
    flags = "--objective", "max-min", "--max-users", 2, "--weight", "2=0", *extend("one_each")
    ran = cli("solve", *DRAWN, *flags, "--json")
    stated = problem(
        objective="max-min", max_users=2, extend=own_functions.one_each, weights={2: 0}
    )
    result = json.loads(ran.out)
    assert "adding one_each" in ran.err
    assert result["objective"] == pytest.approx(sdmaopt.solve(stated, "enumerate").objective, 1e-4)
    assert "one_each[0]" in result["extension"]["prices"]
    said = cli("solve", *DRAWN, *flags).out
    assert "Added      objective max-min, at most 2 users, extended by one_each" in said


def test_verify_names_a_broken_row(cli):
    sdmaopt.save_result(sdmaopt.solve(problem()), "plain.npz")
    ran = cli("verify", *DRAWN, "plain.npz", *extend("one_each"), "--json")
    assert ran.code == 4
    assert json.loads(ran.out)["violations"][0]["constraint"].startswith("one_each[")


@needs("scip")
def test_verify_takes_a_saved_results_own_variables(cli):
    flags = *DRAWN, *extend("curved")
    solved = json.loads(cli("solve", *flags, "--method", "minlp", "--json", "--out", "r.mat").out)
    ran = cli("verify", *flags, "r.mat", "--json")
    assert ran.code == 0
    assert json.loads(ran.out)["objective"] == pytest.approx(solved["objective"])


@needs("scip")
def test_compare_runs_the_methods_that_take_additions(cli):
    ran = cli("compare", *DRAWN, "--objective", "min-power", "--out", "t.csv")
    assert "Objective: power (minimised)." in ran.out
    with open("t.csv") as table:
        rows = [(r["method"], r["status"], r["sense"]) for r in csv.DictReader(table)]
    assert rows == [(name, "optimal", "minimise") for name in ("branch-and-price", "minlp")]


@pytest.mark.parametrize(
    ("bound", "best", "gap"), [(8, 10, "20"), (-8, -10, "20"), (0, 0, "0"), (0, 3, "100")]
)
def test_progress_line(capsys, monkeypatch, bound, best, gap):
    monkeypatch.setattr(terminal, "_LOG_SECONDS", 0)
    with terminal.solve_progress() as show:
        show({"stage": "tree", "iteration": 1, "nodes": 1, "bound": bound, "objective": best})
    assert capsys.readouterr().err.endswith(f"gap {gap} %\n")


@pytest.mark.parametrize("suffix", ["json", "npz", "mat"])
@pytest.mark.parametrize("name", ["fewest_blocks", "odd_names", "too_much"])
def test_results_come_back_whole(name, suffix):
    result = sdmaopt.solve(problem(extend=getattr(own_functions, name)))
    sdmaopt.save_result(result, f"r.{suffix}")
    assert sdmaopt.load_result(f"r.{suffix}") == result
    assert result.status == ("infeasible" if name == "too_much" else "optimal")


@pytest.mark.parametrize(
    "damage",
    [
        {"sense": "up"},
        {"objective_name": ["own"]},
        {"extension": 3},
        {"extension": {"variables": {}}},
        {"extension": {"variables": {"x": "1"}, "prices": {}}},
        {"diagnosis": {"rows": "abc"}},
    ],
)
def test_damaged_results(cli, damage):
    data = sdmaopt.solve(problem(objective="min-power")).to_dict() | damage
    Path("r.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match=f"damaged: .*{next(iter(damage))}"):
        sdmaopt.load_result("r.json")
    cli("verify", *DRAWN, "r.json").refused("damaged")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("additions", "title", "label"),
    [
        ({"objective": "min-power"}, ": power 1.99,", "Power (minimised)"),
        ({"extend": own_functions.at_a_loss}, "own objective -9", "Own objective (maximised)"),
        ({"extend": own_functions.worth_nothing}, "own objective 0,", "Own objective (maximised)"),
    ],
)
def test_picture_follows_the_objective(additions, title, label):
    stated = problem(**additions)
    result = sdmaopt.solve(stated)
    figure = sdmaopt.plot(stated, result)
    progress = next(axes for axes in figure.axes if axes.get_title() == "Progress")
    low, high = progress.get_ylim()
    assert low < min(result.objective, result.bound) <= max(result.objective, result.bound) < high
    assert progress.get_ylabel() == label
    for picture in (figure, sdmaopt.plot(stated, sdmaopt.verify(stated, result))):
        assert title in picture.get_suptitle()
        assert "bps/Hz" not in picture.get_suptitle()
    rows = sdmaopt.user_rows(stated, result)
    assert [(row["rate"], row["price"]) for row in rows] == [(r, None) for r in result.rates]


def test_names_of_rows_stay_text(cli):
    ran = cli("solve", *DRAWN, *extend("too_much"), "--plot", "r.png")
    assert ran.code == 3
    assert "=1+1 $^$ \\x1b[2J" in ran.out
    stated = problem(extend=own_functions.too_much)
    answers = {"in conflict": sdmaopt.solve(stated), "broken": sdmaopt.verify(stated, [[0], [1]])}
    for fault, answer in answers.items():
        figure = sdmaopt.plot(stated, answer)
        figure.savefig("r.png")  # as mathematics, the name would not parse
        assert f"{fault}: '=1+1 \\$^\\$ \\x1b[2J'" in figure.get_suptitle()


def test_samples_follow_the_objective_on_any_number_of_workers(cli, capsys):
    channels = np.stack([sdmaopt.rayleigh(3, 2, 2, seed) for seed in range(3)])
    np.save("h.npy", channels)
    keywords = {"axes": "sample,user,subcarrier,antenna", "power": 40, "min_rates": {0: 2}}
    added = {"objective": "min-power", "extend": own_functions.one_each}
    problems = sdmaopt.load_samples("h.npy", **keywords, **added)
    beams = np.zeros(channels.shape, complex)
    beams[:, 0, 0] = 5 * channels[:, 0, 0].conj() / np.linalg.norm(channels[:, 0, :1], axis=2)
    beams[2, 0, 1] = 0.1
    np.save("w.npy", beams)

    graded = sdmaopt.verify(problems, beams, workers=1)
    needed = 3 / np.linalg.norm(channels[:2, 0], axis=2) ** 2  # for 2 bps/Hz on each subcarrier
    least, on_the_first = needed.min(axis=1), needed[:, 0]
    assert graded.mean_gap == pytest.approx(np.mean(1 - least / 25), rel=1e-3)
    assert "Objective  power (minimised)" in str(graded)
    assert f"a mean gap of {100 * np.mean(1 - least / on_the_first):.3g} %" in str(graded)
    assert "the row one_each[0] is broken" in graded.rows[2]["message"]

    capsys.readouterr()
    flags = "--axes", keywords["axes"], *DRAWN[2:], "--objective", "min-power", *extend("one_each")
    ran = cli("verify", "h.npy", "w.npy", *flags, "--workers", 2, "--json")
    assert (ran.code, json.loads(ran.out)) == (4, graded.to_dict())
