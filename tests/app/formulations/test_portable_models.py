"""Every solver and file format reads a user's rows as branch and price does."""

from pathlib import Path

import pyomo.environ as pyo
import pytest
from exported import read_back
from needs import each, needs

import sdmaopt
from sdmaopt.solvers._backends.pyomo_solvers.solver import PyomoSolver
from sdmaopt.solvers._methods import minlp

CHANNEL = sdmaopt.rayleigh(3, 2, 2, seed=1)
TABLE = [[0, 1], [5, 2], [12, 4]]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def posed(extend):
    return sdmaopt.Problem(CHANNEL, 40, extend=extend, mcs=TABLE)


def capped_objective(m):
    m.cap = pyo.Constraint(expr=m.objective <= 5)


def floored_minimum(m):
    m.objective.sense = pyo.minimize
    m.floor = pyo.Constraint(expr=m.objective >= 5)


def built_on_the_objective(m):
    m.objective.deactivate()
    m.own = pyo.Objective(expr=m.objective - m.rate[0], sense=pyo.maximize)


def of_params(m, value=1):
    m.size = pyo.Param(initialize=value, mutable=True)
    m.check = pyo.Constraint(expr=m.size <= 2)


def free_integer(m):
    m.z = pyo.Var(domain=pyo.Integers)
    m.link = pyo.Constraint(expr=m.z <= m.rate[0] - 20.5)
    m.objective.set_value(m.z)


def fractional_bounds(m):
    m.z = pyo.Var(domain=pyo.Integers, bounds=(0.5, 2.5))
    m.serves[0, 0].setub(0.5)
    m.objective.set_value(m.z + m.rate[0])


@pytest.mark.parametrize("solver", each("highs", "scip", "glpk", "cbc"))
@pytest.mark.parametrize(
    ("extend", "optimum"),
    [
        (capped_objective, 5),
        (floored_minimum, 5),
        (built_on_the_objective, 8),
        (of_params, 10),
        (free_integer, -13),
        (fractional_bounds, 6),
    ],
)
def test_minlp_and_the_files_agree(extend, optimum, solver):
    result = sdmaopt.solve(problem := posed(extend), "minlp", minlp_solver=solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))
    for file in ("m.lp", "m.mps"):
        negated = "negated" in sdmaopt.formulation("set", problem, file)
        assert read_back(solver, file) == pytest.approx(optimum * (-1) ** negated, rel=1e-4)


@needs("scip")
def test_a_false_row_of_params_is_infeasible():
    problem = posed(lambda m: of_params(m, 3))
    assert sdmaopt.solve(problem, "minlp", minlp_solver="scip").status == "infeasible"
    for file in ("m.lp", "m.mps", "m.nl"):
        sdmaopt.formulation("set", problem, file)
        assert "check" in Path(file.replace(".nl", ".row")).read_text()


def test_a_variable_fixed_outside_its_bounds_is_not_exported():
    with pytest.raises(sdmaopt.InputError, match=r"rate\[0\] is fixed at -1"):
        sdmaopt.formulation("set", posed(lambda m: m.rate[0].fix(-1)), "m.nl")
    assert not list(Path().iterdir())


def test_a_master_without_an_optimum_is_refused_with_remedies_that_work():
    def impossible(m):
        m.negative = pyo.Constraint(expr=m.rate[0] <= -1)

    problem = sdmaopt.Problem(CHANNEL, 40, objective="max-min", extend=impossible)
    with pytest.raises(sdmaopt.InputError, match="model set can be written, and solve names"):
        sdmaopt.formulation("extended-master", problem, "m.lp")
    assert "Wrote" in sdmaopt.formulation("set", problem, "m.nl")
    assert "negative" in str(sdmaopt.solve(problem))


def test_a_plain_nl_file_has_its_names():
    sdmaopt.formulation("set", sdmaopt.Problem(CHANNEL, 40), "m.nl")
    assert "power_budget" in Path("m.row").read_text().split()
    assert "total_rate[0]" in Path("m.col").read_text().split()


def admission(m):
    m.admitted = pyo.Var(m.users, domain=pyo.Binary)
    m.enough = pyo.Constraint(m.users, rule=lambda m, k: m.rate[k] >= 4.5 * m.admitted[k])
    m.objective.set_value(sum(m.admitted.values()) + 0.01 * m.objective.expr)


@needs("scip")
@pytest.mark.parametrize("mcs", [None, TABLE])
def test_minlp_keeps_an_answer_that_comes_at_the_time_limit(mcs, monkeypatch):
    problem = sdmaopt.Problem(CHANNEL, 40, extend=admission, mcs=mcs)
    best = sdmaopt.solve(problem, "minlp", minlp_solver="scip")
    clocks, audit, solve = [], minlp._audit, PyomoSolver.solve

    def using_up_the_time(*arguments, **keywords):
        outcome = solve(*arguments, **keywords)
        clocks[0].stop_reason = "time_limit"
        return outcome._replace(ending="time_limit")

    monkeypatch.setattr(minlp, "_audit", lambda run: clocks.append(run.clock) or audit(run))
    monkeypatch.setattr(PyomoSolver, "solve", using_up_the_time)
    late = sdmaopt.solve(problem, "minlp", minlp_solver="scip")
    assert (late.stop_reason, late.objective) == ("time_limit", pytest.approx(best.objective, 1e-4))
    assert not any("tolerances" in warning for warning in late.warnings)
