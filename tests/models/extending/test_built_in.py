"""The built-in additions, written as arrays, equal what is read from their Pyomo model."""

import subprocess
import sys

import numpy as np
import pytest

import sdmaopt
from sdmaopt.models._extending.built_in import built_in_form
from sdmaopt.models._extending.linear_form import linear_form


@pytest.mark.parametrize("layers", [{}, {"receive_antennas": 2}])
@pytest.mark.parametrize("max_users", [None, 2])
@pytest.mark.parametrize("objective", ["sum-rate", "proportional-fair", "max-min", "min-power"])
def test_the_arrays_are_those_of_the_model(objective, max_users, layers):
    added = {"objective": objective, "max_users": max_users, "block_size": 2}
    problem = sdmaopt.Problem(
        sdmaopt.rayleigh(4, 5, 3, **layers), 30, {0: 1}, [1, 2, 0, 3], **added
    )
    fast, read = built_in_form(problem), linear_form(problem)
    assert np.array_equal(fast.rows.matrix.toarray(), read.rows.matrix.toarray())
    parts = [
        (*e.streams, *e.memberships, *e.variables, *e.objective, *e.rows[1:]) for e in (fast, read)
    ]
    assert [np.array_equal(*pair) for pair in zip(*parts, strict=True)] == [True] * len(parts[0])


def test_they_load_no_pyomo():
    program = (
        "import sys, sdmaopt; channel = sdmaopt.rayleigh(4, 3, 2);"
        "result = sdmaopt.solve(sdmaopt.Problem(channel, 30, max_users=2));"
        "print(result.status, 'pyomo' in sys.modules)"
    )
    ran = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    assert ran.stdout.split() == ["optimal", "False"]


def test_reading_the_additions_counts_in_the_time(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("time.perf_counter", lambda: now[0])

    def slow(m):
        now[0] += 7
        m.rate[0].setub(1)

    problem = sdmaopt.Problem(sdmaopt.rayleigh(4, 3, 2), 30, extend=slow)
    result = sdmaopt.solve(problem, time_limit=5)
    assert (result.stop_reason, result.seconds) == ("time_limit", 7)
