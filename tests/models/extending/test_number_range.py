"""Numbers at the edges of their range give right answers, and those beyond are refused by name."""

import pyomo.environ as pyo
import pytest

import sdmaopt

CHANNEL = sdmaopt.rayleigh(3, 2, 2, seed=1)
pytestmark = pytest.mark.filterwarnings("error")


def solved(row=1.0, gain=1.0, budget=1.0, on_power=1.0):
    def extend(m):
        m.cap = pyo.Constraint(expr=row * m.rate[0] <= row)
        m.mask = pyo.Constraint(expr=on_power * sum(m.power.values()) <= on_power * budget / 2)
        m.objective.set_value(gain * sum(m.rate.values()))

    return sdmaopt.solve(sdmaopt.Problem(CHANNEL, budget, noise=budget / 100, extend=extend))


@pytest.mark.parametrize("gain", [1e-100, 1e100])
@pytest.mark.parametrize("size", [1e-100, 1e100])
def test_the_edges_are_solved(size, gain):
    result = solved(row=size, gain=gain, budget=size)
    assert result.status == "optimal"
    assert result.objective / gain == pytest.approx(solved().objective, rel=1e-4)


@pytest.mark.parametrize("size", [1e-320, 9e-101, 1.1e100, 1e308])
@pytest.mark.parametrize(("which", "name"), [("row", "cap"), ("gain", "objective")])
def test_beyond_them_is_refused(which, name, size):
    with pytest.raises(sdmaopt.InputError, match=f"coefficient of {name} .*1e-100 and 1e\\+100"):
        solved(**{which: size})


@pytest.mark.parametrize("size", [1e-200, 1e-60, 1e60, 1e200])
def test_a_coefficient_on_power_counts_times_the_budget(size):
    with pytest.raises(sdmaopt.InputError, match="coefficient of mask"):
        solved(budget=size, on_power=size)


def test_only_the_largest_coefficient_counts():
    def extend(m):
        m.idle = pyo.Constraint(expr=m.rate[1] <= 1e30)
        m.cap = pyo.Constraint(expr=m.rate[0] + 1e-200 * m.rate[1] <= 1)

    result = sdmaopt.solve(sdmaopt.Problem(CHANNEL, 100, weights={0: 100}, extend=extend))
    assert (result.status, result.rates[0]) == ("optimal", pytest.approx(1))


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_a_built_in_objective_takes_power_in_any_unit(unit):
    def least_power(unit):
        problem = sdmaopt.Problem(CHANNEL, 100 * unit, [1] * 3, noise=unit, objective="min-power")
        return sdmaopt.solve(problem).objective / unit

    assert least_power(unit) == pytest.approx(least_power(1), rel=1e-4)


def with_a_variable(factor, objective="sum-rate", **kind):
    def extend(m):
        m.x = pyo.Var(**kind)
        m.link = pyo.Constraint(expr=m.rate[0] <= factor * m.x)

    return sdmaopt.solve(sdmaopt.Problem(CHANNEL, 100, objective=objective, extend=extend))


def test_a_variable_is_held_as_far_out_as_an_lp_can():
    plain = sdmaopt.solve(sdmaopt.Problem(CHANNEL, 100)).objective
    assert with_a_variable(1, bounds=(1e19, None)).objective == pytest.approx(plain, rel=1e-4)
    with pytest.raises(sdmaopt.InputError, match="x is held 1e20 times"):
        with_a_variable(1, "proportional-fair", bounds=(1e22, None))
    with pytest.raises(sdmaopt.InputError, match=r"x \(.*\) is held beyond"):
        with_a_variable(1, bounds=(1e101, None))
    with pytest.raises(sdmaopt.InputError, match="numbers in link"):
        with_a_variable(1e30, domain=pyo.Integers)
