"""Where demands and queues are small, the tightened master's bound is lower, and still true."""

import numpy as np
import pyomo.environ as pyo
import pytest
from rules_truth import optimum, packet_problem, splitting_at_once
from truth import faults

import sdmaopt
from sdmaopt._formulations.snapshots import tight_master_at_optimum
from sdmaopt.models import tight_master


def solved(model):
    pyo.SolverFactory("highs").solve(model)
    return pyo.value(model.dual_function)


def small_packets(seed, **rules):
    rng = np.random.default_rng(seed)
    demands = rng.uniform(0.2, 1.5, 9) * (np.arange(9) < 5)
    queues = np.where(np.arange(9) > 1, demands + rng.uniform(0, 3, 9), np.inf)
    channel = sdmaopt.rayleigh(9, 4 * rules.get("block_size", 1), 2, seed)
    return sdmaopt.Problem(channel, 200, demands, rng.uniform(1, 3, 9), max_rates=queues, **rules)


def test_one_subcarrier_cannot_carry_four_packets():
    problem = sdmaopt.Problem(np.ones((4, 1, 1)), 255, max_rates={"all": 2})
    result = sdmaopt.solve(problem)
    assert (result.dual_bound, result.bound, result.objective) == pytest.approx((8, 2, 2), rel=2e-4)
    assert result.nodes == 1

    model = tight_master.build(problem)
    for user in range(4):
        tight_master.add_cut(model, 0, 1.0, {(user, 0): 8.0})
    assert solved(model) == pytest.approx(2)


def test_the_model_splits_counts():
    problem = sdmaopt.Problem(np.ones((2, 2, 1)), 30, {0: 3})
    values = []
    for splits in ({}, {0: 1}):
        model = tight_master.build(problem, splits)
        for block in range(2):
            tight_master.add_cut(model, block, 0.5, {(1, 0): 4.0})
            for t in range(1 + len(splits)):
                tight_master.add_cut(model, block, 0.5, {(0, t): 2.0})
        values.append(solved(model))
    assert values == pytest.approx([1.5 * 2 + 0.5 * 4, 2 * 2])  # user 0 in 1.5 sets, or in both


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "rules", [{}, {"mcs": "wifi6"}, {"block_size": 2}, {"block_size": 2, "mcs": "wifi6"}], ids=str
)
def test_the_model_gives_the_bound_of_the_root(rules, seed):
    problem = small_packets(seed, **rules)
    result = sdmaopt.solve(problem, gap=1e-6)
    (root,) = (step["bound"] for step in result.history if step["stage"] == "tightened")
    value = solved(tight_master_at_optimum(problem))
    assert result.status == "optimal"
    assert result.objective * (1 - 1e-7) <= value < 0.99 * result.dual_bound
    # The root stops within 2 % of the gap that is left, and has the presolve's counts too.
    assert result.objective <= root <= value * (1 + 3e-4)
    assert root >= value * (1 - 3e-4)
    assert result.dual_bound == pytest.approx(sdmaopt.solve(problem, "dual-feasible").dual_bound)


@pytest.mark.parametrize("seed", range(40))
def test_small_packets_against_enumeration(seed):
    problem = packet_problem(seed)
    best, results = optimum(problem), [sdmaopt.solve(problem, diagnose=False)]
    with splitting_at_once():
        results.append(sdmaopt.solve(problem, diagnose=False, subproblem_solver="table"))
    for result in results:
        assert result.status == ("infeasible" if best is None else "optimal")
        assert not faults(problem, result, best)
