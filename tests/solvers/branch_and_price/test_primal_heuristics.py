"""Dives and restarts find better allocations than rounding alone, in as many nodes."""

import numpy as np
import pytest

import sdmaopt
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.solvers._branch_and_price import diving, root


def objectives(problems):
    results = [sdmaopt.solve(problem, gap=1e-3, node_limit=2) for problem in problems]
    return np.array([result.objective for result in results])


def full_sets(seed):
    """Twelve users with a demand each, for twelve places, up to 20 dB apart."""
    gain = np.logspace(-1, 0, 12)[:, None, None]
    demands = 0.5 * np.log2(1 + 10 * gain.ravel() ** 2)
    return sdmaopt.Problem(sdmaopt.rayleigh(12, 3, 4, seed) * gain, 60, demands, mcs="nr-256qam")


@pytest.mark.parametrize("heuristic", ["dive", "restart_from_columns"])
def test_each_helps_where_the_other_is_left_out(heuristic, monkeypatch):
    problems = [full_sets(seed) for seed in range(8)]
    places = {"dive": diving, "restart_from_columns": root}
    found = []
    for name in sorted(places, key=lambda name: name == heuristic):
        monkeypatch.setattr(places[name], name, lambda *_: 0)
        found.append(objectives(problems))
    with_it, without = found
    assert with_it.sum() > without.sum()


def test_heuristics_round_packets_up_to_a_tables_steps():
    table = [[0, 1], [3, 1.5], [9, 3]]
    limits = {"min_rates": [0, 0.2, 1.5, 0], "max_rates": [0.5, 1.2, np.inf, 0]}
    view = scaled(sdmaopt.Problem(np.ones((4, 2, 1)), 100, mcs=table, **limits)).in_whole_steps
    assert view.min_rates.tolist() == [0, 1, 1.5, 0]
    assert view.max_rates.tolist() == [1, 1.5, np.inf, 0]
    assert view.weights == pytest.approx([0.5, 0.8, 1, 0])
