"""Users with several antennas, against known optima, enumeration and the textbook's rates."""

import dataclasses

import layers_truth
import numpy as np
import own_truth
import pytest
import rules_truth
import scipy.linalg
from layers_truth import EXPECTED, case
from needs import needs

import sdmaopt
from sdmaopt.models import capacity, power_allocation, set_model, uplink

CHANNEL = sdmaopt.rayleigh(3, 2, 8, seed=2).reshape(3, 2, 2, 4)


@pytest.mark.parametrize("seed", range(16))
def test_every_method_against_enumeration(seed):
    problem = layers_truth.layered_problem(seed)
    best = layers_truth.optimum(problem)
    with rules_truth.splitting_at_once():
        exact = sdmaopt.solve(problem, diagnose=False)
    assert exact.status in ("optimal", "infeasible")
    others = ("sus", "greedy", "guss", "dual-feasible", "weight-adjust")
    for result in (exact, sdmaopt.solve(problem, others[seed % 5], iterations=30)):
        assert layers_truth.faults(problem, result, best) == []


@needs("scip")
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 10, 25, 243, 488, 499])
def test_own_rows_against_the_set_model(seed):
    problem = own_truth.layered_problem(seed)
    result = sdmaopt.solve(problem, diagnose=False, declarative=seed > 9)
    assert result.status in ("optimal", "infeasible")
    assert own_truth.faults(problem, result, own_truth.optimum(problem)) == []


def test_a_user_with_two_layers_is_served_once():
    problem = sdmaopt.Problem(CHANNEL, 400, max_users=1, extend=own_truth.extensions.one_block_each)
    result = sdmaopt.solve(problem)
    assert sorted(result.layers.ravel()) == [0, 0, 0, 0, 0, 2]


def test_many_demands_with_chains():
    channel = sdmaopt.rayleigh(12, 8, 8).reshape(12, 8, 2, 4)
    problem = sdmaopt.Problem(
        channel * np.logspace(0, -0.7, 12)[:, None, None, None], 800, {"all": 7}
    )
    result = sdmaopt.solve(problem, gap=0.01, node_limit=20)
    assert result.status == "optimal"
    assert layers_truth.achieved_rates(problem, result).min() >= 7 - 1e-6


@pytest.mark.parametrize(
    "keywords", [{}, {"mcs": "wifi6", "snr_gap_db": 3}, {"precoding": "linear"}]
)
def test_one_antenna_changes_nothing_but_the_shape(keywords):
    flat = sdmaopt.solve(sdmaopt.Problem(CHANNEL[:, :, 0], 50, {2: 3}, **keywords))
    problem = sdmaopt.Problem(CHANNEL[:, :, :1], 50, {2: 3}, **keywords)
    result = sdmaopt.solve(problem)
    assert (result.objective, result.bound, result.scope) == (flat.objective, flat.bound, None)
    assert np.array_equal(result.beamformers[:, :, 0], flat.beamformers)
    assert flat.layers is flat.combiners is None
    assert sdmaopt.verify(problem, flat).objective == pytest.approx(flat.objective)


def test_tied_singular_values_give_the_same_combiners_in_any_basis():
    turn = np.linalg.qr(sdmaopt.rayleigh(1, 2, 2)[0])[0]
    results = [
        sdmaopt.solve(sdmaopt.Problem(each[None, None], 10)) for each in (turn, turn.T, np.eye(2))
    ]
    for result in results:
        assert result.combiners[0, 0] == pytest.approx(np.eye(2))


def test_the_forms_of_an_assignment():
    problem = sdmaopt.Problem(CHANNEL, 400)
    mask = np.zeros((3, 2, 2), bool)
    mask[0, 0], mask[2, 0, 0], mask[1, 1, 0] = True, True, True
    forms = mask, [[0, 0, 2], [1]], [[(0, 1), (2, 0), (0, 0)], [(1, 0)]]
    reports = [sdmaopt.verify(problem, form) for form in forms]
    assert [report.objective for report in reports] == pytest.approx([reports[0].objective] * 3)
    assert reports[1].layers.tolist() == [[2, 0], [0, 1], [1, 0]]
    program = power_allocation.build(problem, forms[2]).program
    assert program.solve(solver="CLARABEL") == pytest.approx(reports[0].objective, rel=1e-6)
    assert sdmaopt.verify(problem, [[], [(1, 1)]]).beamformers[1, 1].any(axis=1).tolist() == [0, 1]


@pytest.mark.parametrize(
    ("allocation", "words"),
    [
        (np.ones((3, 2, 4), complex), r"shape \(3, 2, 2, 4\)"),
        (np.ones((3, 2, 4, 2), complex), r"shape \(3, 2, 2, 4\)"),
        (np.ones((3, 2, 1, 4), complex), r"shape \(3, 2, 2, 4\)"),
        ([[0, 0, 0], [1]], "user 0 has no layer 2"),
        ([[(0, 1), (0, 1)], [1]], "listed twice"),
    ],
)
def test_allocations_that_do_not_fit(allocation, words):
    with pytest.raises(sdmaopt.InputError, match=words):
        sdmaopt.verify(sdmaopt.Problem(CHANNEL, 400), allocation)


def test_what_needs_one_antenna_says_so():
    problem = sdmaopt.Problem(CHANNEL, 400)
    for call in (
        lambda: sdmaopt.solve(problem, "local"),
        lambda: sdmaopt.solve(problem, "wmmse"),
        lambda: uplink.build(problem),
    ):
        with pytest.raises(sdmaopt.InputError, match="several receive antennas"):
            call()
    with pytest.raises(sdmaopt.InputError, match="svd or antennas"):
        sdmaopt.Problem(CHANNEL, 400, combiner="mmse")


@needs("scip")
@pytest.mark.parametrize("form", ["set", "big-m"])
def test_minlp(form):
    problem = sdmaopt.Problem(CHANNEL[:2, :1, :, :2], 30, {1: 4})
    result = sdmaopt.solve(problem, "minlp", minlp_model=form, gap=1e-2, time_limit=10)
    assert result.objective == pytest.approx(layers_truth.optimum(problem), rel=1e-2)


def test_the_set_model_gives_pairs_and_beams():
    problem = case("rules")
    model = set_model.build(problem)
    own_truth.pyo.SolverFactory("highs").solve(model)
    for allocation in (set_model.assignment(model), set_model.beamformers(model, problem)):
        assert sdmaopt.verify(problem, allocation).objective == pytest.approx(22.6329)


@pytest.mark.parametrize("declarative", [False, True])
@pytest.mark.parametrize("name", ["svd", "rank-one-user"])
def test_linear_precoding_lies_between_zero_forcing_and_the_capacity(name, declarative):
    problem = case(name, precoding="linear")
    result = sdmaopt.solve(problem, declarative=declarative)
    assert result.capacity_bound == pytest.approx(EXPECTED[name]["sum_capacity"], rel=1e-5)
    assert EXPECTED[name]["optimum"] < result.objective < result.bound == result.capacity_bound
    assert layers_truth.log_det_rates(problem, result.beamformers) == pytest.approx(result.rates)
    assert "not tight" in str(result)
    assert ("capacity" in result.config["solvers"]) == declarative


def test_the_capacity_model_takes_covariances():
    program = capacity.build(case("svd")).program
    assert program.solve(solver="CLARABEL") == pytest.approx(EXPECTED["svd"]["sum_capacity"], 1e-5)


@pytest.mark.parametrize("method", ["branch-and-price", "wmmse", "rzf", "greedy"])
def test_linear_methods_meet_demands(method):
    problem = case("svd-demand", precoding="linear")
    result = sdmaopt.solve(problem, method)
    assert layers_truth.log_det_rates(problem, result.beamformers)[2] >= 8 - 1e-6
    assert result.objective < result.bound
    assert (
        sdmaopt.solve(dataclasses.replace(problem, min_rates={2: 40}), method).status
        == "infeasible"
    )


@pytest.mark.parametrize("streams", [1, 2, 3])
def test_block_diagonalisation_is_graded_by_determinants(streams):
    problem = sdmaopt.Problem(CHANNEL[:2], 100, precoding="linear")
    beams = np.zeros((2, 2, streams, 4), complex)
    for k, n in np.ndindex(2, 2):
        beams[k, n, :2] = scipy.linalg.null_space(CHANNEL[1 - k, n]).T[:streams]
    beams *= 10 / np.linalg.norm(beams)
    report = sdmaopt.verify(problem, beams)
    assert report.feasible
    assert report.rates == pytest.approx(layers_truth.log_det_rates(problem, beams))
    assert 0 < report.gap < 1
    if streams == 3:
        with pytest.raises(sdmaopt.InputError, match="shape"):
            sdmaopt.verify(dataclasses.replace(problem, max_layers=2), beams)


def test_a_layer_that_is_listed_twice_is_named():
    problem = sdmaopt.Problem(sdmaopt.rayleigh(3, 2, 4, receive_antennas=2), 40)
    with pytest.raises(sdmaopt.InputError, match="subcarrier 0: layer 1 of user 0 is listed twice"):
        sdmaopt.verify(problem, [[(0, 1), (0, 1)], [(1, 0)]])


def test_the_capacity_is_called_cut_short_only_at_a_limit():
    problem = sdmaopt.Problem(sdmaopt.rayleigh(3, 2, 4, receive_antennas=2), 40, precoding="linear")
    text = str(sdmaopt.verify(problem, [[0], [1]]))
    assert "the capacity, which is not tight" in text
    assert "cut short" not in text
    for limit, cut in ({}, []), ({"time_limit": 1e-9}, [0]):
        assert sdmaopt.verify([problem], [[[0], [1]]], workers=1, **limit).cut_short == cut


@pytest.mark.parametrize(("antennas", "receivers", "max_layers"), [(6, 2, 1), (2, 3, None)])
def test_linear_precoding_also_starts_from_the_svd_layers(antennas, receivers, max_layers):
    channel = sdmaopt.rayleigh(3, 2, antennas, seed=1, receive_antennas=receivers).copy()
    channel[0, :, 0] = 0
    keywords = {"precoding": "linear", "max_layers": max_layers}
    svd, plain = (
        sdmaopt.solve(sdmaopt.Problem(channel, 100, combiner=combiner, **keywords))
        for combiner in ("svd", "antennas")
    )
    assert plain.objective >= svd.objective * (1 - 1e-6)
    assert plain.beamformers.shape[2] == (max_layers or receivers)
