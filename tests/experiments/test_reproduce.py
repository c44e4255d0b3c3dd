"""The paper's experiments, at a few draws."""

import csv
from pathlib import Path

import pytest
from needs import compile_latex, needs

from sdmaopt.experiments._paper import EXPERIMENTS, TABLES


def table(file):
    with open(file, encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def test_every_experiment_runs(cli):
    listed = cli("reproduce").out
    ran = cli("reproduce", "all", "--draws", 2, "--out", "all", "--workers", 1)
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
