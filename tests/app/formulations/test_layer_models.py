"""The formulations of a problem with layers equal the fast paths, and can be printed."""

import pyomo.environ as pyo
import pytest
from needs import compile_latex, needs

import sdmaopt
from sdmaopt import InputError, Problem
from sdmaopt._formulations import catalogue
from sdmaopt.solvers._branch_and_price import root

H = sdmaopt.rayleigh(3, 2, 2, seed=1, receive_antennas=2)


def optimum(name, problem):
    model = catalogue.build(name, problem, None).model
    pyo.SolverFactory("highs").solve(model)
    return pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))


def bound_at(stage, result):
    (bound,) = (step["bound"] for step in result.history if step["stage"] == stage)
    return bound


@pytest.mark.parametrize("name", ["master", "subcarrier-linear"])
def test_the_dual_bound(name):
    problem = Problem(H, 50, {2: 6}, [1, 2, 1], max_rates={1: 5})
    assert optimum(name, problem) == pytest.approx(sdmaopt.solve(problem).dual_bound, rel=1e-5)


def test_the_split_master(monkeypatch):
    monkeypatch.setattr(root, "MANY", 1)
    problem = Problem(sdmaopt.rayleigh(6, 4, 3, 0, receive_antennas=2), 600, {"all": 11})
    result = sdmaopt.solve(problem, gap=1e-6)
    value = optimum("split-master", problem)
    assert result.objective <= value < 0.9995 * result.dual_bound
    assert value == pytest.approx(bound_at("split", result), rel=3e-4)


def test_the_tightened_master():
    channel = sdmaopt.rayleigh(7, 3, 2, 0, receive_antennas=2)
    problem = Problem(channel, 200, {"0-2": 1}, {0: 2}, max_rates={"2-6": 2})
    result = sdmaopt.solve(problem, gap=1e-6)
    value = optimum("tight-master", problem)
    assert result.objective * (1 - 1e-7) <= value < 0.99 * result.dual_bound
    assert value == pytest.approx(bound_at("tightened", result), rel=3e-4)


def test_the_extended_master():
    problem = Problem(H, 50, objective="max-min")
    root = sdmaopt.solve(problem, node_limit=1, gap=0)
    assert optimum("extended-master", problem) == pytest.approx(root.bound, rel=1e-5)


@pytest.mark.parametrize(
    "keywords",
    [{}, {"max_users": 2, "mcs": "wifi6"}, {"block_size": 2}],
    ids=str,
)
def test_power_keeps_the_layers_that_were_found(keywords):
    problem = Problem(H * [[0.1], [1]], 50, {2: 2}, combiner="antennas", **keywords)
    result = sdmaopt.solve(problem)
    used = result.beamformers.any(axis=3)
    assert (used[..., 1] & ~used[..., 0]).any()
    program = catalogue.build("power", problem, None).model.program
    assert program.solve("HIGHS" if program.is_mixed_integer() else "CLARABEL") == pytest.approx(
        result.objective, rel=1e-4
    )


@pytest.mark.parametrize("name", catalogue.FORMULATIONS)
def test_every_model_prints_and_exports_or_refuses(name, tmp_path):
    problem = Problem(H, 50, {2: 2}, objective="max-min" if "exten" in name else "sum-rate")
    if name in ("uplink", "interference"):
        with pytest.raises(InputError, match="several receive antennas"):
            sdmaopt.formulation(name, problem)
        assert "power_budget" in sdmaopt.formulation(name, Problem(H[:, :, :1], 50))
        return
    phrase = {"capacity": "semidefinite", "extension": "serves"}.get(name, "the svd combiner")
    for latex in (False, True):
        assert phrase in sdmaopt.formulation(name, problem, latex=latex)
    for suffix in catalogue.FORMULATIONS[name].formats:
        sdmaopt.formulation(name, problem, file := tmp_path / f"m{suffix}")
        assert file.stat().st_size


@needs("pdflatex")
@pytest.mark.parametrize(("name", "keywords"), [("capacity", {}), ("power", {"max_users": 2})])
def test_the_formulas_of_layers_compile(name, keywords, tmp_path):
    sdmaopt.formulation(name, Problem(H, 50, **keywords), tmp_path / "m.tex")
    compile_latex(tmp_path / "m.tex")
