"""In every format, a key of a problem is read, or refused or noted by its name."""

import io
import json
import struct
import warnings
import zipfile
from pathlib import Path

import h5py
import hdf5storage
import numpy as np
import pytest
import scipy.io
import scipy.sparse

import sdmaopt
from sdmaopt import InputError

pytestmark = pytest.mark.filterwarnings("error")
H = sdmaopt.rayleigh(4, 3, 2)
OCTAVE = Path(__file__).parents[2] / "octave" / "values.h5"
KEYS = "power noise min_rates weights max_rates block_size max_set_size snr_gap_db rate_cap mcs"
KEYS = [*KEYS.split(), "mcs_columns", "mcs_var", "precoding", "channel"]
TABLE = [[2, 0.5], [11, 2], [20, 4.5]]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def others(*keys):
    return {key: value for key, value in {"channel": H, "power": 9.0}.items() if key not in keys}


def octave(**keys):
    """A problem whose keys are copies of these variables, which Octave wrote."""
    with h5py.File(OCTAVE) as source, h5py.File("p.mat", "w") as file:
        file.update({key: np.transpose(value) for key, value in others(*keys).items()})
        for key, name in keys.items():
            source.copy(name, file, key)
    return "p.mat"


def v5(**keys):
    scipy.io.savemat("p.mat", others(*keys) | keys)
    return "p.mat"


def v73(**keys):
    Path("p.mat").unlink(missing_ok=True)
    hdf5storage.savemat("p.mat", others(*keys) | keys, format="7.3", store_python_metadata=False)
    return "p.mat"


def npz(**keys):
    np.savez("p.npz", **others(*keys) | keys)
    return "p.npz"


def hdf5(**keys):
    with h5py.File("p.h5", "w") as file:
        file.update(others(*keys) | keys)
    return "p.h5"


def v5_object(name):
    """An object, such as a string, is stored as its names and some numbers that point to it."""

    def element(kind, body):
        return struct.pack("<2I", kind, len(body)) + body + bytes(-len(body) % 8)

    pointer = io.BytesIO()
    scipy.io.savemat(pointer, {"x": np.ones((4, 1), np.uint32)})
    texts = b"".join(element(1, text) for text in (name.encode(), b"MCOS", b"string"))
    return element(14, element(6, struct.pack("<2I", 17, 0)) + texts + pointer.getvalue()[128:])


def with_v5_object(key):
    Path("p.mat").write_bytes(Path(v5()).read_bytes() + v5_object(key))
    return "p.mat"


def with_v73_object(key):
    with h5py.File(v73(**{key: np.ones((4, 1), np.uint32)}), "a") as file:
        file[key].attrs.update(MATLAB_class=np.bytes_("string"), MATLAB_object_decode=3)
    return "p.mat"


def with_other_member(key):
    np.savez("p.npz", **others(key))
    with zipfile.ZipFile("p.npz", "a") as archive:
        archive.writestr(key, "1")
    return "p.npz"


def with_hdf5_group(key):
    with h5py.File("p.h5", "w") as file:
        file.update(others(key))
        file.create_group(key)
    return "p.h5"


RAGGED = np.array([1.0, np.ones(2)], object)
UNREADABLE = {
    "Octave function": lambda key: octave(**{key: "handle"}),
    "Octave cell": lambda key: octave(**{key: "ragged"}),
    "Octave struct": lambda key: octave(**{key: "no_fields"}),
    "v5 object": with_v5_object,
    "v5 cell": lambda key: v5(**{key: RAGGED}),
    "v5 struct": lambda key: v5(**{key: {"value": 1.0}}),
    "v5 text": lambda key: v5(**{key: "many"}),
    "v7.3 object": with_v73_object,
    "v7.3 struct": lambda key: v73(**{key: {"value": 1.0}}),
    "npz pickle": lambda key: npz(**{key: np.array({0: 1})}),
    "npz member": with_other_member,
    "HDF5 link": lambda key: hdf5(**{key: h5py.SoftLink("/elsewhere")}),
    "HDF5 group": with_hdf5_group,
    "HDF5 bytes": lambda key: hdf5(**{key: np.void(b"1234")}),
    "HDF5 strings": lambda key: hdf5(**{key: ["a", "b"]}),
}


@pytest.mark.parametrize("form", UNREADABLE)
def test_a_key_that_cannot_be_read_is_refused_by_name(form):
    for key in KEYS:
        with pytest.raises(InputError, match=key.replace("_", "[_-]")):
            sdmaopt.load_problem(UNREADABLE[form](key))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("rising", [5, 6, 7, 8]),
        ("falling", [4, 3, 2, 1]),
        ("tenths", [0, 0.1, 0.2, 0.3]),
        ("thin", [1, 0, 0, 2]),
        ("thin_zeros", [0, 0, 0, 0]),
        ("thin_mask", [1, 0, 1, 1]),
        ("mask", [1, 0, 1, 1]),
        ("whole", [1, 2, 3, 4]),
        ("cells", [1, 2, 3, 4]),
        ("empty", [1, 1, 1, 1]),
    ],
)
def test_numbers_from_octave(name, values):
    assert sdmaopt.load_problem(octave(weights=name)).weights.tolist() == values


def test_text_tables_and_a_sparse_channel_from_octave():
    assert sdmaopt.load_problem(octave(precoding="double_quoted")).precoding == "linear"
    assert len(sdmaopt.load_problem(octave(mcs="single_quoted")).mcs) == 12
    for name in ("vectors", "records"):
        assert sdmaopt.load_problem(octave(mcs=name)).mcs.tolist() == TABLE
    channel = sdmaopt.load_problem(octave(channel="thin_complex")).channel
    assert channel[..., 0].tolist() == [[1j, 0], [0, 2], [3, 0]]


@pytest.mark.parametrize("demands", [[[1.0, 0, 0, 2]], [[0], [3.0], [0], [2]], [[0.0, 0, 0, 0]]])
def test_sparse_demands_from_matlab(demands):
    sparse, wanted = scipy.sparse.csc_array(demands), np.ravel(demands).tolist()
    assert sdmaopt.load_problem(v5(min_rates=sparse)).min_rates.tolist() == wanted
    with h5py.File(v73(), "a") as file:
        group = file.create_group("min_rates")
        group.attrs["MATLAB_sparse"], group["jc"] = len(demands), sparse.indptr.astype("u8")
        if sparse.nnz:
            group["ir"], group["data"] = sparse.indices.astype("u8"), sparse.data
    assert sdmaopt.load_problem("p.mat").min_rates.tolist() == wanted


@pytest.mark.parametrize("save", [v5, v73, npz, hdf5])
def test_text_and_empty_keys(save):
    problem = sdmaopt.load_problem(save(power="30dBm", precoding=b"linear", weights=np.zeros(0)))
    assert (problem.power, problem.precoding, problem.weights.sum()) == (1, "linear", 4)
    with pytest.raises(InputError, match="precoding must be"):
        sdmaopt.load_problem(save(precoding=1.0))


def test_attributes_of_an_hdf5_file():
    with h5py.File(hdf5(), "a") as file:
        file.attrs.update(min_rates=[1, 2, 3, 4], mcs="wifi6", author="someone")
    problem = sdmaopt.load_problem("p.h5")
    assert (problem.min_rates.tolist(), len(problem.mcs)) == ([1, 2, 3, 4], 12)
    with h5py.File("p.h5", "a") as file:
        file.attrs["power"], file["channel"].attrs["noise"] = 5, 2
    with pytest.warns(UserWarning, match="left unread: channel/noise, power;"):
        sdmaopt.load_problem("p.h5")


def test_keys_that_do_not_count_where_they_stand_are_named(cli):
    scipy.io.savemat("w.mat", {"H": H, "noise": 2.0, "setup": {"min_rates": 5.0}})
    with pytest.warns(UserWarning, match="left unread: noise, setup.min_rates; .* named channel"):
        assert sdmaopt.load_problem("w.mat", axes="user,subcarrier,antenna", power=1).noise == 1
    Path("p.json").write_text(json.dumps({"channel": [[[1.0]]], "min_rates": [1]}))
    for name in (npz(min_rates=[1, 0, 0, 0]), "p.json"):
        channel = {"path": name, "axes": "user,subcarrier,antenna"}
        study = {"draws": 1, "channel": channel, "problem": {"power": 1}, "methods": ["sus"]}
        with pytest.warns(UserWarning, match=r"left unread: .*min_rates; .* \[problem\]"):
            sdmaopt.run_study(study, f"out-{name}", workers=1)


def test_objects_and_sparse_matrices_beside_a_channel_disturb_nothing(monkeypatch):
    """Nor does reading them touch the warning filters, which all threads share."""
    scipy.io.savemat("w.mat", {"H": H, "graph": scipy.sparse.eye_array(3)})
    Path("w.mat").write_bytes(Path("w.mat").read_bytes() + v5_object("a") + v5_object("b"))
    filters, seen, loadmat = list(warnings.filters), [], scipy.io.loadmat

    def watched(stream):
        seen.append(warnings.filters == filters)
        return loadmat(stream)

    monkeypatch.setattr(scipy.io, "loadmat", watched)
    problem = sdmaopt.load_problem("w.mat", axes="user,subcarrier,antenna", power=1)
    assert np.array_equal(problem.channel, H)
    assert seen == [True, True]
