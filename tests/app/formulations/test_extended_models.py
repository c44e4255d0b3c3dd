"""``sdmaopt model`` with an objective, a limit on users or ``extend``."""

import math
from pathlib import Path

import own_functions as own
import pytest
from exported import by_scip, read_back
from needs import compile_latex, each, needs

import sdmaopt
from sdmaopt import InputError
from sdmaopt._formulations import catalogue, snapshots

TAKING = ["set", "power", "extension", "extended-master"]
TABLE = [[0, 1], [5, 2], [12, 4]]
DRAWN = ["--rayleigh", "3,2,2", "--power", 40]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def problem(**keywords):
    return sdmaopt.Problem(sdmaopt.rayleigh(3, 2, 2), 40, {0: 2}, **keywords)


@pytest.mark.parametrize(
    ("additions", "words", "bound"),
    [
        ({"extend": own.one_each}, "is this model's optimum\n", lambda z: z),
        ({"max_users": 1, "block_size": 2}, "is this model's optimum\n", lambda z: z),
        ({"objective": "max-min"}, "is this model's optimum\n", lambda z: z),
        ({"objective": "proportional-fair"}, "the exponential of", math.exp),
        ({"objective": "min-power"}, "the negative of", lambda z: -z),
        ({"extend": own.at_a_loss}, "optimum less 100", lambda z: z - 100),
        ({"extend": own.fewest_blocks}, "is 7 less this", lambda z: 7 - z),
    ],
)
def test_the_extended_master_gives_the_roots_bound(additions, words, bound):
    stated = problem(**additions)
    root = sdmaopt.solve(stated, node_limit=1, gap=0)
    for file in ("m.lp", "m.mps"):
        assert words in sdmaopt.formulation("extended-master", stated, file)
        assert bound(read_back("highs", file)) == pytest.approx(root.bound, rel=1e-5)


@pytest.mark.parametrize("solver", each("highs", "scip", "glpk", "cbc"))
@pytest.mark.parametrize("extend", [own.fewest_blocks, own.at_a_loss, own.odd_names])
def test_a_linear_set_model_reads_back(extend, solver):
    stated = problem(mcs=TABLE, extend=extend)
    best = sdmaopt.solve(stated, gap=0)
    for file in ("m.lp", "m.mps"):
        negated = "negated" in sdmaopt.formulation("set", stated, file)
        assert negated == (file == "m.mps" and best.sense == "maximise")
        assert read_back(solver, file) == pytest.approx(best.objective * (-1) ** negated, rel=1e-4)


def test_a_linear_extension_reads_back_with_its_names():
    for file, sign in (("m.lp", 1), ("m.mps", -1)):
        sdmaopt.formulation("extension", problem(extend=own.odd_names), file)
        assert read_back("highs", file) == pytest.approx(sign * (4 + 5 + 6 + 6 + 0.5))
        assert "group(2)_rate_cap" in Path(file).read_text("ascii")


@needs("scip")
@pytest.mark.parametrize("additions", [{"extend": own.curved}, {"objective": "proportional-fair"}])
def test_only_nl_holds_what_is_nonlinear(additions):
    stated, part = problem(mcs=TABLE, **additions), "square|proportional-fair"
    for name in ("set", "extension"):
        for file in ("m.lp", "m.mps"):
            with pytest.raises(InputError, match=rf"({part}).* is nonlinear, which only \.nl"):
                sdmaopt.formulation(name, stated, file)
    assert "m.row and m.col" in sdmaopt.formulation("set", stated, "m.nl")
    assert sorted(file.name for file in Path().iterdir()) == ["m.col", "m.nl", "m.row"]
    read = by_scip("m.nl")
    assert read.getObjVal() == pytest.approx(sdmaopt.solve(stated, "minlp").objective, rel=1e-3)
    assert "rate[1]" in [variable.name for variable in read.getVars()]


@pytest.mark.parametrize("name", TAKING)
def test_text_has_the_users_names(name):
    text = sdmaopt.formulation(name, problem(extend=own.odd_names), full=True)
    for phrase in ("group[2].rate_cap", "=odd ", "share[α]", "end", "power[0,0]"):
        assert phrase in text
    if name != "extended-master":
        assert "integer end (1)\n  end in [0, 2]" in text
        assert "variable share (6)" in text
    if name == "power":
        assert "group[2].rate_cap: rate[2]  >=  0.5" in text
        assert "power[0,0]: power[0,0]  <=  3" in text


@needs("pdflatex")
@pytest.mark.parametrize("name", TAKING)
def test_latex_compiles(name, tmp_path):
    sdmaopt.formulation(name, problem(extend=own.odd_names, max_users=2), "m.tex", full=True)
    compile_latex(tmp_path / "m.tex")
    if name != "extended-master":
        assert r"group{[}2].rate\_cap" in Path("m.tex").read_text()


@pytest.mark.parametrize("name", TAKING[:3])
@pytest.mark.parametrize(
    ("objective", "formula"),
    [("min-power", "sum_{k,n} p_{kn} &&"), ("max-min", r"\tau"), ("proportional-fair", r"\sum c")],
)
def test_latex_states_the_objective(name, objective, formula):
    text = sdmaopt.formulation(name, problem(objective=objective), latex=True)
    assert formula in next(line for line in text.split("\n") if "texttt{objective}" in line)
    assert "weighted\\_sum\\_rate" not in text


def test_refusals_come_before_any_solve(cli, monkeypatch):
    for name in ("solve", "solve_dual"):
        monkeypatch.setattr(snapshots, name, lambda *_, **__: pytest.fail("it solved"))
    for name in catalogue.FORMULATIONS.keys() - {*TAKING, "general-master"}:
        ran = cli("model", name, *DRAWN, "--max-users", 2, "--objective", "max-min")
        ran.refused(f"the model {name} cannot take objective or max_users")
    for name in ("power", "extended-master", "general-master"):
        cli("model", name, *DRAWN, "--extend", f"{own.__file__}:curved").refused("square", "minlp")
    cli("model", "extended-master", *DRAWN).refused("use master")


def test_what_the_function_prints_stays_out_of_the_model(cli):
    ran = cli("model", "set", *DRAWN, "--extend", f"{own.__file__}:one_each", "--latex")
    assert ran.out.startswith(r"\documentclass")
    assert "adding" not in ran.out


def test_a_zero_forcing_model_of_a_linear_problem_says_so(cli):
    for where in (["--out", "a.nl"], ["--latex"], []):
        assert "of zero-forcing" in cli("model", "set", *DRAWN, "--precoding", "linear", *where).out
    assert "note" not in cli("model", "uplink", *DRAWN, "--precoding", "linear").out
    assert "note" not in cli("model", "set", *DRAWN).out
