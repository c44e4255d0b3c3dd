"""A study folder resumes with the heuristic that filled it, and with no other."""

import collections
import contextlib
import csv
import dataclasses
import functools
import json
import os
import re
import sqlite3
import subprocess
import sys
from types import MappingProxyType

import numba
import numpy as np
import pytest

import sdmaopt
from sdmaopt import InputError

SMALL = {
    "draws": 1,
    "channel": {"users": 3, "subcarriers": 2, "antennas": 2},
    "problem": {"power": 100},
}
CHOSEN = 0


def alone(problem, user):
    return [[int(user)]] * problem.subcarriers


class Pick:
    def __init__(self, user):
        self.user, self.myself = user, self

    def __call__(self, problem):
        return alone(problem, self.user)

    def choose(self, problem):
        return alone(problem, self.user)


@dataclasses.dataclass(frozen=True, slots=True)
class Slotted:
    user: int

    def __call__(self, problem):
        return alone(problem, self.user)


def by_default(user):
    return lambda problem, user=user: alone(problem, user)


def by_keyword_default(user):
    def heuristic(problem, *, user=user):
        return alone(problem, user)

    return heuristic


def by_class_attribute(chosen):
    class Fixed:
        user = chosen

        def __call__(self, problem):
            return alone(problem, self.user)

    return Fixed()


def by_large_array(user):
    table = np.zeros(5000)
    table[2500] = user
    return lambda problem: alone(problem, table[2500])


def by_global(user):
    global CHOSEN
    CHOSEN = user
    return lambda problem: alone(problem, chosen())


def chosen():
    return CHOSEN


def holding(value):
    return lambda problem: alone(problem, value is None)


MAKERS = {
    "object": Pick,
    "slots": Slotted,
    "bound method": lambda user: Pick(user).choose,
    "default": by_default,
    "keyword default": by_keyword_default,
    "class attribute": by_class_attribute,
    "large array": by_large_array,
    "global of a helper": by_global,
    "partial of an object": lambda user: functools.partial(Pick.choose, Pick(user)),
    "lambdas on one line": lambda user: (lambda p: alone(p, 0), lambda p: alone(p, 1))[user],
    "last digit": lambda user: holding(np.array([1 + user * 1e-15])),
    "seed": lambda user: holding(np.random.default_rng(user)),
    "deque": lambda user: holding(collections.deque([Pick(user)])),
    "pattern": lambda user: holding(re.compile(str(user))),
    "compiled helper": lambda user: holding(numba.njit(lambda: user)),
}


def run(folder, heuristic, **changes):
    summary = sdmaopt.run_study(SMALL | {"methods": [heuristic]} | changes, folder, workers=1)
    return summary[0]["feasible"]


@pytest.mark.parametrize("kind", MAKERS)
def test_equal_heuristic_resumes_and_another_is_refused(tmp_path, kind):
    make = MAKERS[kind]
    assert run(tmp_path, make(0)) == 1
    assert run(tmp_path, make(0), draws=2) == 2
    with pytest.raises(InputError, match="other settings"):
        run(tmp_path, make(1), draws=2)


def test_folder_of_format_version_1_resumes_and_is_protected_from_then_on(tmp_path):
    run(tmp_path, Pick(0))
    with contextlib.closing(sqlite3.connect(tmp_path / "study.sqlite")) as saved, saved:
        record = json.loads(saved.execute("SELECT record FROM study").fetchone()[0])
        record["format_version"] = 1
        record["settings"]["methods"] = [
            {"method": "heuristic 9b0620e1f800fe79"}
        ]  # as 0.1.0 has it
        saved.execute("UPDATE study SET record = ?", [json.dumps(record)])
    with pytest.raises(InputError, match="other settings"):
        run(tmp_path, by_default(0))
    assert run(tmp_path, Pick(0), draws=2) == 2
    with pytest.raises(InputError, match="other settings"):
        run(tmp_path, Pick(1), draws=2)


def test_study_leaves_the_users_class_as_it_was(tmp_path):
    before = dict(vars(Pick))
    run(tmp_path, Pick(0))
    assert Pick.__call__ is before["__call__"]


def test_generator_without_a_seed_resumes(tmp_path):
    run(tmp_path, holding(np.random.default_rng()))
    assert run(tmp_path, holding(np.random.default_rng()), draws=2) == 2


def test_sets_resume_under_another_hash_order(tmp_path):
    script = f"""
import sdmaopt
def make(names):
    return lambda problem: [[0]] * 2 if "a" in names and "b" in {{"b", "c", "d"}} else None
sdmaopt.run_study({SMALL} | {{"methods": [make(set("abcdefgh"))]}}, "out", workers=1)
"""
    for seed in "12":
        environment = os.environ | {"PYTHONHASHSEED": seed}
        subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, check=True)


def test_function_shared_under_solver_is_run_and_recognised(tmp_path):
    assert run(tmp_path, {}, solver={"method": Pick(0)}) == 1
    assert run(tmp_path, {}, solver={"method": Pick(0)}, draws=2) == 2
    with pytest.raises(InputError, match=r"other settings.*solver\.method"):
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
