"""Every run of a heuristic in a study starts from its state as given."""

import csv
import dataclasses
import random
from random import random as bound_to_the_global_generator

import cloudpickle
import numpy as np
import pytest

import sdmaopt
from sdmaopt.experiments._channels import draw_seed

SMALL = {
    "draws": 4,
    "channel": {"users": 3, "subcarriers": 2, "antennas": 2},
    "problem": {"power": 100},
}
FILE = """
import numpy as np

generator = np.random.default_rng(5)

def drawn(problem):
    beams = np.zeros(problem.channel.shape)
    beams[0, 0, 0] = np.sqrt(generator.random() * problem.power)
    return beams
"""


def one_beam(problem, share):
    beams = np.zeros(problem.channel.shape)
    beams[0, 0, 0] = np.sqrt(share * problem.power)
    return beams


@dataclasses.dataclass
class Drawing:
    generator: np.random.Generator

    def __call__(self, problem):
        return one_beam(problem, self.generator.random())


class Counting:
    def __call__(self, problem):
        Counting.calls = getattr(Counting, "calls", 0) + 1
        return one_beam(problem, 1 / Counting.calls)


def shares(folder):
    """For each method, the share of the power that it took in each draw."""
    found = {}
    with open(folder / "draws.csv", encoding="utf-8") as table:
        for row in csv.DictReader(table):
            gain = abs(sdmaopt.rayleigh(3, 2, 2, draw_seed(0, int(row["draw"])))[0, 0, 0]) ** 2
            share = (2 ** float(row["objective"]) - 1) / gain / 100
            found.setdefault(row["method"], []).append(share)
    return found


@pytest.mark.filterwarnings("error")
def test_results_are_equal_on_two_workers_and_after_resuming(tmp_path):
    (tmp_path / "mine.py").write_text(FILE)
    own, imported = Drawing(np.random.default_rng(5)), np.random.random
    methods = {
        "object": own,
        "the same object": own,
        "file": f"{tmp_path}/mine.py:drawn",
        "class": Counting(),
        "numpy": lambda problem: one_beam(problem, np.random.random()),
        "from numpy": lambda problem: one_beam(problem, imported()),
        "random": lambda problem: one_beam(problem, random.random()),
        "from random": lambda problem: one_beam(problem, bound_to_the_global_generator()),
    }
    study = SMALL | {"methods": [{"label": k, "method": v} for k, v in methods.items()]}
    sdmaopt.run_study(study, tmp_path / "one", workers=1)
    sdmaopt.run_study(study | {"draws": 2}, tmp_path / "resumed", workers=1)
    sdmaopt.run_study(study, tmp_path / "resumed", workers=1)
    sdmaopt.run_study(study, tmp_path / "two", workers=2)
    found = shares(tmp_path / "one")
    assert found == shares(tmp_path / "two") == shares(tmp_path / "resumed")

    first = np.random.default_rng(5).random()
    for name in ("object", "the same object", "file"):
        assert found[name] == pytest.approx([first] * 4)
    assert found["class"] == pytest.approx([1] * 4)
    for name in ("numpy", "random"):  # each draw has its own stream
        assert found[name] == found[f"from {name}"]
        assert np.diff(sorted(found[name])).min() > 1e-4
    assert own.generator.random() == first


def test_callers_class_and_global_generators_are_left_alone(tmp_path):
    cloudpickle.register_pickle_by_value(module := __import__(__name__))
    cloudpickle.dumps(Counting)  # as the caller's own use of Dask would, which tracks the class
    cloudpickle.unregister_pickle_by_value(module)
    before = dict(vars(Counting)), random.getstate(), str(np.random.get_state())
    methods = [Counting(), lambda p: one_beam(p, random.random() * np.random.random())]
    summary = sdmaopt.run_study(SMALL | {"methods": methods}, tmp_path, workers=1)
    assert [row["feasible"] for row in summary] == [4, 4]
    assert (dict(vars(Counting)), random.getstate(), str(np.random.get_state())) == before


@pytest.mark.filterwarnings("error")
def test_plain_dataclass_is_a_method():
    problem = sdmaopt.Problem(sdmaopt.rayleigh(3, 2, 2), 100)
    expected = sdmaopt.verify(problem, one_beam(problem, np.random.default_rng(5).random()))
    first, second, third, fourth = (Drawing(np.random.default_rng(5)) for _ in range(4))
    config = sdmaopt.Config(method=second)
    assert config.method is second
    rows = sdmaopt.compare(problem, [third, sdmaopt.Config(method=fourth)])
    results = sdmaopt.solve(problem, first), sdmaopt.solve(problem, config=config)
    objectives = [row["objective"] for row in rows] + [result.objective for result in results]
    assert objectives == pytest.approx([expected.objective] * 4)
