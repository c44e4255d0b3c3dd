"""Assignments as other tools store them: cells, vectors, masks, and users counted from 1."""

import json
import shlex
from pathlib import Path

import h5py
import hdf5storage
import numpy as np
import pytest
import scipy.io

import sdmaopt

H = sdmaopt.rayleigh(4, 3, 2, seed=5)
LISTS = [[0, 1], [], [3]]
MASK = np.array([[k in users for users in LISTS] for k in range(4)])


def save_v5(variables):
    scipy.io.savemat("a.mat", variables)


def save_v73(variables):
    hdf5storage.savemat("a.mat", variables, format="7.3", store_python_metadata=False)


def save_octave(variables):
    """In the layout of tests/stored/octave.h5."""

    def store(parent, name, value):
        group = parent.create_group(name)
        group.attrs["OCTAVE_NEW_FORMAT"] = np.uint8(1)
        kind = "cell" if value.dtype == object else "scalar" if value.size == 1 else "matrix"
        group["type"] = np.bytes_(kind)
        if kind == "cell":
            group["value/dims"] = value.shape[::-1]
            for i, element in enumerate(value.flat):
                store(group["value"], f"_{i}", element)
        elif not value.size:
            group.attrs["OCTAVE_EMPTY_MATRIX"], group["value"] = np.uint8(1), value.shape
        else:
            group["value"] = value.item() if kind == "scalar" else value.T

    with h5py.File("a.mat", "w") as root:
        for name, value in variables.items():
            store(root, name, value)


def cell(lists, column=False):
    cells = np.empty((1, len(lists)), object)
    for i, users in enumerate(lists):
        cells[0, i] = np.array([users], float).T if column else np.array([users], float)
    return cells.T if column else cells


def graded(cli, arguments, channel=H):
    np.save("h.npy", channel)
    return cli("verify", "h.npy", *arguments.split(), "--power", 100)


def assert_read_as(cli, arguments, lists, channel=H, part=H, **rules):
    ran = graded(cli, f"{arguments} --json", channel)
    assert ran.code == 0, ran
    expected = sdmaopt.verify(sdmaopt.Problem(part, 100, **rules), lists)
    assert json.loads(ran.out)["rates"] == pytest.approx(expected.rates)
    return ran.err


@pytest.mark.parametrize("save", [save_v5, save_v73, save_octave])
@pytest.mark.parametrize("column", [False, True])
@pytest.mark.parametrize(
    "lists", [LISTS, [[0, 1], [1, 2], [3, 0]], [[0, 1]] * 3, [[1], [0], [1]], [[]] * 3]
)
def test_a_cell_of_lists(cli, save, column, lists):
    save(
        {"schedule": cell(lists, column), "snr": np.array([[3.0]])}
        if lists[0]
        else {"s": cell(lists)}
    )
    assert "a cell of 3" in assert_read_as(cli, "a.mat", lists)


def test_a_cell_is_chosen_by_name_and_never_read_in_part(cli):
    save_v5({"run": {"sets": cell(LISTS)}, "gains": np.eye(2)})
    graded(cli, "a.mat").refused("--allocation-var", "run.sets")
    assert_read_as(cli, "a.mat --allocation-var run.sets", LISTS)
    save_v5({"s": cell([[0, 1, 2], [3]])})
    graded(cli, "a.mat").refused("2 lists of users for 3")
    graded(cli, "a.mat --allocation-axes user,antenna").refused("drop --allocation-axes")
    save_v5({"s": cell([[0.5, 1], [2], []])})
    graded(cli, "a.mat").refused("whole number, not 0.5")
    (worded := cell([[0, 1, 2], [3], []]))[0, 2] = "none"
    save_v5({"s": worded})
    graded(cli, "a.mat").refused("s[2] does not hold numbers")


@pytest.mark.parametrize("vector", [[3, -1, 0], [0, 1, 1]])
def test_a_vector_with_one_user_for_each_subcarrier(cli, tmp_path, vector):
    np.save("a.npy", vector)
    np.savez("a.npz", row=[vector], column=np.transpose([vector]))
    np.savetxt("a.csv", [vector], "%d", ",")
    save_v5({"best": np.array(vector, float)})
    (tmp_path / "a.json").write_text(json.dumps(vector))
    turned = [f"a.npz --allocation-var {name}" for name in ("row", "column")]
    for given in ("a.npy", "a.csv", "a.mat", "a.json", *turned):
        assert_read_as(cli, given, [[k] if k >= 0 else [] for k in vector])


@pytest.mark.parametrize("kind", [bool, int, float])
def test_a_mask_with_further_axes(cli, tmp_path, kind):
    for shape in ((4, 3), (4, 3, 1), (1, 4, 3), (4, 1, 3, 1)):
        mask = MASK.reshape(shape).astype(kind)
        np.save("a.npy", mask)
        save_v5({"A": mask})
        (tmp_path / "a.json").write_text(json.dumps(mask.tolist()))
        for given in ("a.npy", "a.mat", "a.json"):
            assert "a mask" in assert_read_as(cli, given, LISTS)
    np.save("a.npy", MASK.T[..., None].astype(kind))
    offered = shlex.split(graded(cli, "a.npy").err.split("try: ")[1])[-2:]
    assert_read_as(cli, f"a.npy {' '.join(offered)}", LISTS)


def test_a_mask_or_a_vector_for_blocks(cli):
    np.save("mask.npy", MASK[:, ::2])
    np.save("vector.npy", [[2, 0]])
    assert_read_as(cli, "mask.npy --block-size 2", [[0, 1], [3]], block_size=2)
    assert_read_as(cli, "vector.npy --block-size 2", [[2], [0]], block_size=2)


def test_beamformers_of_zeros_and_ones_are_not_a_mask(cli):
    np.save("a.npy", MASK[..., None] * [1.0, 0.0])
    assert "Power      3 of 100" in graded(cli, "a.npy").out
    save_v5({"W": np.eye(4, 2)})
    flags = "a.mat --axes user,antenna"
    assert "Power      2 of 100" in graded(cli, flags, H[:, 0]).out
    single = H[..., :1]  # with one antenna, only the type or the name tells
    alone = np.eye(4, 3)[..., None]
    np.savez("a.npz", floats=alone, booleans=alone > 0, assignment=alone)
    for name, power in (("floats", 3), ("booleans", 100), ("assignment", 100)):
        out = graded(cli, f"a.npz --allocation-var {name}", single).out
        assert f"Power      {power} of 100" in out
        assert ("give a mask as booleans" in out) == (name == "floats")


@pytest.mark.parametrize(
    ("stored", "lists", "refused"),
    [
        (cell([[1, 4], [], [2]]), [[0, 3], [], [1]], True),
        (np.array([[1, 4], [0, 0], [2, 0]]), [[0, 3], [], [1]], True),
        (np.array([[1, 3], [0, 0], [2, 0]]), [[0, 2], [], [1]], True),
        (np.array([[4, 0, 1]]), [[3], [], [0]], True),
        (np.array([[1, 2], [2, 3], [1, 3]]), [[0, 1], [1, 2], [0, 2]], False),
    ],
)
def test_users_that_seem_to_count_from_one(cli, stored, lists, refused):
    save_v5({"schedule": stored})
    ran = graded(cli, "a.mat")
    assert ran.code == 2 * refused
    assert "from 1" in ran.out + ran.err
    assert "add --users-from-1" in ran.out + ran.err
    assert "add --users" not in assert_read_as(cli, "a.mat --users-from-1", lists)


def test_counting_from_one_is_not_offered_where_it_would_fail(cli):
    for vector in ([1, 2, 5], [1, 4]):
        np.save("a.npy", vector)
        ran = graded(cli, "a.npy")
        ran.refused()
        assert "from 1" not in ran.err
    np.save("a.npy", [1, 2, 5])
    graded(cli, "a.npy --users-from-1").refused("users are 1 to 4, not 5")
    np.save("a.npy", [1, 2, 3])
    assert "from 1" not in graded(cli, "a.npy").out
    np.save("a.npy", MASK)
    assert "changes nothing" in assert_read_as(cli, "a.npy --users-from-1", LISTS)


@pytest.mark.parametrize("stored", [[[2, 4], [1], [3, 4]], [[1, 2], [2]]], ids=["whole", "part"])
def test_counting_from_one_with_a_part_of_the_channel(cli, stored):
    save_v5({"schedule": cell(stored)})
    flags = "a.mat --users 1,3 --subcarriers 0,2"
    graded(cli, flags).refused("from 1")
    assert_read_as(cli, f"{flags} --users-from-1", [[0, 1], [1]], part=H[1::2, ::2])


@pytest.mark.parametrize("name", ["a.npy", "a.mat", "a.json", "a.csv"])
@pytest.mark.parametrize("subcarriers", [1, 3])
def test_floats_that_are_both_a_mask_and_user_numbers_are_asked_about(cli, name, subcarriers):
    def verify(rows, *flags):
        np.save("a.npy", rows := np.array([rows] * subcarriers))
        np.savetxt("a.csv", rows, delimiter=",")
        save_v5({"A": rows})
        Path("a.json").write_text(json.dumps(rows.tolist()))
        channel = "--rayleigh", f"2,{subcarriers},2", "--power", 1000
        return cli("verify", *channel, name, "--json", *flags)

    def served(*given):
        return [rate > 0 for rate in json.loads(verify(*given).out)["rates"]]

    verify([0.0, 1.0]).refused("could be masks or user numbers", "--allocation-axes")
    assert served([0.0, 1.0], "--allocation-axes", "subcarrier,user") == [False, True]
    assert served([0.0, 1.0, -1.0]) == [True, True]
    if name in ("a.npy", "a.json"):
        assert served([0, 1]) == [True, True]
        if subcarriers == 1:
            assert served([False, True]) == [False, True]
