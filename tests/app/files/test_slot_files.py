"""A channel over many slots, and a stored allocation for each."""

import json
import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import sdmaopt
from sdmaopt import InputError, load_slots
from sdmaopt._cli import simulating
from sdmaopt._cli.reading import allocation_from, series_from

TRACE = np.stack([sdmaopt.rayleigh(3, 5, 4, seed, receive_antennas=2) for seed in range(6)])
AXES = "slot,user,subcarrier,receiver,antenna"


@pytest.fixture(autouse=True)
def trace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("h.npy", TRACE)


def channels(slots):
    return np.array([problem.channel for problem in slots])


def test_a_sequence_with_the_keywords_of_load_problem():
    slots = load_slots("h.npy", axes=AXES, power="2W", users="1-2", max_layers=1, weights={0: 3})
    assert len(slots) == 6
    assert np.array_equal(channels(slots), TRACE[:, 1:])
    assert np.array_equal(channels(slots[1::2]), TRACE[1::2, 1:])
    last = slots[4:][-1]
    assert (last.power, last.layers, list(last.weights)) == (2, 1, [3, 1])
    assert repr(slots[:2]).startswith("<2 slots of <Problem: 2 users")
    with pytest.raises(InputError, match="max_layers"):
        load_slots("h.npy", axes=AXES, power=1, max_layers=0)


@pytest.mark.parametrize("batch", [(), (1,)])
def test_sionnas_time_axis_is_the_slot(batch):
    for trace, expected in (TRACE, TRACE), (TRACE[:, :, :, :1], TRACE[:, :, :, 0]):
        stored = trace.transpose(1, 3, 4, 0, 2)[:, :, None]
        np.save("s.npy", stored.reshape(batch + stored.shape))
        assert np.array_equal(channels(load_slots("s.npy", axes="sionna", power=1)), expected)
    with pytest.raises(InputError, match="sionna gives 6 slots, 3 users"):
        load_slots("s.npy", power=1)


def test_a_slot_axis_must_be_named():
    with pytest.raises(InputError, match=f'(?s)name one of its axes slot.*axes="{AXES}"'):
        load_slots("h.npy", axes="0,user,subcarrier,receiver,antenna", power=1)
    with pytest.raises(InputError, match="unknown axis 'sample'; use slot"):
        load_slots("h.npy", axes=AXES.replace("slot", "sample"), power=1)


def test_a_bad_slot_costs_no_other():
    np.save("h.npy", TRACE * np.array([1, np.nan, 1, 1, 1, 1]).reshape(-1, 1, 1, 1, 1))
    slots = load_slots("h.npy", axes=AXES, power=1)
    assert np.array_equal(slots[2].channel, TRACE[2])
    with pytest.raises(InputError, match="finite"):
        slots[1]


def test_the_trace_stays_on_disk_and_out_of_pickles():
    np.save("h.npy", long := np.tile(TRACE, (400, 1, 1, 1, 1)))
    tracemalloc.start()
    slots = load_slots("h.npy", axes=AXES, power=1)
    one, few = pickle.dumps(slots[7]), pickle.dumps(slots[6:9])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < long.nbytes / 10
    assert len(one) < len(few) < 6 * TRACE[0].nbytes
    assert np.array_equal(pickle.loads(one).channel, TRACE[1])
    assert np.array_equal(channels(pickle.loads(few)), TRACE[:3])


def read(file, *words):
    words = "h.npy", "--allocation", file, "--axes", AXES, "--power", "1", *words
    flags = simulating.simulate.make_context("simulate", list(words)).params
    slots, source = series_from("h.npy", flags, "slot")
    return allocation_from(file, flags, slots.blank, source).allocation


def stored(value, *words):
    if isinstance(value, list):
        Path("a.json").write_text(json.dumps(value))
        return read("a.json", *words)
    np.save("a.npy", value)
    return read("a.npy", *words)


VECTORS = np.add.outer(range(6), range(5)) % 3
PADDED = np.stack([VECTORS, np.where(VECTORS, 0, -1)], axis=2)
LISTS = [[[k, 0] if k else [0] for k in slot] for slot in VECTORS.tolist()]


def test_lists_of_users_for_each_slot():
    assert stored(LISTS) == stored(PADDED) == stored(PADDED.tolist()) == LISTS
    assert stored(PADDED + 1.0, "--users-from-1") == LISTS
    assert stored(PADDED.T, "--allocation-axes", "user,subcarrier,slot") == LISTS
    for vectors in VECTORS, VECTORS % 2:
        lone = vectors[..., None].tolist()
        assert stored(vectors) == stored(vectors, "--allocation-axes", "slot,subcarrier") == lone
    pairs = [[[[k, 1]] for k in slot] for slot in VECTORS.tolist()]
    assert stored(pairs) == pairs


def test_all_slots_tell_whose_numbers_the_users_have():
    lists = [[[1]] * 5] * 5 + [[[2], [], [], [], [1]]]
    assert stored(lists, "--users", "1-2") == [[[0]] * 5] * 5 + [[[1], [], [], [], [0]]]
    assert stored(lists, "--subcarriers", "0,4")[-1] == [[2], [1]]


@pytest.mark.parametrize(
    ("value", "words", "cause"),
    [
        (PADDED + 1, (), "add --users-from-1"),
        (VECTORS.T, (), r"user numbers need \(6, 5\)"),
        (LISTS[:5], (), "6 slots, but the list has 5"),
        ([*LISTS[:5], LISTS[5][:4]], (), "slot 5 has 4 lists of users, not 5"),
        ([*LISTS[:5], [[np.nan, 0]] * 5], (), "user.*nan"),
        ([*LISTS[:5], [[1.5]] * 5], (), r"user.*1\.5"),
        (VECTORS + 0.5, ("--allocation-axes=slot,subcarrier", "--max-layers=1"), "3 on its user"),
        (np.ones((6, 4, 5)), ("--allocation-axes", "slot,user,subcarrier"), "has 3 on its user"),
        (np.ones((6, 1, 1)) * [[0, 1]] * np.ones((5, 1)), ("--users", "0-1"), "could be masks"),
    ],
)
def test_lists_are_not_misread(value, words, cause):
    with pytest.raises(InputError, match=cause):
        stored(value, *words)


def test_an_allocation_for_each_slot():
    np.save("w.npy", beams := TRACE.conj())
    assert np.array_equal(read("w.npy", "--users", "0"), beams[:, :1])
    scipy.io.savemat("w.mat", {"W": beams.T})
    axes = "antenna,layer,subcarrier,user,slot"
    assert np.array_equal(read("w.mat", "--allocation-axes", axes), beams)
    np.save("m.npy", mask := beams[..., 0].real > 0)
    assert np.array_equal(read("m.npy"), mask)
    np.save("w.npy", beams[:4])
    with pytest.raises(InputError, match="has 6 slots, but array has 4"):
        read("w.npy")
