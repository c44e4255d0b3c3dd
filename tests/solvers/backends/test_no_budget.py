"""A huge budget, which is how users say "no budget", changes no answer that does not spend it."""

import numpy as np
import pyomo.environ as pyo
import pytest
from needs import needs

import sdmaopt


def least_power(budget, extend=None, demand=2):
    channel = sdmaopt.rayleigh(4, 3, 2, seed=1)
    return sdmaopt.Problem(channel, budget, [demand] * 4, objective="min-power", extend=extend)


def at_least_five(m):
    m.floor = pyo.Constraint(expr=m.power[0, 0] >= 5)


def rate_less_power(m):
    m.objective.set_value(0.5 * sum(m.power.values()) - sum(m.rate.values()))


def peak_power(m):
    m.peak = pyo.Var()
    m.under = pyo.Constraint(m.subcarriers, rule=lambda m, n: sum(m.power[:, n]) <= m.peak)
    m.objective.set_value(m.peak)


@pytest.mark.parametrize("budget", [100, 1e6, 1e13, 1e20])
@pytest.mark.parametrize(
    ("extend", "optimum"),
    [
        (None, 7.764705),
        (at_least_five, 9.924656),
        (rate_less_power, -7.430813),
        (peak_power, 2.884428),
    ],
)
def test_the_optimum_is_that_of_a_modest_budget(extend, optimum, budget):
    result = sdmaopt.solve(problem := least_power(budget, extend))
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-6))
    assert result.bound <= optimum + 1e-6
    assert not any("SNR" in warning for warning in result.warnings)
    for allocation in (result.beamformers, [list(users) for users in result.assignment]):
        report = sdmaopt.verify(problem, allocation)
        assert (report.feasible, report.objective) == (True, pytest.approx(optimum, rel=1e-6))


@pytest.mark.parametrize(
    "method",
    ["enumerate", lambda _: [[0, 1], [2, 3], [0, 3]], pytest.param("minlp", marks=needs("scip"))],
)
def test_other_methods_agree_with_a_modest_budget(method):
    modest, huge = (sdmaopt.solve(least_power(budget), method) for budget in (100, 1e20))
    assert huge.status == modest.status
    assert (huge.objective, huge.bound) == pytest.approx((modest.objective, modest.bound), rel=2e-4)


def test_tiny_demands_are_scaled_alike():
    """Far under 0 dB, a rate is linear in its power."""
    results = [sdmaopt.solve(least_power(100, demand=demand)) for demand in (1e-5, 1e-9)]
    assert [result.status for result in results] == ["optimal"] * 2
    assert results[1].objective == pytest.approx(1e-4 * results[0].objective, rel=2e-4)


@pytest.mark.parametrize("budget", [100, 1e13, 1e20])
def test_verify_counts_and_checks_power_that_is_a_speck_of_the_budget(budget):
    def coupled(m):
        m.cap = pyo.Constraint(expr=sum(m.power[0, :]) <= 0.01 * m.rate[0])

    beams = sdmaopt.solve(least_power(100)).beamformers
    aside = 5 - np.sum(abs(beams[0, 0]) ** 2)
    report = sdmaopt.verify(least_power(budget, at_least_five), beams)
    assert (report.feasible, report.objective) == (True, pytest.approx(7.764705 + aside))
    broken = sdmaopt.verify(least_power(budget, coupled), beams).violations
    assert [violation.constraint for violation in broken] == ["cap"]


def test_no_power_is_enough_for_too_few_places():
    def three_places(m):
        m.places = pyo.Constraint(expr=sum(m.serves.values()) <= 3)

    assert sdmaopt.solve(least_power(1e20, three_places), diagnose=False).status == "infeasible"


def test_power_that_is_free_gives_no_false_optimum():
    def first_user_pays(m):
        m.objective.set_value(sum(m.power[0, :]))

    optimum = sdmaopt.solve(least_power(100, first_user_pays)).objective
    result = sdmaopt.solve(least_power(1e20, first_user_pays))
    assert result.bound <= optimum
    assert result.status != "optimal" or result.objective == pytest.approx(optimum, rel=2e-4)
