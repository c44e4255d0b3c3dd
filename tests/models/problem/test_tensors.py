"""PyTorch's tensors are taken wherever an array is, and what cannot be read is bad input."""

import numpy as np
import pytest

import sdmaopt
from sdmaopt import InputError, Problem

H = sdmaopt.rayleigh(3, 2, 2)
PROBLEM = Problem(H, 20)
SLOTS = [Problem(channel, 20) for channel in sdmaopt.fading(3, 3, 2, 2)]
BEAMS = sdmaopt.solve(PROBLEM, "greedy").beamformers
# What PyTorch 2.13 raises for each kind of tensor, when NumPy asks for its data.
REFUSALS = {
    "conjugate": RuntimeError,
    "gradient": RuntimeError,
    "gpu": TypeError,
    "bfloat16": TypeError,
    "sparse": TypeError,
    "meta": TypeError,
}
READABLE = ["plain", *(kind for kind in REFUSALS if kind != "meta")]


class Tensor:
    """As much of a tensor as a reader can meet. One on the device ``meta`` has no data."""

    def __init__(self, values, kind="gradient"):
        self._values, self._kind = np.asarray(values), kind
        self.shape, self.ndim = self._values.shape, self._values.ndim

    def __array__(self, dtype=None, copy=None):
        return self.numpy()

    def __len__(self):
        return len(self._values)

    def __getitem__(self, index):
        return Tensor(self._values[index], self._kind)

    def __iter__(self):
        return (self[i] for i in range(len(self)))

    def resolve_conj(self):
        return Tensor(self._values, "plain") if self._kind == "conjugate" else self

    def to_dense(self):
        return Tensor(self._values, "plain") if self._kind == "sparse" else self

    def numpy(self, *, force=False):
        if self._kind in REFUSALS and (not force or self._kind in ("bfloat16", "sparse")):
            raise REFUSALS[self._kind](f"no numpy() of a {self._kind} tensor")
        return np.array(self.tolist(), self._values.dtype)

    def tolist(self):
        if self._kind in ("meta", "sparse"):
            raise NotImplementedError("no data")
        return self._values.tolist()


@pytest.mark.parametrize("kind", READABLE)
def test_beamformers_as_a_tensor_or_a_list_of_them(kind):
    tensor, rates = Tensor(BEAMS, kind), sdmaopt.verify(PROBLEM, BEAMS).rates
    for form in (tensor, list(tensor), [tuple(user) for user in tensor]):
        assert sdmaopt.verify(PROBLEM, form).rates == pytest.approx(rates)
        assert sdmaopt.solve(PROBLEM, lambda _, w=form: w).rates == pytest.approx(rates)


def test_assignments_as_tensors():
    lists = [[0, 2], [1]]
    mask = np.array([[k in users for users in lists] for k in range(3)])
    ragged, scalars = list(map(Tensor, lists)), [list(map(Tensor, users)) for users in lists]
    for form in (ragged, iter(ragged), scalars, Tensor([[0, 2], [1, -1]]), Tensor(mask * 1.0)):
        assert sdmaopt.verify(PROBLEM, form).objective == sdmaopt.verify(PROBLEM, lists).objective
    layered = Problem(sdmaopt.rayleigh(2, 1, 2, receive_antennas=2), 20)
    report = sdmaopt.verify(layered, [[(Tensor(0), Tensor(1))]])
    assert report.objective == sdmaopt.verify(layered, [[(0, 1)]]).objective


def test_a_problem_of_tensors(tmp_path):
    table = [[0.0, 1.0], [5.0, 2.0]]
    given = {"channel": H, "power": 20.0, "weights": [1, 2, 3], "max_rates": [4, np.inf, 5]}
    given |= {"mcs": table, "block_size": 2}
    problem = Problem(**{name: Tensor(value) for name, value in given.items()})
    for name, value in given.items():
        assert np.array_equal(getattr(problem, name), value)
    assert Problem(list(Tensor(H)), 1, {1: Tensor(2.0)}).min_rates.tolist() == [0, 2, 0]
    np.save(file := tmp_path / "h.npy", H)
    columns = {"sinr_db": Tensor([0, 5]), "efficiency": np.array([1, 2])}
    for mcs in (Tensor(table), list(Tensor(table)), columns):
        loaded = sdmaopt.load_problem(file, power=1, users=Tensor([0, 2]), mcs=mcs)
        assert loaded.mcs.tolist() == table
        assert np.array_equal(loaded.channel, H[[0, 2]])
    with pytest.raises(InputError, match="channel cannot be read: NotImplementedError: no data"):
        Problem(Tensor(H, "meta"), 1)


def test_schedulers_and_samples_of_tensors():
    stored = np.stack([sdmaopt.solve(slot, "greedy").beamformers for slot in SLOTS])
    answers = iter(Tensor(stored, "conjugate"))
    schedulers = [stored, Tensor(stored), list(Tensor(stored)), lambda _: next(answers)]
    first, *others = sdmaopt.simulate(SLOTS, schedulers).schedulers
    assert first["failed_slots"] == 0
    assert [each["sum_rate"] for each in others] == [first["sum_rate"]] * 3
    graded = (sdmaopt.verify(SLOTS, each, workers=1).mean_gap for each in schedulers[:3])
    assert len(set(graded)) == 1


def circular():
    (lists := []).append(lists)
    return lists


@pytest.mark.parametrize(
    "unreadable",
    [
        lambda: Tensor(BEAMS, "meta"),
        lambda: [Tensor([0], "meta"), [1]],
        lambda: ([1 // n] for n in range(2)),
        circular,
    ],
)
def test_what_cannot_be_read_fails_only_its_slot_or_sample(unreadable):
    good = [[0], [1]]
    with pytest.raises(InputError, match="the allocation cannot be read"):
        sdmaopt.verify(PROBLEM, unreadable())
    answers = iter([good, unreadable(), good])
    run = sdmaopt.simulate(SLOTS, [lambda _: next(answers), [unreadable(), good, good]])
    assert [each["failed_slots"] for each in run.schedulers] == [1, 1]
    assert "cannot be read" in " ".join(run.notes)
    rows = sdmaopt.verify(SLOTS, [good, unreadable(), good], workers=1).rows
    assert [row["status"] for row in rows] == ["feasible", "error", "feasible"]
