"""Each heuristic finds a better allocation than the search has without it, in as many nodes."""

import itertools

import numpy as np
import own_truth
import pyomo.environ as pyo
import pytest

import sdmaopt
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.solvers._branch_and_price import diving


def solved(problems):
    results = [sdmaopt.solve(problem, gap=1e-6, node_limit=2) for problem in problems]
    stages = {step["stage"] for result in results for step in result.history}
    return sum(result.objective for result in results), stages


def test_the_dive_helps(monkeypatch):
    problems = [sdmaopt.Problem(sdmaopt.rayleigh(24, 12, 4, s), 2000, {"all": 8}) for s in range(6)]
    with_it, stages = solved(problems)
    monkeypatch.setattr(diving, "dive", lambda *_: None)
    without, fewer_stages = solved(problems)
    assert stages - fewer_stages == {"dive"}
    assert with_it > without


def apart_with_soft_demands(m):
    pairs = list(itertools.combinations(m.users, 2))
    chosen = np.random.default_rng(0).choice(len(pairs), 68, replace=False)
    m.pairs = pyo.Set(initialize=[pairs[i] for i in chosen])
    m.short = pyo.Var(m.users, domain=pyo.NonNegativeReals)
    m.soft = pyo.Constraint(m.users, rule=lambda m, k: m.rate[k] + m.short[k] >= 15)
    m.objective.set_value(m.objective.expr - 2 * sum(m.short.values()))

    @m.Constraint(m.pairs, m.blocks)
    def apart(m, j, k, b):
        return m.serves[j, b] + m.serves[k, b] <= 1


class Enough(Exception):
    pass


@pytest.mark.parametrize(
    ("shape", "added", "gap"),
    [
        ((100, 273, 4), {"max_users": 8}, 0.2),
        ((40, 52, 4), {"extend": apart_with_soft_demands}, 0.3),
        ((40, 52, 4), {"extend": own_truth.extensions.contiguous}, 0.3),
    ],
)
def test_rows_on_sets_get_a_decent_allocation_before_the_master_runs(shape, added, gap):
    problem, steps = sdmaopt.Problem(sdmaopt.rayleigh(*shape), 100 * shape[1], **added), []

    def until_the_master(step):
        if step["stage"] == "master":
            raise Enough
        steps.append(step)

    with pytest.raises(Enough):
        sdmaopt.solve(problem, progress=until_the_master)
    assert steps[-1]["objective"] > (1 - gap) * steps[-1]["bound"]


def test_users_with_demands_get_a_place_in_a_contiguous_allocation():
    gain = np.logspace(0, -1, 12)[:, None, None]
    added = {"min_rates": {"7-11": 2}, "extend": own_truth.extensions.contiguous}
    problem = sdmaopt.Problem(sdmaopt.rayleigh(12, 9, 2) * gain, 3000, **added)
    result = sdmaopt.solve(problem, node_limit=1)
    first = next(step for step in result.history if step["stage"] == "fix and propagate")
    assert first["objective"] > 0
    assert own_truth.answer_faults(problem, result) == []


def test_heuristics_round_packets_up_to_a_tables_steps():
    table = [[0, 1], [3, 1.5], [9, 3]]
    limits = {"min_rates": [0, 0.2, 1.5, 0], "max_rates": [0.5, 1.2, np.inf, 0]}
    view = scaled(sdmaopt.Problem(np.ones((4, 2, 1)), 100, mcs=table, **limits)).in_whole_steps
    assert view.min_rates.tolist() == [0, 1, 1.5, 0]
    assert view.max_rates.tolist() == [1, 1.5, np.inf, 0]
    assert view.weights == pytest.approx([0.5, 0.8, 1, 0])
