"""Python can do what the commands can."""

import re

import pandas as pd
import pytest
from matplotlib.figure import Figure
from truth import CASES, achieved_rates, case

import sdmaopt


@pytest.mark.parametrize("name", ["weights", "stated-power"])
def test_a_result_prints_and_plots_as_the_command_does(cli, name):
    printed = cli("solve", CASES / f"{name}.json", "--out", "r.json").out
    result = sdmaopt.load_result("r.json")
    assert re.search(f"Status +{result.status}", str(result))
    assert str(result) in printed
    figure = sdmaopt.plot(case(name), result)
    assert isinstance(figure, Figure)
    rates = result.diagnosis["rates"] if result.diagnosis else result.rates
    assert [bar.get_height() for bar in figure.axes[1].patches] == list(rates)
    figure.savefig("r.svg")


def test_a_report_prints_as_the_command_does(cli, tmp_path):
    (tmp_path / "a.json").write_text("[[0], [1], [2]]")
    text = str(sdmaopt.verify(case("weights"), [[0], [1], [2]]))
    assert text.startswith("Verdict")
    assert text in cli("verify", CASES / "weights.json", "a.json").out


@pytest.mark.parametrize(("scale", "verdict"), [(1, "feasible: "), (2, "not feasible: ")])
def test_a_report_plots_without_a_search(scale, verdict):
    problem = case("weights")
    report = sdmaopt.verify(problem, scale * sdmaopt.solve(problem).beamformers)
    figure = sdmaopt.plot(problem, report)
    assert figure.get_suptitle().startswith(f"{verdict}{report.objective:.6g}")
    assert [bar.get_height() for bar in figure.axes[1].patches] == list(report.rates)
    assert "Progress" not in [axes.get_title() for axes in figure.axes]


def test_rows_go_into_pandas():
    problem = case("weights")
    result = sdmaopt.solve(problem)
    for graded in (sdmaopt.verify(problem, result), result):
        frame = pd.DataFrame(sdmaopt.user_rows(problem, graded)).set_index("user")
        assert frame.rate.to_numpy() == pytest.approx(achieved_rates(problem, result.beamformers))
        assert frame.weight @ frame.rate == pytest.approx(result.objective)
        assert frame.power.sum() == pytest.approx(problem.power)
        assert frame.subcarriers.sum() == sum(map(len, result.assignment))
        assert frame.demand.tolist() == problem.min_rates.tolist()
    assert tuple(frame.price) == result.multipliers["rates"]
    hopeless = case("stated-power")
    row = sdmaopt.user_rows(hopeless, sdmaopt.solve(hopeless))[0]
    assert (row["rate"], row["power"], row["price"]) == (None, None, None)


@pytest.mark.parametrize("function", [sdmaopt.user_rows, sdmaopt.plot])
def test_a_result_of_another_problem_is_refused(function):
    for other, cause in ((sdmaopt.solve(case("one-user")), "another problem"), ({}, "Result")):
        with pytest.raises(sdmaopt.InputError, match=cause):
            function(case("weights"), other)


def test_a_formulation_is_the_commands(cli, tmp_path):
    file, problem = CASES / "one-user.json", case("one-user")
    assert sdmaopt.formulation("big-m", problem) == cli("model", "big-m", file).out
    assert r"\documentclass" in sdmaopt.formulation("big-m", problem, latex=True)
    assert "negated" in sdmaopt.formulation("subcarrier-linear", problem, tmp_path / "a.mps")
    cli("model", "subcarrier-linear", file, "--out", "b.mps")
    assert (tmp_path / "a.mps").read_text() == (tmp_path / "b.mps").read_text()
    with pytest.raises(sdmaopt.InputError, match="logarithms"):
        sdmaopt.formulation("big-m", problem, "a.lp")
