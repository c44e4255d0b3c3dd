"""The pruned search against the table of all sets, under every rule and at every ending."""

import itertools
import time

import numpy as np
import pytest
from truth import awkward_problem

import sdmaopt
from sdmaopt.models._beams.zero_forcing import allowed_sets, zero_force
from sdmaopt.models._problem.rate_curve import RateCurve
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.solvers._backends.pricing import PricingProblem
from sdmaopt.solvers._backends.pricing.responses import best_responses
from sdmaopt.solvers._backends.pricing.search import threads
from sdmaopt.solvers._backends.pricing.search.threads import Search
from sdmaopt.solvers._backends.pricing.search.work import TIE
from sdmaopt.solvers._backends.pricing.table import Table

STEPS = np.array([[-5, 0.2], [0, 1.0], [3, 1.1], [8, 3.0], [15, 3.3], [21, 6.5]])  # not concave
CURVES = [RateCurve(), RateCurve.of(2.5, None), RateCurve.of(None, STEPS)]


def make(channel, power, **changes):
    return scaled(sdmaopt.Problem(channel, power)).changed(**changes)


def searcher(problem, steps=None, workers=2):
    search = Search(problem, workers, must_stop=lambda: False)
    if steps is not None:
        search._quick_steps = search._unsplit_steps = steps
    return search


def plain(problem, price, worth=None):
    worth = np.ones(problem.users) if worth is None else np.asarray(worth, float)
    fixed = np.zeros((problem.blocks, problem.users), np.int8)
    return PricingProblem(worth[None], price, np.zeros((1, problem.users)), fixed)


def ruled_problem(seed):
    """Any rules, on a channel with nulls and dependent users on some subcarriers."""
    rng = np.random.default_rng([seed, 1])
    if seed % 4 == 0:
        problem = scaled(awkward_problem(seed))
    else:
        K, N, M = rng.integers(3, 11), rng.integers(1, 6), rng.integers(1, 6)
        channel = sdmaopt.rayleigh(K, N, M, seed)
        for _ in range(rng.integers(6)):
            n, (k, a, b) = rng.integers(N), rng.permutation(K)[:3]
            channel[k, n] = rng.choice([0, 1j]) * channel[a, n] + rng.choice([0, 2]) * channel[b, n]
        if rng.random() < 0.2:
            channel[:, rng.integers(N)] = 0
        if rng.random() < 0.2:
            channel[..., 0] *= rng.random((K, N)) < 0.5
        problem = make(channel, 10 ** rng.uniform(-6, 12) if seed % 4 == 1 else 100.0)
    width = rng.integers(1, problem.width + 1) if rng.random() < 0.3 else problem.width
    size = int(rng.choice([1, 2, 3, 9]))
    return problem.changed(curve=CURVES[seed % 3], block_size=size, width=int(width))


def ruled_question(problem, seed):
    rng, (N, K) = np.random.default_rng([seed, 2]), problem.snr.shape
    types = rng.choice([1, 1, 2, 4])
    worth = rng.uniform(0.5, 2, (types, K)) * rng.choice(
        [1, 0, -1], (types, K), p=[0.85, 0.1, 0.05]
    )
    price = N / (1 + N / max(problem.snr.max(), 1e-30)) * 10 ** rng.uniform(-1.5, 0.3)
    if rng.random() < 0.2:
        price *= 1e-9
    bonus = rng.normal(0, min(price, 2.0), (types, K)) * (rng.random((types, K)) < 0.4)
    bonus[1:][rng.random((types - 1, K)) < 0.4] = -np.inf
    fixed = rng.choice([0, -1, 1], (problem.blocks, K), p=[0.8, 0.1, 0.1]).astype(np.int8)
    fixed *= rng.random() < 0.6
    levels = None
    if problem.curve.stepped and rng.random() < 0.6:
        levels = np.sort(rng.integers(0, len(STEPS) + 1, (2, N, K)), axis=0).astype(np.int16)
        levels[0] *= (fixed[problem.block_of] > 0) & (rng.random((N, K)) < 0.5)
    return PricingProblem(worth, price, bonus, fixed, levels)


def worth_of(problem, asked, sets):
    """Each block's value, worked out apart from the search."""
    if asked.demand_prices is not None:
        earned = best_responses(problem, asked, sets)[1].max(axis=0)
        return np.where(sets.members[problem.block_starts] >= 0, earned, 0.0).sum(axis=1)
    members, rows = sets.members, np.arange(problem.subcarriers)[:, None]
    levels = None if asked.levels is None else tuple(asked.levels[:, rows, members])
    shared = members[problem.block_starts]
    by_type = []
    for worth, bonus in zip(asked.worth, asked.bonus, strict=True):
        values = problem.curve.best_response(worth[members], sets.cost, asked.power_price, levels)
        by_type.append(problem.by_block(values[1]) + bonus[shared])
    return np.where(shared >= 0, np.max(by_type, axis=0), 0.0).sum(axis=1)


def check(problem, asked, answer, best):
    """The sets are allowed and cost what they say, and ``upper`` is true, and tight if exact."""
    members, alive = answer.sets.members, best > -np.inf
    assert np.array_equal(answer.upper > -np.inf, alive)
    assert np.array_equal(members, members[problem.block_starts][problem.block_of])
    ranks = np.where(members < 0, problem.users + np.arange(problem.width), members)
    assert np.all(np.diff(ranks) > 0)
    assert answer.sets.cost == pytest.approx(zero_force(problem, members)[1].cost, rel=1e-7, abs=0)
    assert allowed_sets(problem, answer.sets).all()
    for block in np.flatnonzero(alive):
        inside = np.isin(np.arange(problem.users), members[problem.block_starts[block]])
        assert np.all(asked.fixed[block] * (2 * inside - 1) >= 0)
    value = worth_of(problem, asked, answer.sets)[alive]
    upper, best = answer.upper[alive], best[alive]
    noise = 1e-9 * abs(best) + 1e-13 * asked.power_price
    assert np.all(upper >= best - noise)
    assert np.all(value <= best + noise)
    if answer.exact:
        assert np.all(upper <= value + noise)


@pytest.mark.parametrize("seed", range(120))
def test_search_equals_the_table_under_any_rules(seed):
    problem = ruled_problem(seed)
    table, search = Table(problem), searcher(problem, steps=[None, 1][seed % 5 == 0])
    for again in range(4):  # later searches start from the last best sets
        asked = ruled_question(problem, 4 * seed + again)
        answer = search.best_sets(asked, thorough=True)
        assert answer.exact
        check(problem, asked, answer, table.best_sets(asked, True).upper)


@pytest.mark.parametrize("seed", range(60))
def test_search_equals_the_table_under_caps(seed):
    problem, rng = ruled_problem(seed), np.random.default_rng([seed, 3])
    problem = problem.changed(block_size=min(problem.block_size, problem.subcarriers, 3))
    most = problem.by_block(problem.curve.rate(problem.snr / problem.subcarriers)).max(axis=0)
    demands, queues = np.sort(most * rng.uniform(0, 1.2, (2, problem.users)), axis=0)
    queues[rng.random(problem.users) < 0.3] = np.inf
    problem = problem.changed(min_rates=demands * (rng.random(len(most)) < 0.7), max_rates=queues)
    table, search = Table(problem), searcher(problem, steps=[None, 1][seed % 5 == 0])
    for again in range(4):
        asked = ruled_question(problem, 4 * seed + again)
        prices = rng.exponential(2, asked.worth.shape) * (problem.min_rates > 0)
        asked = asked._replace(worth=asked.worth.clip(min=0), demand_prices=prices)
        answer = search.best_sets(asked, thorough=True)
        assert answer.exact
        check(problem, asked, answer, table.best_sets(asked, True).upper)


@pytest.mark.parametrize("seed", range(6))
def test_a_tolerance_leaves_bounds_true_and_sets_within_it(seed):
    problem = make(sdmaopt.rayleigh(12, 6, 5, seed), 300, curve=CURVES[seed % 3])
    asked = plain(problem, 5.0)
    best = Table(problem).best_sets(asked, True).upper
    answer = searcher(problem).best_sets(asked._replace(tolerance=2.0), thorough=True)
    assert np.all(answer.upper >= best - 1e-9)
    assert np.all(answer.upper <= worth_of(problem, asked, answer.sets) + 2.0 + 1e-9)
    assert np.any(answer.upper > best + 1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_bounds_are_true_with_few_steps(seed):
    channel = sdmaopt.rayleigh(11, 3, 5, seed)
    problem = make(channel, 300, curve=CURVES[seed % 3], block_size=1 + seed // 3)
    table, unfinished = Table(problem), 0
    for again in range(4):
        asked = ruled_question(problem, 4 * seed + again)
        best = table.best_sets(asked, True).upper
        for steps, thorough in itertools.product([0, 3, 20], [False, True]):
            answer = searcher(problem, steps).best_sets(asked, thorough)
            check(problem, asked, answer, best)
            assert answer.exact or not thorough
            unfinished += not answer.exact
    assert unfinished


@pytest.mark.parametrize("seed", range(12))
def test_bounds_are_true_if_stopped_at_once(seed, monkeypatch):
    def stopped(search, calls, workers, stop, must_stop):
        stop[0] = True
        search(*calls[0])

    monkeypatch.setattr(threads, "_SMALL_BLOCK", 0)
    monkeypatch.setattr(threads, "in_threads", stopped)
    problem = ruled_problem(seed)
    table, search = Table(problem), searcher(problem)
    for again in range(4):
        asked = ruled_question(problem, 4 * seed + again)
        check(problem, asked, search.best_sets(asked, True), table.best_sets(asked, True).upper)


def test_a_search_that_would_never_finish_can_be_stopped():
    problem, end = make(sdmaopt.rayleigh(200, 2, 24), 1000), time.monotonic() + 0.2
    search = Search(problem, 2, must_stop=lambda: time.monotonic() > end)
    answer = search.best_sets(plain(problem, 20.0), thorough=True)
    assert not answer.exact
    assert np.all(answer.upper > worth_of(problem, plain(problem, 20.0), answer.sets))


def test_quick_searches_that_cannot_finish_come_close():
    problem = make(sdmaopt.rayleigh(20, 8, 9), 800)
    asked, search = plain(problem, 90.0), searcher(problem, steps=0)
    answers = [search.best_sets(asked, thorough=False) for _ in range(13)]
    values = [worth_of(problem, asked, answer.sets).sum() for answer in answers]
    best = search.best_sets(asked, thorough=True).upper.sum()
    assert not answers[-1].exact
    assert 0.95 * best < values[0] < 0.99 * best < values[-1]


def test_hundreds_of_alike_users_are_put_in_order():
    channel = sdmaopt.rayleigh(450, 1, 2)
    problem = make(channel / np.linalg.norm(channel, axis=2, keepdims=True), 100)
    asked = plain(problem, 2.0, np.random.default_rng(0).uniform(1, 1.01, 450))
    best = Table(problem).best_sets(asked, True).upper
    for steps in (2, None):
        check(problem, asked, searcher(problem, steps).best_sets(asked, steps is None), best)


def test_values_keep_their_digits_at_any_snr():
    ratio = np.concatenate([1 + np.logspace(-9, 0, 200), np.logspace(0.3, 23, 2000)])
    problem = make(np.sqrt(ratio)[None, :, None], 1.0)
    upper = searcher(problem).best_sets(plain(problem, 1.0, [np.log(2)]), True).upper
    cost = (1 / problem.snr[:, 0]).astype(np.longdouble)
    nats = np.log1p((1 - cost) / cost)
    assert np.all(abs(upper / (1 + TIE) - (nats - (1 - cost))) <= 2e-15 * nats)


def twins(scale):
    """Every channel belongs to two users, whose worths differ by about 1e-10."""
    channel = np.tile(sdmaopt.rayleigh(10, 3, 6), (2, 1, 1)) * scale
    return channel, 1 + 1e-10 * np.random.default_rng(0).permutation(20) / 20


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("thorough", [False, True])
def test_neither_threads_nor_rounding_change_the_answer(curve, thorough, monkeypatch):
    monkeypatch.setattr(threads, "_SMALL_BLOCK", 0)
    answers = []
    for workers, scale in [(1, 1), (3, 1), (2, 1 + 1e-15), (2, 1 - 3e-15)]:
        channel, worth = twins(scale)
        problem = make(channel, 300, curve=curve)
        asked = plain(problem, 8.0, worth)
        answers.append(searcher(problem, 10, workers).best_sets(asked, thorough))
    assert np.array_equal(answers[0].upper, answers[1].upper)
    for answer in answers:
        assert np.array_equal(answer.sets.members, answers[0].sets.members)
        assert answer.upper == pytest.approx(answers[0].upper, rel=1e-13)
    if thorough:
        members = answers[0].sets.members
        assert np.all(worth[members[members >= 0]] > worth[members[members >= 0] - 10])


@pytest.mark.parametrize("price", [1e-10, 1e-11, 1e-12, 1e-13])
def test_sets_that_differ_by_rounding_alone_keep_the_bound_true(price):
    problem = make(sdmaopt.rayleigh(9, 60, 2), 300, curve=CURVES[2])
    asked = plain(problem, price)
    best = Table(problem).best_sets(asked, True).upper
    answer = searcher(problem).best_sets(asked, True)
    check(problem, asked, answer, best)
    assert np.all((best <= answer.upper) & (answer.upper <= best * (1 + 1e-13)))


def test_a_member_that_adds_nothing_is_left_out():
    problem = make(np.eye(3)[:, None], 100)
    search = searcher(problem)
    assert search.best_sets(plain(problem, 1.0), True).sets.members.tolist() == [[0, 1, 2]]
    without = search.best_sets(plain(problem, 1.0, [1, 0, 1]), True)
    assert without.sets.members.tolist() == [[0, 2, -1]]


def test_dependent_others_do_not_spoil_a_member():
    channel = np.tile(np.eye(3)[:, None], (1, 2, 1))
    channel[1, 0] = channel[0, 0]
    problem = make(channel, 100, block_size=2)
    asked = plain(problem, 1.0)._replace(fixed=np.ones((1, 3), np.int8))
    cost = searcher(problem).best_sets(asked, True).sets.cost
    assert cost == pytest.approx(np.array([[np.inf, np.inf, 0.01], [0.01, 0.01, 0.01]]))
