"""What a user can write in ``extend``, what comes back, and what is refused."""

import dataclasses
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from needs import needs
from own_truth import case, extensions

import sdmaopt
from sdmaopt.models import extension, master, power_allocation, set_model

CHANNEL = sdmaopt.rayleigh(3, 2, 2, seed=4)


def posed(extend=None, **keywords):
    return sdmaopt.Problem(CHANNEL, 60, extend=extend, **keywords)


def refusal(extend, **settings):
    with pytest.raises(sdmaopt.InputError) as raised:
        sdmaopt.solve(posed(extend), **settings)
    return str(raised.value)


def line_of(function, offset):
    return f"test_extend.py, line {function.__code__.co_firstlineno + offset}"


@pytest.mark.parametrize("objective", ["sum-rate", "proportional-fair", "min-power"])
@pytest.mark.parametrize("relation", ["at least", "equal", "negated"])
def test_a_price_is_the_change_with_the_right_side(objective, relation):
    def solved(side):
        def extend(m):
            total = m.rate[0] + m.rate[1]
            forms = {"at least": total >= side, "equal": total == side, "negated": -total <= -side}
            m.row = pyo.Constraint(expr=forms[relation])

        # With one antenna for each user no set is ever mixed, so the root is the optimum.
        channel = np.stack([np.eye(3), 0.5 * np.eye(3)], axis=1)
        return sdmaopt.solve(
            sdmaopt.Problem(channel, 60, objective=objective, extend=extend), gap=1e-7
        )

    change = (solved(11.55).objective - solved(11.45).objective) / 0.1
    price = solved(11.5).extension["prices"]["row"]
    assert abs(change) > 0.01
    assert price == pytest.approx(-change if relation == "negated" else change, rel=0.02)


def test_only_the_users_variables_are_returned():
    result = sdmaopt.solve(posed(extensions.most_users_admitted, max_users=2))
    assert set(result.extension["variables"]) == {f"admitted[{k}]" for k in range(3)}
    assert sum(result.extension["variables"].values()) == result.objective == result.bound
    assert set(result.extension["prices"]) == {"max_users", *(f"enough[{k}]" for k in range(3))}
    assert sdmaopt.solve(posed()).extension is None


def test_a_member_that_earns_nothing_still_shows():
    result = sdmaopt.solve(posed(lambda m: m.serves[2, 0].fix(1), weights={2: 0}))
    assert 2 in result.assignment[0]
    assert 0 < np.sum(np.abs(result.beamformers[2]) ** 2) < 1e-10


def test_verify_names_broken_rows_and_gives_an_assignment_its_power():
    problem = case("one-block-each")
    report = sdmaopt.verify(problem, [[0, 1], [0], [2], [0]])
    assert [(v.constraint, v.amount) for v in report.violations] == [("one_each[0]", 2.0)]
    assert "one_each[0]" in str(report)

    problem, result = case("fixed-ratio"), sdmaopt.solve(case("fixed-ratio"))
    report = sdmaopt.verify(problem, result.assignment)
    assert report.objective == pytest.approx(result.objective, rel=1e-7)
    assert report.rates[0] == pytest.approx(2 * report.rates[3])

    report = sdmaopt.verify(posed(max_users=1), [[0, 1], [2]])
    assert [(v.constraint, v.amount) for v in report.violations] == [("max_users", 2.0)]


def test_a_big_m_hides_nothing():
    def extend(m):
        m.on = pyo.Var(domain=pyo.Binary)
        m.switched = pyo.Constraint(expr=m.rate[0] <= 1e7 * m.on)
        m.floor = pyo.Constraint(expr=m.rate[0] >= 3 - 1e7 * (1 - m.on))
        m.objective.set_value(m.objective.expr - 100 * m.on)

    result = sdmaopt.solve(posed(extend))
    assert (result.status, result.extension["variables"]["on"]) == ("optimal", 0)
    assert result.objective == pytest.approx(
        sdmaopt.solve(posed(weights={0: 0})).objective, rel=1e-4
    )


def test_a_minimum_has_its_bound_and_gap_below():
    problem = case("min-power")
    wasteful = sdmaopt.solve(dataclasses.replace(problem, objective="sum-rate"))
    report = sdmaopt.verify(problem, wasteful)
    assert report.objective == pytest.approx(200)
    assert report.gap == pytest.approx(1 - 17.7911 / 200, rel=1e-4)
    assert report.bound <= report.best_power_objective < 200


@pytest.mark.parametrize("objective", ["proportional-fair", "max-min"])
@pytest.mark.parametrize("keywords", [{"max_users": 2}, {"max_rates": {1: 0}}])
def test_an_optimum_of_zero_is_proved_and_explained(objective, keywords):
    result = sdmaopt.solve(posed(objective=objective, **keywords))
    assert (result.status, result.objective, result.gap) == ("optimal", 0, 0)
    assert "is 0 for every allocation" in result.warnings[0]


def test_a_conflict_names_only_the_rows_that_matter():
    def extend(m):
        extensions.one_block_each(m)
        m.loose = pyo.Constraint(expr=m.rate[2] <= 50)
        m.both = pyo.Constraint(expr=m.serves[1, 0] + m.serves[1, 1] >= 2)

    result = sdmaopt.solve(posed(extend, min_rates={0: 1}))
    assert result.status == "infeasible"
    assert (result.diagnosis["rows"], result.diagnosis["conflict"]) == (("one_each[1]", "both"), ())
    assert "the rows one_each[1], both cannot hold" in str(result)


def curved(m):
    m.product = pyo.Constraint(expr=m.rate[0] * m.rate[1] >= 12)


def endless(m):
    m.high, m.low = pyo.Var(), pyo.Var()
    m.row = pyo.Constraint(expr=m.low <= m.high + m.rate[0])
    m.objective.set_value(m.low)


def second_objective(m):
    m.mine = pyo.Objective(expr=m.rate[0])


def faulty_rule(m):
    @m.Constraint(m.users)
    def next_one(m, k):
        return m.rate[k + 1] <= 3


def test_messages_give_the_users_line(capfd):
    assert f"product ({line_of(curved, 1)}) is nonlinear" in refusal(curved)
    assert "minlp" in refusal(curved, method="enumerate")
    assert f"unbounded, since no row or bound limits low ({line_of(endless, 1)})" in refusal(
        endless
    )
    assert f"two objectives active: objective, mine ({line_of(second_objective, 1)})" in refusal(
        second_objective
    )
    assert f"faulty_rule raised KeyError at {line_of(faulty_rule, 3)}" in refusal(faulty_rule)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("extend", "words"),
    [
        (lambda m: m.objective.deactivate(), "no active objective"),
        (lambda m: setattr(m, "rate", pyo.Var()), "replaced or deleted rate"),
        (lambda m: setattr(m.rate[0], "domain", pyo.Integers), "domain of rate[0]"),
        (lambda m: setattr(m, "x", pyo.Var(bounds=(2, 1))), "bounds of x"),
        (lambda m: setattr(m, "x", pyo.SOSConstraint(var=m.rate, sos=1)), "SOSConstraint"),
        (lambda m: m.objective.set_value(np.nan * m.rate[0]), "not finite"),
        (lambda m: m.objective.set_value(extension.build(posed()).rate[0]), "not on this model"),
        (lambda m: exit(3), "SystemExit"),
    ],
)
def test_bad_models(extend, words):
    assert words in refusal(extend)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"objective": "fair"}, "proportional-fair"),
        ({"objective": "max-min", "weights": {"all": 0}}, "every weight is 0"),
        ({"max_users": 1.5}, "whole number"),
        ({"extend": "rows.py:f"}, "must be a function"),
        ({"max_users": 1, "precoding": "linear"}, "linear precoding cannot take max_users"),
    ],
)
def test_bad_keywords(keywords, words):
    with pytest.raises(sdmaopt.InputError, match=words):
        posed(**keywords)


@pytest.mark.parametrize(
    "settings",
    [
        *({"method": name} for name in ("dual-feasible", "weight-adjust", "sus", "local", "wmmse")),
        {"method": "minlp", "minlp_model": "big-m"},
        {"dual": "subgradient"},
    ],
)
def test_methods_refuse_by_name(settings):
    assert "cannot take extend" in refusal(extensions.kept_apart, **settings)


def test_a_heuristic_is_graded_by_the_objective():
    problem = posed(objective="max-min")
    rows = sdmaopt.compare(problem, ["branch-and-price", lambda problem: [[0, 1], [2]]])
    assert rows[1]["objective"] < rows[0]["objective"] <= rows[1]["bound"]


@needs("scip")
def test_minlp_takes_a_nonlinear_row():
    problem = posed(curved, weights={2: 3})
    result = sdmaopt.solve(problem, "minlp")
    assert result.rates[0] * result.rates[1] >= 12 - 1e-4
    assert result.bound == pytest.approx(sdmaopt.solve(posed(weights={2: 3})).objective, rel=1e-4)
    assert sdmaopt.verify(problem, result).feasible
    assert sdmaopt.verify(problem, [[0], [2]]).violations[0].constraint == "product"


def test_the_models_hold_the_rows_by_name():
    problem = case("quiet-lower-half")
    best = sdmaopt.solve(problem)
    power = power_allocation.build(problem, best.assignment)
    assert power.program.solve(solver="CLARABEL") == pytest.approx(best.objective, rel=1e-6)
    assert power.constraints["mask"].size == len(set_model.build(problem).mask) == 2
    with pytest.raises(sdmaopt.InputError, match="cannot take extend"):
        master.build(problem)


def test_a_function_works_on_the_set_model_of_a_plain_problem():
    table = {"mcs": [[0, 1], [6, 2], [12, 4]]}
    model = set_model.build(posed(**table))
    assert model.component("objective") is None
    extensions.one_block_each(model)
    pyo.SolverFactory("highs").solve(model)
    best = sdmaopt.solve(posed(extensions.one_block_each, **table))
    assert pyo.value(model.objective) == pytest.approx(best.objective)


def test_a_problem_is_copied_with_its_additions():
    problem = pickle.loads(pickle.dumps(posed(curved, objective="max-min", max_users=2)))
    assert (problem.extend, problem.objective, problem.max_users) == (curved, "max-min", 2)
