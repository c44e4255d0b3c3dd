"""A solve leaves the program around it alone: its threads, streams, children and data."""

import logging
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from unittest import mock

import highspy
import matplotlib
import numpy as np
import pytest
from needs import needs

import sdmaopt

PROBLEM = sdmaopt.Problem(sdmaopt.rayleigh(3, 2, 2, 1), 100, {0: 9})
BACK_ENDS = [
    pytest.param({"master_solver": "highs"}, id="highs"),
    pytest.param({"subproblem_solver": "highs"}, id="blocks"),
    pytest.param({"method": "minlp"}, id="scip", marks=needs("scip")),
    pytest.param({"master_solver": "glpk"}, id="glpk", marks=needs("glpk")),
    pytest.param({"master_solver": "cbc"}, id="cbc", marks=needs("cbc")),
    pytest.param({"power_solver": "clarabel"}, id="clarabel"),
]


@pytest.fixture(scope="module")
def optimum():
    return pytest.approx(sdmaopt.solve(PROBLEM, "enumerate").objective, rel=1e-4)


def shared_state():
    return (
        [id(sys.stdout), id(sys.stderr), id(warnings.filters), len(warnings.filters)],
        [os.fstat(descriptor).st_ino for descriptor in (1, 2)],
        [(log.level, list(log.handlers)) for log in map(logging.getLogger, ("", "pyomo"))],
    )


@pytest.mark.parametrize("settings", BACK_ENDS)
def test_other_threads_keep_their_streams_filters_and_loggers(settings, optimum, capfd):
    sdmaopt.solve(PROBLEM, **settings)  # libraries add filters and handlers as they load
    before, results, seen = shared_state(), [], []
    solving = threading.Thread(target=lambda: results.append(sdmaopt.solve(PROBLEM, **settings)))
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        solving.start()
        while solving.is_alive():
            seen.append(shared_state())
            print("line")
            time.sleep(1e-4)
    finally:
        sys.setswitchinterval(interval)
        solving.join()
    assert results[0].objective == optimum
    assert next((state for state in seen if state != before), before) == before
    assert capfd.readouterr() == ("line\n" * len(seen), "")


@contextmanager
def filters_stay():
    """Any warning inside is an error, and so is swapping the filters."""
    warnings.simplefilter("error")
    with mock.patch("warnings.catch_warnings", side_effect=AssertionError("filters swapped")):
        yield


def test_linear_solve_neither_warns_nor_swaps_the_filters(monkeypatch):
    from sdmaopt.solvers._linear.local_search import sequential

    calls, minimize = [], sequential.minimize
    monkeypatch.setattr(sequential, "minimize", lambda *a, **k: calls.append(minimize(*a, **k)))
    problem = sdmaopt.Problem(sdmaopt.rayleigh(3, 2, 2, 0), 100, [5, 5, 5], precoding="linear")
    sdmaopt.solve(problem, node_limit=1)  # libraries swap them as they load
    calls.clear()
    with filters_stay():
        assert sdmaopt.solve(problem, node_limit=30).objective > 0
    assert calls


def test_pictures_in_two_threads_leave_filters_and_settings(tmp_path):
    from sdmaopt._plots.style import picture

    def draw(name, pause=0.0):
        with picture([tmp_path / name], 2, 1) as figure:
            title = figure.suptitle("é\n雪")
            started.set()
            time.sleep(pause)
        return title.get_text(), title.get_size()

    started, before = threading.Event(), matplotlib.rcParams["font.size"]
    draw("first.png")
    started.clear()
    with filters_stay(), ThreadPoolExecutor(1) as pool:  # overlapping, the first would end first
        other = pool.submit(draw, "other.png", 0.1)
        started.wait()
        assert draw("own.png", 0.3) == other.result() == ("é\n?", 10)
    assert matplotlib.rcParams["font.size"] == before != 9


def test_users_own_pyomo_calls_still_capture_and_log(caplog):
    from pyomo.common.tee import capture_output

    from sdmaopt.solvers._backends.pyomo_solvers.isolation import isolated

    def own_calls():
        with capture_output() as captured:
            print("mine")
        logging.getLogger("pyomo.core").warning(captured.getvalue().strip())

    with isolated():
        logging.getLogger("pyomo.core").warning("ours")
        thread = threading.Thread(target=own_calls)
        thread.start()
        thread.join()
    own_calls()
    assert caplog.messages == ["mine", "mine"]


FORKING = """
import os, signal, sys, threading, time
import sdmaopt

problem = sdmaopt.Problem(sdmaopt.rayleigh(3, 2, 2, 1), 100, {0: 9})
settings = {"master_solver": "highs", "subproblem_solver": "highs"}

def keep_solving():
    while True:
        sdmaopt.solve(problem, **settings)

threading.Thread(target=keep_solving, daemon=True).start()
for pause in (0.2, 0.05, 0.02):  # the first fork falls in the thread's imports
    time.sleep(pause)
    if (child := os.fork()) == 0:
        signal.alarm(90)
        print(sdmaopt.solve(problem, **settings).status, flush=True)
        os._exit(0)
    if os.waitpid(child, 0)[1]:
        break
os._exit(0)
"""


def test_child_forked_during_a_solve_can_solve():
    ran = subprocess.run([sys.executable, "-c", FORKING], capture_output=True, timeout=200)
    assert ran.stdout.split() == [b"optimal"] * 3, ran.stderr


@pytest.mark.filterwarnings("ignore:.*fork")
def test_child_forked_while_a_cached_property_is_computed(monkeypatch):
    from sdmaopt.models._problem.scaled import ScaledProblem, scaled

    inside, done = threading.Event(), threading.Event()
    compute = ScaledProblem.real_time.func

    def slowly(problem):
        if not inside.is_set():
            inside.set()
            done.wait()
        return compute(problem)

    sdmaopt.solve(PROBLEM)
    monkeypatch.setattr(ScaledProblem.real_time, "func", slowly)
    threading.Thread(target=lambda: scaled(PROBLEM).real_time).start()
    inside.wait()
    child = multiprocessing.get_context("fork").Process(target=sdmaopt.solve, args=[PROBLEM])
    child.start()
    done.set()
    child.join(30)
    child.kill()
    assert child.exitcode == 0


def test_highs_takes_any_number_of_threads_in_any_order(optimum):
    def own_run(threads):
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", threads)
        highs.addVar(0, 1)
        return highs.run() == highspy.HighsStatus.kOk

    for settings in (
        {"master_solver": "highs", "master_options": {"threads": 2}},
        {"master_solver": "highspy"},
        {"master_solver": "highs", "master_options": {"threads": 1}},
    ):
        result = sdmaopt.solve(PROBLEM, **settings)
        assert (result.objective, result.warnings) == (optimum, ())
        assert own_run(3)


@pytest.fixture
def press_inside_scs(monkeypatch):
    """Send Ctrl-C once the solver's library has put in its own handler."""

    def arm():
        import cvxpy.reductions.solvers.defines as known

        interface = type(known.SOLVER_MAP_CONIC["SCS"])
        solve, codes = interface.solve_via_data, []

        def pressed(self, data, warm_start, verbose, options, *rest, **more):
            if codes or len(data["c"]) < 10:  # once, and not in the probe
                return solve(self, data, warm_start, verbose, options, *rest, **more)
            endless = {"eps_abs": 1e-300, "eps_rel": 1e-300, "max_iters": 10**7}
            threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
            raw = solve(self, data, warm_start, verbose, options | endless, *rest, **more)
            codes.append(raw["info"]["status_val"])
            return raw

        monkeypatch.setattr(interface, "solve_via_data", pressed)
        return codes

    return arm


@pytest.mark.parametrize(
    "settings", [{"method": "local", "local_solver": "scs"}, {"power_solver": "scs"}]
)
def test_ctrl_c_that_scs_takes_ends_the_run(press_inside_scs, settings):
    codes = press_inside_scs()
    result = sdmaopt.solve(PROBLEM, **settings)
    assert codes == [-5]
    assert result.stop_reason == "interrupted"


def test_ctrl_c_that_scs_takes_reaches_the_programs_handler(press_inside_scs):
    expected = sdmaopt.solve(PROBLEM, "local", local_solver="scs", starts=0)
    codes, presses = press_inside_scs(), []
    before = signal.signal(signal.SIGINT, lambda *_: presses.append(1))
    try:
        result = sdmaopt.solve(PROBLEM, "local", local_solver="scs", starts=0)
    finally:
        signal.signal(signal.SIGINT, before)
    assert (codes, presses) == ([-5], [1])
    assert (result.objective, result.warnings) == (expected.objective, expected.warnings)


def test_draw_cut_short_in_scs_is_not_saved(press_inside_scs, tmp_path):
    study = {
        "draws": 1,
        "channel": {"users": 3, "subcarriers": 2, "antennas": 2},
        "problem": {"power": 100},
        "methods": [{"method": "local", "local_solver": "scs", "starts": 0}],
    }
    press_inside_scs()
    with pytest.raises(KeyboardInterrupt):
        sdmaopt.run_study(study, tmp_path, workers=1)
    resumed = sdmaopt.run_study(study, tmp_path, workers=1)
    fresh = sdmaopt.run_study(study, tmp_path / "fresh", workers=1)
    assert resumed[0]["objective"] == fresh[0]["objective"]


def vandal(problem):
    for name, value in vars(problem).items():
        if isinstance(value, np.ndarray):
            value.flags.writeable = True
            value *= 0 if name == "min_rates" else 10
    vars(problem)["power"] = 1e6
    return [[1, 2]] * problem.subcarriers


def honest(problem):
    return [[1, 2]] * problem.subcarriers


@pytest.mark.parametrize("demand", [0, 9])
def test_heuristic_cannot_change_the_problem_for_itself_or_others(demand):
    def figures(first):
        problem = sdmaopt.Problem(PROBLEM.channel, 100, {0: demand})
        rows = sdmaopt.compare(problem, [first, "branch-and-price"])
        assert np.array_equal(problem.channel, PROBLEM.channel)
        return [(row["status"], row["objective"], row["bound"]) for row in rows]

    assert figures(vandal) == figures(honest)


def test_heuristic_cannot_change_a_studys_draw(tmp_path):
    def figures(first):
        study = {
            "draws": 2,
            "channel": {"users": 3, "subcarriers": 2, "antennas": 2},
            "problem": {"power": 100},
            "methods": [first, "branch-and-price"],
        }
        rows = sdmaopt.run_study(study, tmp_path / first.__name__, workers=1)
        return [row["objective"] for row in rows]

    assert figures(vandal) == figures(honest)


def test_heuristic_cannot_change_its_result_afterwards():
    best = sdmaopt.solve(PROBLEM).beamformers
    kept = np.array(best)
    result = sdmaopt.solve(PROBLEM, lambda problem: kept)
    kept *= 10
    assert np.array_equal(result.beamformers, best)
