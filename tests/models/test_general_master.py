"""The general master states what the tree solves: caps, split counts and own rows together."""

import numpy as np
import pyomo.environ as pyo
import pytest

import sdmaopt
from sdmaopt._formulations import snapshots
from sdmaopt.models import general_master


def rows(m):
    m.mask = pyo.Constraint(expr=sum(m.power[k, 0] for k in m.users) <= 20)
    m.apart = pyo.Constraint(m.blocks, rule=lambda m, b: m.serves[0, b] + m.serves[1, b] <= 1)
    m.short = pyo.Var(bounds=(0, 4))
    m.slice = pyo.Constraint(expr=m.rate[4] + m.rate[5] + m.short >= 12)
    m.objective.set_value(m.objective.expr - 3 * m.short)


def posed(seed, antennas=2, receive_antennas=None, **more):
    channel = sdmaopt.rayleigh(6, 4, antennas, seed, receive_antennas=receive_antennas)
    limits = {"min_rates": {"0-1": 1, "2-3": 7}, "max_rates": {1: 2, 4: 3}}
    return sdmaopt.Problem(channel, 300, **limits, **more)


def optimum(model):
    pyo.SolverFactory("highs").solve(model)
    return pyo.value(model.dual_function)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "more",
    [
        {},
        {"extend": rows},
        {"extend": rows, "mcs": "wifi6"},
        {"extend": rows, "block_size": 2, "antennas": 3, "receive_antennas": 2},
        {"objective": "proportional-fair"},
        {"objective": "min-power"},
    ],
    ids=lambda more: "-".join(more) if isinstance(more, dict) else None,
)
def test_its_optimum_is_the_least_bound_of_the_fast_path(more, seed):
    """The model writes its own cuts from the columns, and the dual function shares none of that."""
    problem = posed(seed, **more)
    root = snapshots._Root(problem, tightened=True)
    root.split()
    least, goal = root.solution.best.bound, root.state.found.goal
    assert optimum(snapshots.general_master_at_optimum(problem)) == pytest.approx(least, rel=1e-6)
    best = sdmaopt.solve(problem, gap=1e-2).objective
    assert goal.shortfall(best, goal.shown(least)) >= 0


def test_caps_and_splits_each_lower_the_bound():
    """One user needs 1 bit and another 5, from four blocks that each carry 4 for any user."""
    problem = sdmaopt.Problem(np.ones((3, 4, 1)), 60, {0: 1, 1: 5}, [0, 0, 1])

    def bound(splits, tightened):
        model = general_master.build(problem, splits, tightened)
        for block in model.blocks:
            for member in [*model.ranges, (2, 0)]:
                general_master.add_cut(model, block, {member: (4.0, [0.25])})
        return optimum(model)

    assert bound({}, False) == pytest.approx(4 * (4 - 1 / 4 - 5 / 4))
    assert bound({}, True) == pytest.approx(4 * (4 - 1 - 5 / 4))
    assert bound({1: 1}, True) == pytest.approx(4 * (4 - 1 - 2))
