"""No mean is over a part of the draws in silence."""

import csv

import numpy as np
import pytest
from matplotlib.figure import Figure

import sdmaopt
from sdmaopt._plots import paper
from sdmaopt._plots.study import means
from sdmaopt._studies import load_study, parse_study
from sdmaopt.experiments._channels import draw_seed
from sdmaopt.experiments._tables import overview
from sdmaopt.experiments.paper import _catalogue

STUDY = {
    "draws": 8,
    "channel": {"users": 4, "subcarriers": 2, "antennas": 2},
    "problem": {"power": 100, "min_rate": 5},
}


def table(file):
    with open(file, encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def test_loss_needs_the_optimum_of_every_feasible_draw(tmp_path):
    (alone,) = sdmaopt.run_study(STUDY | {"methods": ["greedy"]}, tmp_path / "a", workers=1)
    assert 0 < alone["optimal"] < alone["feasible"]
    assert (alone["loss_percent"], alone["loss_percent_se"]) == (None, None)
    assert table(tmp_path / "a" / "summary.csv")[0]["loss_percent"] == ""

    both = STUDY | {"methods": ["greedy", "branch-and-price"]}
    graded = sdmaopt.run_study(both, tmp_path / "b", workers=1)[0]
    losses = []
    for draw in range(8):
        problem = sdmaopt.Problem(sdmaopt.rayleigh(4, 2, 2, draw_seed(0, draw)), 100, {0: 5})
        found, best = sdmaopt.solve(problem, "greedy"), sdmaopt.solve(problem, "enumerate")
        if found.objective is not None:
            losses.append(100 * (best.objective - found.objective) / found.dual_bound)
    assert graded["loss_percent"] == pytest.approx(np.mean(losses), abs=0.01)
    assert graded["loss_percent"] > 0.1


def sometimes_interfering(problem):
    """Beams that interfere get no bound."""
    if problem.channel[0, 0, 0].real > 0:
        return [[0, 1]] * problem.subcarriers
    return np.ones(problem.channel.shape)


def test_figure_that_some_feasible_draws_lack_has_no_mean(tmp_path):
    study = STUDY | {"problem": {"power": 100}, "methods": [sometimes_interfering]}
    (row,) = summary = sdmaopt.run_study(study, tmp_path, workers=1)
    bounded = sum(bool(each["gap_percent"]) for each in table(tmp_path / "draws.csv"))
    assert 0 < bounded == row["common"] < row["feasible"] == 8
    assert [row[name] for name in ("gap_percent", "bound", "dual_bound")] == [None] * 3
    assert row["objective"] > 0
    printed = overview(parse_study(study, tmp_path), summary)
    assert printed.rows[0][3] == "–"
    assert "The gap is left out where a feasible draw has no bound" in printed.notes[1]


def test_plot_counts_the_draws_of_a_partial_mean(tmp_path):
    study = STUDY | {"sweep": {"min_rate": [0, 13]}, "methods": ["sus"]}
    every, some = summary = sdmaopt.run_study(study, tmp_path, workers=1)
    assert 0 < some["feasible"] < every["feasible"] == 8
    axes = Figure().subplots()
    means(axes, parse_study(study, tmp_path), summary, "objective")
    assert [(t.get_text(), t.xy[0]) for t in axes.texts] == [(str(some["feasible"]), 13)]
    assert "numbers: feasible draws, of 8" in axes.get_legend_handles_labels()[1]


def test_papers_table_says_what_is_not_proved(tmp_path):
    limited = {"node_limit": 1, "declarative": False, "power_solver": "water-filling"}
    ran = sdmaopt.reproduce("table4", tmp_path, draws=2, workers=1, **limited)
    rows = {name: cells for name, *cells in map(dict.values, table(tmp_path / "table4.csv"))}
    unproved = [count != "2" for count in rows["Proved optimal"]]
    assert any(unproved)
    assert [loss == "–" for loss in rows["  our own loss (%)"]] == unproved
    assert "Our own loss is left out" in ran.text
    assert "Where a draw is not proved" in ran.text


def test_gain_over_zero_forcing_compares_the_same_draws():
    study = load_study(*_catalogue.study_files("snr"))
    whole = {"draws": 2, "feasible": 2, "objective": 1.0, "capacity_bound": 2.0}
    summary = [whole | {"method": label} for _ in study.points for label in study.labels]
    summary[1]["feasible"] = 1  # local, at the first power
    paper._zero_forcing(figure := Figure(), paper.Data(study, summary, []))
    assert np.isnan(figure.axes[1].lines[0].get_ydata()).tolist() == [True] + [False] * 5
