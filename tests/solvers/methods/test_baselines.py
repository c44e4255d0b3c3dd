"""The baselines: what each one finds, ties, and the time limit."""

import itertools
from unittest import mock

import numpy as np
import pytest
from rules_truth import ruled_problem
from truth import optimum

import sdmaopt
from sdmaopt import Problem
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.solvers._methods import selection

BASELINES = ["sus", "greedy", "guss"]
CHANNEL = sdmaopt.rayleigh(6, 6, 3, seed=2)


def block(problem, must_stop=lambda: False):
    anyone = selection.UserLimit(np.inf, np.zeros(problem.users, bool))
    return selection.Block(scaled(problem), 0, problem.max_rates, must_stop, anyone)


def worth(problem, users):
    return sdmaopt.verify(problem, [list(users)]).objective


@pytest.mark.parametrize("seed", range(12))
def test_no_addition_deletion_or_swap_improves_on_guss(seed):
    problem = Problem(sdmaopt.rayleigh(6, 1, 4, seed), 10 ** (seed % 4))
    chosen = set(selection.guss(block(problem)))
    value = worth(problem, chosen)
    assert value >= worth(problem, selection.greedy(block(problem))) * (1 - 1e-9)
    for leaving, joining in itertools.product([None, *chosen], [None, *range(6)]):
        if len(near := (chosen - {leaving} | {joining}) - {None}) <= 4:
            assert worth(problem, near) <= value * (1 + 1e-8)


def test_guss_escapes_where_greedy_is_stuck():
    """The strongest user lies between two orthogonal ones."""
    problem = Problem([[[0.8, 0.8]], [[1, 0]], [[0, 1]]], 1000)
    assert 0 in sdmaopt.solve(problem, "greedy").assignment[0]
    assert sdmaopt.solve(problem, "guss").objective == pytest.approx(optimum(problem))


def test_guss_deletes_a_user_that_has_become_a_burden():
    problem = Problem([[[0.8, 0.8, 0.3]], [[1, 0, 0]], [[0, 1, 0]]], 300)
    trial = block(problem)
    moves = {tuple(users): objective for objective, users in selection._deletions(trial, [0, 1, 2])}
    assert moves[1, 2] == pytest.approx(worth(problem, [1, 2]))
    assert moves[1, 2] > worth(problem, [0, 1, 2])


@pytest.mark.parametrize("seed", range(30))
def test_updated_costs_are_those_of_zero_forcing(seed):
    problem = ruled_problem(seed)
    trial = block(problem)
    users = list(range(trial.problem.width - 1))
    others = np.arange(len(users), problem.users)
    if users and np.isinf(trial.costs(users)).all(axis=0).any():
        users, others = [], np.arange(problem.users)
    for k, costs in zip(others, trial._costs_with(users, others), strict=True):
        exact = trial.costs([*users, k])
        sound = exact * trial.snr[:, [*users, k]].clip(min=1e-300) < 1e10
        assert costs[sound] == pytest.approx(exact[sound], rel=1e-6)


TIED = {
    "identical users": CHANNEL[[0, 0, 0, 1, 1, 1]] * np.exp(1j * np.arange(6))[:, None, None],
    "flat fading": CHANNEL[:, [0] * 6] * np.exp(1j * np.arange(6))[:, None],
    "equal strengths": CHANNEL / np.linalg.norm(CHANNEL, axis=2, keepdims=True),
}
RULES = [{}, {"block_size": 2, "rate_cap": 3, "max_rates": {"all": 9}}, {"mcs": "wifi6"}]


@pytest.mark.parametrize("rules", RULES, ids=["no rules", "cap and queues", "table"])
@pytest.mark.parametrize("name", TIED)
@pytest.mark.parametrize("method", BASELINES)
def test_rounding_settles_no_tie(method, name, rules):
    first, *others = (
        sdmaopt.solve(Problem(TIED[name] * scale, 300, {2: 6, 5: 8}, **rules), method)
        for scale in (1, 1 + 1e-15, np.exp(0.3j))
    )
    assert first.objective
    assert all(other.assignment == first.assignment for other in others)


@pytest.mark.parametrize("method", BASELINES)
def test_a_tie_goes_to_the_lower_number(method):
    served = sdmaopt.solve(Problem(TIED["identical users"], 300), method).assignment
    assert set(itertools.chain(*served)) == {0, 3}


@pytest.mark.parametrize("method", BASELINES)
def test_a_drained_queue_leaves_its_seat(method):
    problem = Problem([[[3.0]] * 4, [[1.0]] * 4], 400, max_rates={0: 7})
    assert sdmaopt.solve(problem, method).assignment == ((0,), (1,), (1,), (1,))


@pytest.mark.parametrize("select", [selection.greedy, selection.guss])
def test_the_clock_is_read_before_each_trial(select):
    readings = itertools.count()
    trial = block(Problem(sdmaopt.rayleigh(200, 1, 8), 1000), lambda: next(readings) > 300)
    with mock.patch.object(selection, "fill", wraps=selection.fill) as fill:
        assert len(select(trial)) == 2
    assert fill.call_count < 300
