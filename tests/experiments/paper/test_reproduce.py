"""The paper's experiments, at a few draws."""

import csv
import re
import shutil
from pathlib import Path

import pytest
from needs import compile_latex, needs

import sdmaopt
from sdmaopt.experiments._studies import source
from sdmaopt.experiments.paper._catalogue import EXPERIMENTS, TABLES


def table(file):
    with open(file, encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def test_every_experiment_runs(cli):
    listed = cli("reproduce").out
    ran = cli("reproduce", "all", "--draws", 1, "--out", "all", "--workers", 1)
    assert ran.code == 0
    assert "failed" not in ran.out
    written = {file.name for file in Path("all").glob("*/*")}
    for name in EXPERIMENTS:
        assert name in listed
        suffixes = (".csv", ".md", ".tex") if name in TABLES else (".png", ".pdf")
        assert {name + suffix for suffix in suffixes} <= written


def test_table1(cli):
    ran = cli("reproduce", "table1", "--draws", 3, "--seed", 5, "--out", "t", "--workers", 1)
    for phrase in ("49.13", "The power is fitted", "3/3", "±"):
        assert phrase in ran.out
    draws = {(row["x"], row["draw"], row["method"]): row for row in table("t/draws.csv")}
    assert {x for x, _, _ in draws} == {"13.33", "16.66", "20"}
    for (x, draw, _), row in draws.items():
        best = draws[x, draw, "enumerate"]
        if row["objective"]:
            assert float(row["objective"]) <= float(best["objective"]) * (1 + 1e-6)
            assert float(row["dual_bound"]) >= float(best["objective"])
            parts = float(best["gap_percent"]) + float(row["loss_percent"])
            assert float(row["gap_percent"]) == pytest.approx(parts, abs=1e-4)
    assert len(table("t/summary.csv")) == 18


@pytest.mark.parametrize("name", ["table1", "rate-vs-demand", "weight-sweep-8-users"])
def test_stated_power_is_infeasible(cli, name):
    ran = cli("reproduce", name, "--as-stated", "--draws", 2, "--out", "t", "--workers", 1)
    assert "The power is 20, as the paper states" in ran.out
    assert {r["status"] for r in table("t/draws.csv") if r["min_rate"] != "0"} == {"infeasible"}


@needs("pdflatex")
def test_latex_table_compiles(cli, tmp_path):
    cli("reproduce", "table3", "--draws", 2, "--out", ".", "--workers", 1)
    document = r"\documentclass{article}\begin{document}\input{table3}\end{document}"
    (tmp_path / "d.tex").write_text(document)
    compile_latex(tmp_path / "d.tex")


# Table 1 at six draws. Enumeration vouches for the optimum; the rest pins the rules for ties.
PINNED = {
    "Dual bound (bps/Hz)": ["49.24 ± 1.58", "48.50 ± 1.90", "40.99 ± 4.08"],
    "Proved optimum (bps/Hz)": ["49.16 ± 1.59", "48.45 ± 1.92", "40.82 ± 4.16"],
    "enumerate gap (%)": ["0.18 ± 0.11", "0.12 ± 0.08", "0.55 ± 0.42"],
    "dual-feasible gap (%)": ["0.18 ± 0.11", "0.12 ± 0.08", "0.55 ± 0.42"],
    "weight-adjust gap (%)": ["0.67 ± 0.43", "1.93 ± 0.96", "2.69 ± 1.10 (5)"],
}
FAST = "--no-declarative", "--power-solver", "water-filling"


def figures(cli, *flags, draws=6):
    """Table 1's footer, and its rows but for the times."""
    out = "t" + "".join(flags)
    ran = cli("reproduce", "table1", "--draws", draws, "--workers", 1, "--out", out, *flags)
    rows = {name: cells for name, *cells in map(dict.values, table(f"{out}/table1.csv"))}
    return ran.out, {name: cells for name, cells in rows.items() if "time" not in name}


def test_table1_runs_through_the_models_and_is_pinned(cli):
    printed, rows = figures(cli)
    assert PINNED.items() <= rows.items()
    assert re.search(
        r"dual-feasible: subproblems by highs .*master by highs .*by clarabel", printed
    )


def test_table1_does_not_hang_on_the_last_bit(cli, monkeypatch):
    def scaled(*size, **antennas):
        return sdmaopt.rayleigh(*size, **antennas) * (1 + 1e-15)

    monkeypatch.setattr(source, "rayleigh", scaled)
    printed, rows = figures(cli, *FAST)
    assert PINNED.items() <= rows.items()
    assert "dual-feasible: subproblems by table" in printed
    assert re.search(r"weight-adjust time \(s\)[ .\d]+\(5\)", printed)


@pytest.mark.parametrize(
    ("linear", "conic"),
    [
        pytest.param("glpk", "ecos", marks=[needs("glpk"), needs("ecos")]),
        pytest.param("cbc", "scs", marks=needs("cbc")),
    ],
)
def test_table1_is_the_same_on_other_solvers(cli, linear, conic):
    flags = "--subproblem-solver", linear, "--master-solver", linear, "--power-solver", conic
    printed, rows = figures(cli, *flags, draws=1)
    assert rows == figures(cli, *FAST, draws=1)[1]
    assert re.search(f"dual-feasible: subproblems by {linear} .*by {linear} .*by {conic}", printed)


def test_a_table1_folder_of_the_first_release_resumes(cli):
    Path("t").mkdir()
    shutil.copy(Path(__file__).parents[2] / "stored" / "table1-1.sqlite", "t/study.sqlite")
    ran = cli("reproduce", "table1", "--draws", 2, "--out", "t", "--workers", 1)
    assert (ran.code, "2/2" in ran.out) == (0, True)
    cli("reproduce", "table1", "--draws", 2, "--out", "t", "--declarative").refused(
        "other settings"
    )
