"""Big Ms, penalties and tiny units give the answers of the same model with moderate numbers."""

from functools import partial

import pyomo.environ as pyo
import pytest

import sdmaopt

CHANNEL = sdmaopt.rayleigh(3, 3, 2, seed=1) * [[[1]], [[0.7]], [[0.4]]]
PLAIN = sdmaopt.Problem(CHANNEL, 100)


def posed(function, size, **keywords):
    return sdmaopt.Problem(CHANNEL, 100, extend=partial(function, size), **keywords)


def fixed_cost(big, m):
    m.on = pyo.Var(m.users, domain=pyo.Binary)
    m.link = pyo.Constraint(m.users, rule=lambda m, k: m.rate[k] <= big * m.on[k])
    m.objective.set_value(m.objective.expr - 4 * sum(m.on.values()))


def admission(big, m):
    m.on = pyo.Var(m.users, domain=pyo.Binary)
    m.link = pyo.Constraint(m.users, rule=lambda m, k: m.rate[k] >= 7 - big * (1 - m.on[k]))
    m.objective.set_value(sum(m.on.values()) + 0.01 * m.objective.expr)


def soft_demands(penalty, m):
    m.short = pyo.Var(m.users, domain=pyo.NonNegativeReals)
    m.soft = pyo.Constraint(m.users, rule=lambda m, k: m.rate[k] + m.short[k] >= 5)
    m.objective.set_value(
        m.objective.expr + int(m.objective.sense) * penalty * sum(m.short.values())
    )


def out_of_reach(reward, m):
    m.reached = pyo.Var(domain=pyo.Binary)
    m.link = pyo.Constraint(expr=m.rate[2] >= 50 * m.reached)
    m.objective.set_value(m.objective.expr + reward * m.reached)


@pytest.mark.parametrize("size", [1e6, 1e10])
@pytest.mark.parametrize("function", [fixed_cost, admission, soft_demands, out_of_reach])
def test_a_large_coefficient_is_proved_like_a_moderate_one(function, size):
    moderate, large = (sdmaopt.solve(posed(function, s), node_limit=100) for s in (30, size))
    assert (large.status, large.objective) == ("optimal", pytest.approx(moderate.objective, 2e-4))


@pytest.mark.parametrize(("penalty", "proved"), [(1e7, True), (1e14, False)])
def test_a_penalty_does_not_hide_the_gap_in_power(penalty, proved):
    least = sdmaopt.solve(
        sdmaopt.Problem(CHANNEL, 100, {"all": 5}, objective="min-power")
    ).objective
    result = sdmaopt.solve(posed(soft_demands, penalty, objective="min-power"), node_limit=30)
    assert result.bound <= least * (1 + 1e-7)
    assert result.gap == pytest.approx(1 - result.bound / result.objective)
    assert result.status == "optimal" or not proved


def served_means_seven(big, m):
    m.on = pyo.Var(m.users, bounds=(0, 1))
    m.link = pyo.Constraint(m.users, rule=lambda m, k: m.rate[k] >= 7 - big * (1 - m.on[k]))
    m.served = pyo.Constraint(m.users, m.blocks, rule=lambda m, k, b: m.on[k] >= m.serves[k, b])


def loose_bounds(far, m):
    m.plus, m.minus = pyo.Var(bounds=(-far, far)), pyo.Var(bounds=(-far, far))
    m.floor = pyo.Constraint(expr=m.rate[1] >= 3.6 + m.plus - m.minus)
    m.order = pyo.Constraint(expr=m.plus >= m.minus)


@pytest.mark.parametrize("size", [1e3, 1e7, 1e9, 1e15])
@pytest.mark.parametrize("function", [served_means_seven, loose_bounds])
def test_a_continuous_variable_does_not_widen_the_tolerance(function, size):
    result = sdmaopt.solve(PLAIN)
    assert 3.5 < result.rates[1] < 3.59
    assert not sdmaopt.verify(posed(function, size), result.beamformers).feasible


@pytest.mark.parametrize("unit", [1e-13, 1, 1e13])
@pytest.mark.parametrize(("factor", "feasible"), [(1 - 1e-8, True), (0.999, False)])
def test_a_nonlinear_row_has_one_verdict_in_any_unit(unit, factor, feasible):
    beams = sdmaopt.solve(PLAIN).beamformers
    limit = factor * (abs(beams[:, 0]) ** 2).sum()

    def leak(unit, m):
        leaked = sum(m.power[k, 0] * m.serves[k, 0] for k in m.users)
        m.leak = pyo.Constraint(expr=unit * leaked - unit * limit <= 0)

    assert sdmaopt.verify(posed(leak, unit), beams).feasible == feasible


@pytest.mark.parametrize("budget", [100, 1e13, 1e20])
@pytest.mark.parametrize(("factor", "broken"), [(1 - 1e-8, []), (0.999, ["cap"])])
def test_a_huge_budget_does_not_widen_a_nonlinear_row(budget, factor, broken):
    channel = sdmaopt.rayleigh(3, 2, 2, seed=1)
    beams = sdmaopt.solve(sdmaopt.Problem(channel, 100)).beamformers
    limit = factor * ((abs(beams) ** 2).sum(axis=2) ** 2).sum()

    def capped(m):
        m.cap = pyo.Constraint(expr=sum(power**2 for power in m.power.values()) <= limit)

    report = sdmaopt.verify(sdmaopt.Problem(channel, budget, extend=capped), beams)
    assert [violation.constraint for violation in report.violations] == broken
