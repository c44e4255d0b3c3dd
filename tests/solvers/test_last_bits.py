"""No method's answer hangs on the last bit of its input, even where much ties exactly."""

import numpy as np
import pyomo.environ as pyo
import pytest

import sdmaopt
from sdmaopt import Problem, rayleigh

TURNS = np.array([1, 1, 1j, -1, 1])[:, None, None]
KINDS = {
    "the paper's small case": lambda s: (rayleigh(4, 2, 3, s), 1500, {0: 20}, {}),
    "flat fading": lambda s: (rayleigh(5, 1, 2, s).repeat(4, 1), 300, {0: 7, 1: 9}, {}),
    "twin users": lambda s: (rayleigh(3, 4, 2, s)[[0, 1, 0, 1, 2]] * TURNS, 300, {"0-2": 5}, {}),
    "a table": lambda s: (rayleigh(6, 4, 2, s), 300, {0: 7}, {"mcs": "wifi6", "snr_gap_db": 3}),
    "spare power": lambda s: (rayleigh(6, 4, 2, s), 3e6, {0: 7}, {"max_rates": {"all": 12}}),
    "small packets": lambda s: (rayleigh(9, 6, 2, s), 99, {"0-5": 1}, {"max_rates": {"4-8": 2}}),
}


@pytest.mark.parametrize("method", ["branch-and-price", "dual-feasible", "weight-adjust"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_channel_scaled_by_a_rounding_error_gets_the_same_answer(kind, method):
    fast = {"power_solver": "water-filling", "master_solver": "highspy", "diagnose": False}
    for seed in range(8):
        channel, power, demands, rules = KINDS[kind](seed)
        first, second = (
            sdmaopt.solve(Problem(channel * factor, power, demands, **rules), method, **fast)
            for factor in (1, 1 + 1e-15)
        )
        assert (first.status, first.assignment) == (second.status, second.assignment)


@pytest.mark.parametrize("solver", ["search", "table", "highs"])
@pytest.mark.parametrize("method", ["branch-and-price", "dual-feasible", "enumerate"])
def test_of_twin_users_the_lower_number_is_served(method, solver):
    channel = rayleigh(1, 2, 2, seed=4).repeat(3, axis=0) * TURNS[1:4]
    result = sdmaopt.solve(Problem(channel, 10), method, subproblem_solver=solver)
    assert result.assignment == ((0,), (0,))


def admission(m):
    m.admitted = pyo.Var(m.users, domain=pyo.Binary)
    m.enough = pyo.Constraint(m.users, rule=lambda m, k: m.rate[k] >= 9 * m.admitted[k])
    m.objective.set_value(sum(m.admitted.values()))


@pytest.mark.parametrize(
    "added",
    [{"objective": "proportional-fair"}, {"objective": "max-min"}, {"extend": admission}],
    ids=["proportional-fair", "max-min", "admission"],
)
def test_a_flat_channel_gets_the_same_answer_under_another_objective(added):
    for seed in range(3):
        channel = rayleigh(5, 1, 2, seed).repeat(4, 1)
        first, second = (
            sdmaopt.solve(Problem(channel * factor, 300, **added), node_limit=20)
            for factor in (1, 1 + 1e-15)
        )
        assert first.assignment == second.assignment


def test_of_twin_antennas_the_first_is_used():
    for seed in range(8):
        twins = rayleigh(3, 3, 3, seed)[:, :, None] * np.exp([[0], [1j * seed]])
        problem = Problem(twins, 30, {"all": 3}, combiner="antennas", max_set_size=2)
        assert not sdmaopt.solve(problem).beamformers[:, :, 1].any()
