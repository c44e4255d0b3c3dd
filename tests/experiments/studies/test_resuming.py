"""A study folder resumes with the methods that filled it, and with no others."""

import csv
import functools
import importlib
import os
import sys
from types import MappingProxyType

import numpy as np
import pytest

import sdmaopt
from sdmaopt import InputError
from sdmaopt.experiments._channels import draw_seed

SMALL = {
    "draws": 1,
    "channel": {"users": 3, "subcarriers": 2, "antennas": 2},
    "problem": {"power": 100},
}
CHOSEN = 0
DIFFERS = r"gave [\d.]+ on draw 0, and now gives [\d.]+: it is another heuristic"


def alone(problem, user):
    return [[int(user)]] * problem.subcarriers


def scaled_beams(problem, share):
    """Each share of the power has an objective of its own."""
    beams = np.zeros(problem.channel.shape)
    beams[0, 0, 0] = np.sqrt(share * problem.power)
    return beams


class Pick:
    def __init__(self, user):
        self.user, self.myself = user, self

    def __call__(self, problem):
        return alone(problem, self.user)

    def choose(self, problem):
        return alone(problem, self.user)


class Drawing:
    def __init__(self, seed):
        self.generator = np.random.default_rng(seed)

    def __call__(self, problem):
        return scaled_beams(problem, self.generator.random())


def by_dict_keys(user):
    keys = {user: None}.keys()
    return lambda problem: alone(problem, next(iter(keys)))


def by_global(user):
    global CHOSEN
    CHOSEN = user
    return lambda problem: alone(problem, chosen())


def chosen():
    return CHOSEN


MAKERS = {
    "object": Pick,
    "bound method": lambda user: Pick(user).choose,
    "partial": lambda user: functools.partial(alone, user=user),
    "dict keys in a closure": by_dict_keys,
    "global of a helper": by_global,
    "seed": Drawing,
    "fifth digit": lambda user: functools.partial(scaled_beams, share=1 - 1e-4 * user),
}


def run(folder, heuristic, **changes):
    summary = sdmaopt.run_study(SMALL | {"methods": [heuristic]} | changes, folder, workers=1)
    return summary[0]["feasible"]


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", MAKERS)
def test_equal_heuristic_resumes_and_another_is_refused(tmp_path, kind):
    make = MAKERS[kind]
    assert run(tmp_path, make(0)) == 1
    assert run(tmp_path, make(0), draws=2) == 2
    before = contents(tmp_path)
    for draws in (2, 3):  # finished, and to be added to
        with pytest.raises(InputError, match=DIFFERS):
            run(tmp_path, make(1), draws=draws)
    assert contents(tmp_path) == before
    assert run(tmp_path, make(0), draws=2) == 2


def test_running_code_counts_and_not_the_file_on_disk(tmp_path, monkeypatch):
    file, out = tmp_path / "edited.py", tmp_path / "out"
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    file.write_text("def pick(problem):\n    return [[0], [0]]\n")
    module = importlib.import_module("edited")
    try:
        run(out, module.pick)
        file.write_text("def pick(problem):\n    return [[1], [1]]\n")
        assert run(out, module.pick, draws=2) == 2  # stale, so still the first heuristic
        with pytest.raises(InputError, match=f"pick {DIFFERS}"):
            run(out, importlib.reload(module).pick, draws=3)
    finally:
        del sys.modules["edited"]


def test_refusal_names_the_method_the_draw_and_both_values(tmp_path):
    sweep = {"power": [100, 200]}
    run(tmp_path, {"method": Pick(0), "label": "mine"}, sweep=sweep)
    problem = sdmaopt.Problem(sdmaopt.rayleigh(3, 2, 2, draw_seed(0, 0)), 100)
    old, new = (sdmaopt.solve(problem, Pick(user)).objective for user in (0, 1))
    with pytest.raises(InputError, match=f"mine gave {old:.8g} on draw 0, power=100, .* {new:.8g}"):
        run(tmp_path, {"method": Pick(1), "label": "mine"}, sweep=sweep)


def test_every_point_is_replayed(tmp_path):
    def make(user):
        return lambda problem: alone(problem, user if problem.power == 200 else 0)

    study = {"draws": 6, "sweep": {"power": [100, 200, 300]}}
    run(tmp_path, make(0), **study)
    with pytest.raises(InputError, match="power=200"):
        run(tmp_path, make(1), **study)


def test_infeasible_draws_do_not_use_up_the_replays(tmp_path):
    study = {"sweep": {"min_rate": [100, 0, *range(101, 120)]}}
    run(tmp_path, Pick(0), **study)
    with pytest.raises(InputError, match="min_rate=0"):
        run(tmp_path, Pick(1), **study)


def test_repaired_heuristic_is_another(tmp_path):
    assert run(tmp_path, Pick(7)) == 0
    assert run(tmp_path, Pick(7), draws=2) == 0
    with pytest.raises(InputError, match=r"gave an error \(.*now gives \d"):
        run(tmp_path, Pick(0), draws=2)


def test_heuristic_is_not_the_built_in_method_of_its_name(tmp_path):
    def greedy(problem):
        return alone(problem, 0)

    run(tmp_path, greedy)
    with pytest.raises(InputError, match="was heuristic greedy, now greedy"):
        run(tmp_path, "greedy")


@pytest.mark.parametrize(
    "make",
    [lambda: Drawing(None), lambda: lambda p: scaled_beams(p, np.random.default_rng().random())],
)
def test_heuristic_without_a_seed_resumes_with_a_warning(tmp_path, make):
    run(tmp_path, make())
    with pytest.warns(UserWarning, match="unchecked: its answers vary"):
        assert run(tmp_path, make(), draws=2) == 2


def test_idle_generator_without_a_seed_excuses_nothing(tmp_path):
    first, second = Pick(0), Pick(1)
    first.generator, second.generator = np.random.default_rng(), np.random.default_rng()
    run(tmp_path, first)
    with pytest.raises(InputError, match=DIFFERS):
        run(tmp_path, second)


def test_draws_at_the_time_limit_are_not_compared(tmp_path):
    run(tmp_path, Pick(0), solver={"time_limit": 1e-9})
    with pytest.warns(UserWarning, match="unchecked: no saved draw can be compared"):
        run(tmp_path, Pick(0), solver={"time_limit": 1e-9}, draws=2)


def test_function_shared_under_solver_is_run_and_recognised(tmp_path):
    assert run(tmp_path, {}, solver={"method": Pick(0)}) == 1
    assert run(tmp_path, {}, solver={"method": Pick(0)}, draws=2) == 2
    with pytest.raises(InputError, match=DIFFERS):
        run(tmp_path, {}, solver={"method": Pick(1)}, draws=2)


def test_settings_that_json_lacks_are_recorded(tmp_path):
    solver = {"iterations": np.int64(50), "power_options": MappingProxyType({})}
    assert run(tmp_path, "sus", solver={"iterations": np.int64(50)}) == 1
    with pytest.raises(InputError, match="iterations was 50, now 51"):
        run(tmp_path, "sus", solver=solver | {"iterations": np.int64(51)})


def test_draw_that_kills_a_lone_dask_worker_fails_alone(tmp_path):
    distributed = pytest.importorskip("distributed")
    samples = np.stack([sdmaopt.rayleigh(3, 2, 2, seed) for seed in range(3)])
    samples[0, 0, 0, 0] = 7
    np.save(tmp_path / "c.npy", samples)

    def fatal(problem):
        if problem.channel[0, 0, 0] == 7:
            os._exit(1)
        return [[0, 1], [0, 2]]

    channel = {"path": tmp_path / "c.npy", "axes": "sample,user,subcarrier,antenna"}
    study = SMALL | {"draws": 3, "channel": channel, "methods": [fatal]}
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"allowed_failures": 0, "dashboard": False},  # fewer restarts to wait for
    ) as cluster:
        sdmaopt.run_study(study, tmp_path / "out", scheduler=cluster.scheduler_address)
    with open(tmp_path / "out" / "draws.csv", encoding="utf-8") as table:
        assert ["died" in row["message"] for row in csv.DictReader(table)] == [True, False, False]
