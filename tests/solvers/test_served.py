"""A user is served where it has a beam, even if no beam can reach it there."""

import dataclasses
import itertools

import numpy as np
import own_truth
import pyomo.environ as pyo
import pytest
from needs import needs

import sdmaopt
from sdmaopt.models import set_model
from sdmaopt.solvers import _verify
from sdmaopt.solvers._backends.pricing import table

CONTIGUOUS = own_truth.extensions.contiguous


def with_dc_null(users=2, **keywords):
    channel = sdmaopt.rayleigh(users, 5, 2, seed=1)
    channel[:, 2] = 0
    return sdmaopt.Problem(channel, 500, **{"extend": CONTIGUOUS} | keywords)


@pytest.mark.parametrize("demands", [None, [15, 15]])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"method": "enumerate"},
        {"declarative": True},
        pytest.param({"method": "minlp"}, marks=needs("scip")),
    ],
    ids=str,
)
def test_a_run_goes_on_across_a_dc_null(settings, demands):
    problem = with_dc_null(min_rates=demands)
    result = sdmaopt.solve(problem, **settings)
    assert (result.status, result.assignment) == ("optimal", ((0, 1),) * 5)
    assert result.objective == pytest.approx(38.931044)
    for allocation in (result.beamformers, [[0, 1]] * 5):
        report = sdmaopt.verify(problem, allocation)
        assert report.feasible
        assert report.objective == pytest.approx(38.931044)
        assert 0 <= report.gap < 1e-4


@pytest.mark.parametrize("seed", range(6))
def test_no_assignment_that_verify_accepts_beats_the_optimum(seed):
    problem = own_truth.dead_problem(5 * seed)
    rules = {"block_size": 1, "max_set_size": None, "mcs": None}
    problem = dataclasses.replace(problem, channel=problem.channel[:, :2], **rules)
    sizes, users = range(problem.antennas + 1), range(problem.users)
    sets = [list(each) for size in sizes for each in itertools.combinations(users, size)]
    reports = (sdmaopt.verify(problem, list(two)) for two in itertools.product(sets, repeat=2))
    values = [report.objective for report in reports if report.feasible]
    result = sdmaopt.solve(problem, gap=1e-6, diagnose=False)
    assert result.status == ("optimal" if values else "infeasible")
    if values:
        best = max(values) if result.sense == "maximise" else min(values)
        assert result.objective == pytest.approx(best, rel=1e-5, abs=1e-9)


@needs("scip")
@pytest.mark.parametrize("seed", [*range(10), 82, 181, 210, 403])
def test_dead_channels_against_the_set_model(seed):
    problem = own_truth.dead_problem(seed)
    result = sdmaopt.solve(problem, diagnose=False)
    assert result.status in ("optimal", "infeasible")
    assert own_truth.faults(problem, result, own_truth.optimum(problem)) == []


def test_a_max_min_rate_of_0_is_proved_whichever_solver_has_the_master():
    result = sdmaopt.solve(own_truth.dead_problem(490), declarative=True)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-9))


def test_the_bound_does_not_cover_more_users_on_a_null_than_there_are_antennas():
    problem = with_dc_null(users=3)
    beams = np.array(sdmaopt.solve(problem).beamformers)
    assert sdmaopt.verify(problem, beams).zero_forcing
    beams[:, 2] = 1e-6
    assert not sdmaopt.verify(problem, beams).zero_forcing


def test_a_plain_set_model_without_such_sets_refuses_serves():
    model = set_model.build(with_dc_null(extend=None))
    model.cap = pyo.Constraint(expr=model.rate[0] <= 3)
    with pytest.raises(AttributeError, match=r"serves needs Problem\(..., extend=function\)"):
        CONTIGUOUS(model)


@pytest.fixture
def false_bounds(monkeypatch):
    """Pricing by the table reports half of what its sets earn."""
    best_sets = table.Table.best_sets

    def halved(*arguments):
        answer = best_sets(*arguments)
        return answer._replace(upper=answer.upper / 2)

    monkeypatch.setattr(table.Table, "best_sets", halved)


@pytest.mark.usefixtures("false_bounds")
def test_a_result_that_beats_its_bound_says_so_and_gives_none():
    result = sdmaopt.solve(with_dc_null(extend=None), "greedy", subproblem_solver="table")
    assert (result.status, result.bound, result.gap) == ("feasible", None, None)
    assert result.warnings[0].startswith("FALSE BOUND: a feasible allocation worth 40.429")


@pytest.mark.parametrize("claim", [{"bound": 30.0}, {"bound": None, "status": "infeasible"}])
def test_a_report_that_beats_its_bound_says_so_and_gives_none(claim, monkeypatch):
    result = sdmaopt.solve(problem := with_dc_null())
    monkeypatch.setattr(_verify, "_proof", lambda *_: dataclasses.replace(result, **claim))
    report = sdmaopt.verify(problem, result.beamformers)
    with pytest.warns(RuntimeWarning, match="FALSE BOUND"):
        assert (report.bound, report.gap) == (None, None)
    assert "FALSE BOUND" in str(report)
    assert "FALSE BOUND" in report.to_dict()["notes"][-1]
