"""What a user's function does to the model is obeyed, or refused by name."""

import math

import pyomo.environ as pyo
import pyomo.kernel
import pytest
from needs import needs

import sdmaopt
from sdmaopt.models import set_model


def posed(extend, **keywords):
    return sdmaopt.Problem(sdmaopt.rayleigh(3, 2, 2, seed=1), 100, extend=extend, **keywords)


def bare(m):
    m.cap = m.rate[0] <= 1


def in_a_list(m):
    m.cap = [pyo.Constraint(expr=m.rate[k] <= 1) for k in m.users]


def in_a_block(m):
    m.part = pyo.Block()
    m.part.cap = {0: m.rate[0] <= 1}


def of_the_kernel(m):
    m.cap = pyomo.kernel.constraint(m.rate[0] <= 1)


def yielded(m):
    yield m.rate[0] <= 1


def deleted(m):
    del m.power[0, 0]


def unset_bound(m):
    m.limit = pyo.Param(mutable=True)
    m.rate[0].setub(m.limit)


def ordered_set(m):
    m.one = pyo.SOSConstraint(var=m.rate, sos=1)


@pytest.mark.parametrize(
    ("extend", "words"),
    [
        *((each, "left rows in cap") for each in (bare, in_a_list, in_a_block, of_the_kernel)),
        (yielded, "returns or yields rows"),
        (lambda m: [m.rate[0] <= 1], "returns or yields rows"),
        (lambda m: m.clone(), "returns or yields rows"),
        (deleted, r"deleted power\[0,0\]"),
        (unset_bound, r"rate\[0\] cannot be read"),
        (lambda m: m.rate[0].setub(math.nan), r"rate\[0\] cannot be read"),
        (ordered_set, "binary variables"),
    ],
)
def test_refused(extend, words, caplog):
    with pytest.raises(sdmaopt.InputError, match=words):
        sdmaopt.solve(posed(extend))
    assert not caplog.records


def test_the_model_and_its_own_rows_may_be_returned():
    def capped(m):
        m.caps = pyo.ConstraintList()
        m.kept = [m.caps.add(m.rate[0] <= 1)]
        return m, m.caps

    assert sdmaopt.solve(posed(capped)).rates[0] <= 1 + 1e-6


def natural_names(m):
    m.total_power = pyo.Expression(expr=sum(m.power.values()))
    m.add_component("power_budget", pyo.Constraint(expr=m.total_power <= 50))
    m.total_rate = pyo.Var(bounds=(0, 1))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)


@needs("scip")
def test_a_function_may_take_the_names_of_the_set_model():
    problem = posed(natural_names)
    halved = sdmaopt.solve(sdmaopt.Problem(problem.channel, 50)).objective
    result = sdmaopt.solve(problem, "minlp")
    assert (result.objective, result.warnings) == (pytest.approx(halved, 1e-4), ())
    assert set_model.build(problem).power_budget_of_sdmaopt.active


def test_a_bound_on_a_helper_variable_is_a_row():
    problem = posed(lambda m: m.least_weighted_rate.setlb(50), objective="max-min")
    assert sdmaopt.solve(problem).diagnosis["rows"] == ("least_weighted_rate",)
    for limit in (2, 3):  # the second holds nobody back
        problem = posed(lambda m: m.is_scheduled[0].fix(0), max_users=limit, min_rates={0: 1})
        assert sdmaopt.solve(problem).diagnosis["rows"] == ("is_scheduled[0]",)
