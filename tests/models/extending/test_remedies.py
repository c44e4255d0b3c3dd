"""Each remedy that a message about ``extend``, an export or ``minlp`` gives works when followed."""

import re

import pyomo.environ as pyo
import pytest
from needs import needs
from pyomo.gdp import Disjunction

import sdmaopt
from sdmaopt import InputError

CHANNEL = sdmaopt.rayleigh(3, 2, 2, seed=1)
ROW = "m.cap = pyo.Constraint(expr=m.rate[0] <= 1)"
LOOP = "for k in (1, 0): "
EITHER = "m.either = Disjunction(expr=[[m.rate[0] <= 1], [m.rate[0] <= 0.5]])"
OWN = "m.own = pyo.Objective(expr=m.rate[0], sense=pyo.maximize)"
PIECES = (
    "m.y = pyo.Var(bounds=(0, 1)); m.rate.setub(50); m.curve = pyo.Piecewise(m.y, m.rate[0], "
    "pw_pts=[0, 1, 50], f_rule=[0, 1, 99], pw_constr_type='EQ'{})"
)
SWITCH = "m.on = pyo.Var(domain=pyo.Binary); m.cap = pyo.Constraint(expr=m.rate[0] <= m.on)"


def posed(code, **keywords):
    def extend(m):
        exec(code, {"m": m, "pyo": pyo, "Disjunction": Disjunction})

    return sdmaopt.Problem(CHANNEL, 100, weights={0: 100}, extend=extend, **keywords)


def refusal(action, *arguments):
    with pytest.raises(InputError) as raised:
        action(*arguments)
    return str(raised.value)


# The fault, a pattern for its remedy, and the code that follows it. {0} and {1} are quoted from it.
@pytest.mark.parametrize(
    ("fault", "remedy", "mended"),
    [
        ("m.cap = m.rate[0] <= 1", r"as in (.*)\.\.\.\)", "{0}m.rate[0] <= 1)"),
        (EITHER, r"as in (.*), and end the function with (.*)", EITHER + "; {0}; {1}"),
        (
            LOOP + ROW,
            "its own name",
            LOOP + "m.add_component('ab'[k], pyo.Constraint(expr=m.rate[k] <= 1))",
        ),
        (LOOP + ROW, r"one (pyo\S+),", "m.cap = {0}\n" + LOOP + "m.cap.add(m.rate[k] <= 1)"),
        (LOOP + ROW, r"call (\w+) first", LOOP + "m.{0}('cap'); " + ROW),
        (PIECES.format(""), r"Piecewise (pw_repn=.*)", PIECES.format(", {0}")),
        ("m.one = pyo.SOSConstraint(var=m.rate, sos=1)", "binary variables", SWITCH),
        (f"{ROW}; {OWN}", r"Call model(\S+) before", f"{ROW}; m{{0}}; {OWN}"),
        (f"{ROW}; {OWN}", r"change it with (\w+)", ROW + "; m.objective.{0}(m.rate[0])"),
        ("m.objective.deactivate()", "declare one", f"m.objective.deactivate(); {ROW}; {OWN}"),
        (
            "m.objective.set_value(m.objective + 1)",
            r"use (m\S+)",
            ROW + "; m.objective.set_value({0} + 1)",
        ),
        (ROW.replace("cap", "power"), "choose another name", ROW),
        ("del m.power[1, 0]", "fix it at 0", ROW + "; m.power[1, 0].fix(0)"),
        (
            "m.cap = pyo.Constraint(expr=1e200 * m.rate[0] <= 1e200)",
            r"scale it to between (\S+) and (\S+)",
            "m.cap = pyo.Constraint(expr={1} * m.rate[0] <= {1})",
        ),
        (
            "m.x = pyo.Var(); m.objective.set_value(m.x + m.rate[0])",
            "no row or bound limits x",
            ROW + "; m.x = pyo.Var(bounds=(0, 1)); m.objective.set_value(m.x + m.rate[0])",
        ),
    ],
)
def test_a_remedy_for_extend_gives_the_row_that_was_meant(fault, remedy, mended):
    quoted = re.search(remedy, refusal(sdmaopt.solve, posed(fault)))
    result = sdmaopt.solve(posed(mended.format(*quoted.groups())))
    assert (result.status, result.warnings) == ("optimal", ())
    assert result.rates[0] == pytest.approx(1, rel=1e-4)


def test_asking_for_rate_makes_the_beams_spend():
    (warning,) = sdmaopt.solve(posed("m.power[0, 0].setlb(5)", objective="min-power")).warnings
    assert "ask for more rate" in warning
    result = sdmaopt.solve(posed("m.rate[0].setlb(8)", objective="min-power"))
    assert (abs(result.beamformers[0]) ** 2).sum() == pytest.approx(result.objective, rel=1e-4)
    assert result.objective > 5


@needs("scip")
def test_what_is_nonlinear_goes_to_minlp_and_nl(tmp_path):
    problem = posed("m.cap = pyo.Constraint(expr=m.rate[0] ** 2 <= 1)", mcs=[[0, 1], [5, 2]])
    method = re.search(r"The method (\w+)", refusal(sdmaopt.solve, problem))[1]
    assert sdmaopt.solve(problem, method).rates[0] <= 1 + 1e-5
    message = refusal(sdmaopt.formulation, "set", problem, tmp_path / "m.lp")
    sdmaopt.formulation("set", problem, out := tmp_path / f"m{re.search('only (...)', message)[1]}")
    assert out.stat().st_size


def test_the_models_that_a_refusal_offers_can_be_written(tmp_path):
    problem = posed(ROW)
    offered = refusal(sdmaopt.formulation, "master", problem).partition("use one of ")[2]
    for name in offered.split(", "):
        assert sdmaopt.formulation(name, problem).startswith(name)
    assert "model set can" in refusal(sdmaopt.formulation, "power", problem, tmp_path / "m.nl")
    assert "Wrote" in sdmaopt.formulation("set", problem, tmp_path / "m.nl")
    assert "table of rates" in refusal(sdmaopt.formulation, "set", problem, tmp_path / "m.lp")
    assert "Wrote" in sdmaopt.formulation("set", posed(ROW, mcs=[[0, 1]]), tmp_path / "m.lp")


@needs("scip")
def test_the_methods_that_a_refusal_offers_take_the_rows():
    offered = re.search("use (.*) or a", refusal(sdmaopt.solve, posed(ROW), "dual-feasible"))[1]
    for method in offered.split(", "):
        assert sdmaopt.solve(posed(ROW), method).rates[0] == pytest.approx(1, rel=1e-4)
