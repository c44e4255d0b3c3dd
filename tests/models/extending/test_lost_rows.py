"""Rows that Pyomo would lose are refused by name, and doubts about the others reach the user."""

import logging

import pyomo.environ as pyo
import pytest

import sdmaopt
from sdmaopt.models import extension

CHANNEL = sdmaopt.rayleigh(3, 2, 2, seed=1)


def posed(extend):
    return sdmaopt.Problem(CHANNEL, 100, weights={0: 100}, extend=extend)


def in_a_loop(m):
    for k in m.users:
        m.cap = pyo.Constraint(expr=m.rate[k] <= 1)


def decorated_in_a_loop(m):
    for k in m.users:

        @m.Constraint()
        def cap(m):
            return m.rate[k] <= 1  # noqa: B023 (it runs at once)


def second_list(m):
    for k in m.users:
        m.cap = pyo.ConstraintList()
        m.cap.add(m.rate[k] <= 1)


def loop_in_a_block(m):
    @m.Block([0])
    def part(block, _):
        for k in m.users:
            block.cap = pyo.Constraint(expr=m.rate[k] <= 1)


def block_in_a_loop(m):
    for k in m.users:
        m.cap = pyo.Block()
        m.cap.row = pyo.Constraint(expr=m.rate[k] <= 1)


def variable_over_a_row(m):
    m.cap = pyo.Constraint(expr=m.rate[0] <= 1)
    m.cap = pyo.Var()


@pytest.mark.parametrize(
    "extend",
    [
        in_a_loop,
        decorated_in_a_loop,
        second_list,
        loop_in_a_block,
        block_in_a_loop,
        variable_over_a_row,
    ],
)
def test_a_name_declared_twice_is_refused_even_if_pyomo_is_silenced(extend, caplog):
    caplog.set_level(logging.ERROR, "pyomo.core")
    with pytest.raises(sdmaopt.InputError, match=r"cap again at test_lost_rows.py, line \d+"):
        sdmaopt.solve(posed(extend))


def by_suffixes(m):
    m.sosno, m.ref = (pyo.Suffix(direction=pyo.Suffix.EXPORT) for _ in range(2))
    for k in m.users:
        m.sosno[m.rate[k]], m.ref[m.rate[k]] = 1, k + 1


def either(m):
    return pyo.lor(m.rate[0] <= 1, m.rate[1] <= 1)


async def awaited(m):
    m.cap = pyo.Constraint(expr=m.rate[0] <= 1)


async def awaited_in_turn(m):
    yield m.rate[0] <= 1


def declaring(name, make):
    return lambda m: setattr(m, name, make(m))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("extend", "words"),
    [
        (by_suffixes, "sosno .* special ordered set"),
        (declaring("_cap", lambda m: [m.rate[0] <= 1]), "left rows in _cap"),
        (declaring("cap", either), "left rows in cap"),
        (declaring("cap", lambda m: [pyo.LogicalConstraint(expr=either(m))]), "left rows in cap"),
        (declaring("cap", lambda m: {0: m.rate[0] <= 1}.values()), "left rows in cap"),
        (either, "returns or yields rows"),
        (declaring("b", lambda m: pyo.Block(rule=lambda b: m.rate[0] <= 1)), "rule of b returns"),
        (
            declaring("b", lambda m: pyo.Block(m.users, rule=lambda b, k: [m.rate[k] <= 1])),
            "rule of b returns",
        ),
        (declaring("b", lambda m: pyo.BuildAction(rule=either)), "rule of b returns"),
        (declaring("b", lambda m: pyo.Block(rule=awaited)), "rule of b is an async def"),
        (awaited, "awaited is an async def"),
        (awaited_in_turn, "awaited_in_turn is an async def"),
        (lambda m: m.rate[0].fix(-1), r"rate\[0\] is fixed at -1, outside"),
        (lambda m: m.serves[0, 0].fix(0.5), r"serves\[0,0\] is fixed at 0.5, outside"),
        (lambda m: m.rate[0].setub(1) or m.rate[0].fix(3), r"rate\[0\] is fixed at 3, outside"),
    ],
)
def test_refused(extend, words):
    with pytest.raises(sdmaopt.InputError, match=words):
        sdmaopt.solve(posed(extend))


@pytest.mark.parametrize(
    "kind", [{"bounds": (0, 1)}, {"domain": pyo.Binary}, {"domain": pyo.NonPositiveReals}]
)
def test_an_own_variable_fixed_outside_its_bounds_is_refused(kind):
    def fixed(m):
        m.x = pyo.Var(**kind)
        m.x.fix(2)

    with pytest.raises(sdmaopt.InputError, match=r"x \(.*\) is fixed at 2, outside"):
        sdmaopt.solve(posed(fixed))


def replaced_on_purpose(m):
    m.cap = pyo.Constraint(expr=m.rate[0] <= 0)
    m.del_component("cap")
    m.cap = pyo.Constraint(expr=m.rate[0] <= 1)
    m.objective = pyo.Objective(expr=m.rate[0], sense=pyo.maximize)


def kept_and_declared(m):
    m._rows = [m.rate[0] <= 1]
    m._cap = pyo.Constraint([0], rule=lambda m, i: m._rows[i])


def block_handed_back(m):
    def made(_):
        block = pyo.Block(concrete=True)
        block.cap = pyo.Constraint(expr=m.rate[0] <= 1)
        return block

    m.part = pyo.Block(rule=made)


def names_of_our_helpers(m):
    m.place = pyo.Var(bounds=(0, 1))
    m.named = pyo.Constraint(expr=m.rate[0] <= m.place)


@pytest.mark.parametrize(
    "extend", [replaced_on_purpose, kept_and_declared, block_handed_back, names_of_our_helpers]
)
def test_obeyed_without_a_warning(extend):
    result = sdmaopt.solve(posed(extend))
    assert (result.rates[0], result.warnings) == (pytest.approx(1), ())
    assert "rate[0]" in sdmaopt.formulation("set", posed(extend), full=True)


def test_the_model_takes_no_public_name_from_the_user():
    added = set(dir(extension.build(posed(None)))) - set(dir(pyo.ConcreteModel()))
    public = {name for name in added if not name.startswith("_")}
    assert public == {"users", "blocks", "subcarriers", "rate", "power", "serves", "objective"}


def test_other_models_are_left_to_pyomo(caplog):
    sdmaopt.solve(posed(replaced_on_purpose))
    in_a_loop(extension.build(posed(None)))
    assert "Implicitly replacing" in caplog.text


def starts_outside(m):
    m.x = pyo.Var(m.users, bounds=(0, 1), initialize=2)


def overwritten(m):
    m.cap = pyo.Constraint(expr=m.rate[0] <= 1)
    m.cap = m.rate[1] <= 1


def row(make):
    return declaring("floor", lambda m: pyo.Constraint(expr=make(m)))


@pytest.mark.parametrize(
    ("extend", "words"),
    [
        (starts_outside, "Pyomo warns at test_lost_rows.py, line"),
        (overwritten, "the row cap is overwritten"),
        (row(lambda m: m.power[0, 0] >= 5), "floor pushes power up"),
        (row(lambda m: m.power[0, 0] == 5), "floor pushes power up"),
        (row(lambda m: m.power[0, 0] >= 5 * m.serves[0, 0]), "floor pushes power up"),
        (row(lambda m: m.power[0, 0] <= m.power[1, 0]), "floor pushes power up"),
        (lambda m: m.power.setlb(1), "power[0,0] and 5 more push power up"),
        (lambda m: m.objective.set_value(m.power[0, 0]), "the objective pushes power up"),
    ],
)
def test_a_doubt_is_given_once(extend, words, caplog):
    result = sdmaopt.solve(problem := posed(extend))
    (warning,) = result.warnings
    assert words in warning
    report = sdmaopt.verify(problem, result)
    assert report.notes.count(warning) == " ".join(str(report).split()).count(warning) == 1
    assert not caplog.records


@pytest.mark.parametrize(
    "extend",
    [
        row(lambda m: m.power[0, 0] == 0),
        row(lambda m: (0, m.power[0, 0], 5)),
        lambda m: m.objective.set_value(m.objective.expr - 0.1 * sum(m.power.values())),
    ],
)
def test_holding_power_down_is_no_doubt(extend):
    assert sdmaopt.solve(posed(extend)).warnings == ()
