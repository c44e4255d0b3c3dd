"""The kernels that can run for seconds obey the clock and Ctrl-C, and leave true answers."""

import signal
import threading

import numpy as np
import pytest

import sdmaopt
from sdmaopt.models._beams.streams import user_rates
from sdmaopt.models._beams.zero_forcing import pad, zero_force
from sdmaopt.models._problem.scaled import scaled
from sdmaopt.solvers._backends.power import knapsack
from sdmaopt.solvers._backends.power.water_filling import best_power
from sdmaopt.solvers._decomposition.primal_heuristics import chains, rounding


def wide_problem(queue=140):
    rules = {"mcs": "nr-256qam", "snr_gap_db": 3, "max_rates": {"all": queue}}
    return sdmaopt.Problem(sdmaopt.rayleigh(30, 300, 4), 3000, {"0-9": queue / 2}, **rules)


@pytest.mark.parametrize(
    ("module", "name"), [(knapsack, "best_levels"), (rounding, "_exchange"), (chains, "sweep")]
)
def test_ctrl_c_reaches_a_kernel_while_it_runs(monkeypatch, module, name):
    kernel, flags = getattr(module, name), []

    def interrupted(*arguments):
        stop = arguments[-1]
        if not flags:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            for _ in range(3000):  # only a kernel that is not watched waits so long
                if stop[0] or threading.Event().wait(0.01):
                    break
        flags.append(bool(stop[0]))
        return kernel(*arguments)

    monkeypatch.setattr(module, name, interrupted)
    result = sdmaopt.solve(problem := wide_problem(), gap=0, node_limit=1)
    assert result.stop_reason == "interrupted"
    assert all(flags)
    assert result.objective is None or sdmaopt.verify(problem, result).feasible


def in_turns(view):
    lists = [[(4 * n + i) % view.users for i in range(2)] for n in range(view.subcarriers)]
    return zero_force(view, pad(view, lists))[1]


def test_a_knapsack_that_is_stopped_is_rough_but_feasible_and_keeps_a_true_bound():
    view = scaled(wide_problem(queue=90))
    sets = in_turns(view)
    whole, stopped = best_power(view, sets), best_power(view, sets, must_stop=lambda: True)
    assert 0 < stopped.objective < whole.objective <= stopped.bound
    assert stopped.shares.sum() <= 1 + 1e-12
    assert np.all(user_rates(view, sets, stopped.shares) >= view.min_rates)


def test_a_sweep_that_is_stopped_makes_no_exchange():
    view = scaled(wide_problem())
    sets, looks = in_turns(view), iter([False])
    assert chains.improve(view, sets, 500.0, lambda: next(looks, True)) is sets
    assert chains.improve(view, sets, 500.0, bool) is not sets
