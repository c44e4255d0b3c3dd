"""Binary channel files and results: what other tools write is read right, and damage is refused."""

import io
import pickle
import struct
import zipfile

import h5py
import hdf5storage
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from truth import CASES, case

import sdmaopt
from sdmaopt import InputError

H = sdmaopt.rayleigh(4, 3, 2, seed=7)
STANDARD = "user,subcarrier,antenna"


def read(file, **flags):
    return sdmaopt.load_problem(file, power=1, **flags).channel


def cell(items, shape):
    array = np.empty(len(items), object)
    for i, item in enumerate(items):
        array[i] = item
    return array.reshape(shape, order="F")


def structs(channels):
    return np.array([[(h, k) for k, h in enumerate(channels)]], [("H", object), ("id", object)])


def deepmimo(*stations):
    """A cell of base stations, each with cells of users and of links to base stations."""

    def links(channel):
        arrays = [h.T[None] if len(h) > 1 else h for h in channel]
        return cell([{"channel": h, "loc": np.ones((1, 3))} for h in arrays], (1, len(arrays)))

    sites = [{"user": links(channel), "basestation": links(H[:2])} for channel in stations]
    return {"set": cell(sites, (1, len(sites))), "params": {"array": np.ones((1, 3))}}


def save_v73(file, variables):
    hdf5storage.savemat(str(file), variables, format="7.3", store_python_metadata=False)


@pytest.mark.parametrize("save", [scipy.io.savemat, save_v73])
@pytest.mark.parametrize(
    ("variables", "flags", "expected"),
    [
        ({"H": H.transpose(2, 0, 1), "snr": 3.0}, {"axes": "antenna,user,subcarrier"}, H),
        ({"H": H.astype(np.complex64)}, {"axes": STANDARD}, H.astype(np.complex64)),
        ({"H": H[:, :, 0]}, {"axes": f"{STANDARD},0"}, H[:, :, :1]),
        ({"H": H.conj()}, {"axes": STANDARD, "conjugate": True}, H),
        ({"a": H.real, "b": H.imag}, {"var": "a,b", "axes": STANDARD}, H),
        ({"s": {"t": {"H": H, "name": "x"}}}, {"var": "s.t.H", "axes": STANDARD}, H),
        ({"c": cell([H[0], H], (1, 2))}, {"var": "c[1]", "axes": STANDARD}, H),
        ({"c": cell([H[0], H], (1, 2))}, {"var": "c{2}", "axes": STANDARD}, H),
        ({"c": cell(list(H), (4, 1))}, {"axes": STANDARD}, H),
        (
            {"c": cell([H[k, n][None] for n in range(3) for k in range(4)], (4, 3))},
            {"axes": "user,subcarrier,0,antenna"},
            H,
        ),
        (
            {"s": np.array([(2 * H,), (H,)], [("H", object)])},
            {"var": "s[1].H", "axes": STANDARD},
            H,
        ),
        ({"ue": structs(H)}, {"var": "ue[:].H", "axes": STANDARD}, H),
        ({"ue": structs(H)}, {"var": "ue(:).H", "axes": STANDARD}, H),
        ({"ue": structs(H)}, {"axes": STANDARD}, H),
        ({"ue": {"H": H[0]}}, {"var": "ue[:].H", "axes": STANDARD}, H[:1]),
        ({"c": cell([{"H": h} for h in H], (1, 4))}, {"var": "c{:}.H", "axes": STANDARD}, H),
        (
            {"c": cell([structs(h[:, None]) for h in H], (1, 4))},
            {"var": "c[:][:].H", "axes": "user,subcarrier,0,antenna"},
            H,
        ),
        ({"c": cell(list(H), (1, 4))}, {"axes": f"0,{STANDARD}"}, H),
        ({"c": cell(list(H), (1, 4))}, {"axes": f"{STANDARD},0"}, H),
        ({"c": cell(list(H), (4, 1))}, {"axes": "user,0,subcarrier,antenna"}, H),
        ({"c": cell(list(H[:, 0, :, None]), (1, 4))}, {"axes": "0,user,antenna"}, H[:, :1]),
        (deepmimo(H), {"axes": "deepmimo"}, H),
        (deepmimo(H[:1]), {"axes": "deepmimo"}, H[:1]),
        (deepmimo(H[:, :1]), {"axes": "deepmimo"}, H[:, :1]),
        (deepmimo(2 * H, H), {"var": "set{2}.user{:}.channel", "axes": "deepmimo"}, H),
        ({"channel": H[:, :, 0], "power": 2.0}, {}, H[:, :, :1]),
    ],
)
def test_matlab_habits(tmp_path, save, variables, flags, expected):
    save(tmp_path / "c.mat", variables)
    assert np.array_equal(read(tmp_path / "c.mat", **flags), expected)


@pytest.mark.parametrize("save", [scipy.io.savemat, save_v73])
@pytest.mark.parametrize(
    ("odd", "cause"), [(H[0, :2], r"has shape \(2, 2\)"), (np.zeros((0, 0)), ""), ("x", "holds no")]
)
def test_a_user_without_a_like_array_is_named_and_never_dropped(tmp_path, save, odd, cause):
    save(tmp_path / "c.mat", {"ue": structs([*H, odd])})
    with pytest.raises(InputError, match=rf"ue\[4\].H {cause}"):
        read(tmp_path / "c.mat", var="ue[:].H", axes=STANDARD)


@pytest.mark.parametrize(
    ("var", "axes"),
    [
        ("H", STANDARD),
        ("s.t.H", STANDARD),
        ("ue[:].H", STANDARD),
        ("c", f"0,{STANDARD}"),
        ("grid", "user,subcarrier,0,antenna"),
        ("H/value", "antenna,subcarrier,user"),
    ],
)
def test_file_written_by_octave(var, axes):
    """Octave 7.3 wrote it with ``save -hdf5``, from ``reshape((1:24) + 1i*(101:124), 4, 3, 2)``."""
    expected = (np.arange(1, 25) + 1j * np.arange(101, 125)).reshape(4, 3, 2, order="F")
    assert np.array_equal(read(CASES.parent / "stored" / "octave.h5", var=var, axes=axes), expected)


@pytest.mark.parametrize(
    ("array", "tool"),
    [
        (H[:, 0, None, None], "RT"),
        (np.stack([H.real, H.imag])[:, :, 0, None, None], "RT"),
        (H[None, :, 0, None, None], "PHY"),
    ],
)
def test_sionna_without_its_trailing_axes(tmp_path, array, tool):
    scipy.io.savemat(tmp_path / "c.mat", {"H": array})
    with pytest.warns(UserWarning, match=f"Sionna {tool}"):
        assert np.array_equal(read(tmp_path / "c.mat", axes="sionna"), H[:, :1])


SIONNA = H.transpose(0, 2, 1)[None, :, None, None, :, None, :]


@pytest.mark.parametrize(
    ("array", "axes"),
    [
        (H, None),
        (np.asfortranarray(H).astype(">c16"), None),
        (np.stack([H.real, H.imag], axis=1), "user,complex,subcarrier,antenna"),
        (np.stack([0 * H, H], axis=-1), "Users, Subcarriers, Antennas, 1"),
        (np.concatenate([SIONNA, 0 * SIONNA], axis=5), "sionna"),
        (SIONNA[0], "sionna"),
        (np.stack([SIONNA[0].real, SIONNA[0].imag]), "sionna"),
        (H.transpose(0, 2, 1)[:, None], "deepmimo"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*took symbol 0 of 2")
def test_layouts(tmp_path, array, axes):
    np.save(tmp_path / "c.npy", array)
    np.savez_compressed(tmp_path / "c.npz", anything=array)
    with h5py.File(tmp_path / "c.h5", "w") as file:
        file["group/H"] = array
    for name in ("c.npy", "c.npz"):
        assert np.array_equal(read(tmp_path / name, axes=axes), H)
    assert np.array_equal(read(tmp_path / "c.h5", var="/group/H", axes=axes or STANDARD), H)


@pytest.mark.parametrize("name", ["p.npz", "p.mat"])
def test_problem_files_and_overrides(tmp_path, name):
    keys = {
        "channel": H,
        "power": 5,
        "noise": 2,
        "min_rates": [1, 0, 0, 2],
        "weights": [1, 2, 3, 4],
    }
    file = tmp_path / name
    np.savez(file, **keys) if name == "p.npz" else scipy.io.savemat(file, keys)
    problem = sdmaopt.load_problem(file, noise="0dBm", min_rates={0: 0, 1: 3})
    assert (problem.power, problem.noise) == (5, 1e-3)
    assert (problem.min_rates.tolist(), problem.weights.tolist()) == ([0, 3, 0, 2], [1, 2, 3, 4])


def test_rates_are_the_same_under_conjugation_and_beamformers_conjugate(tmp_path):
    np.save(tmp_path / "c.npy", H)
    result = sdmaopt.solve(sdmaopt.load_problem(tmp_path / "c.npy", power=9, conjugate=True))
    assert result.beamformers == pytest.approx(
        sdmaopt.solve(sdmaopt.Problem(H, 9)).beamformers.conj()
    )


@pytest.mark.parametrize("suffix", [".json", ".npz", ".mat"])
@pytest.mark.parametrize("name", ["weights", "one-antenna", "one-user", "stated-power"])
def test_results_load_back_equal(tmp_path, name, suffix):
    result = sdmaopt.solve(case(name))
    sdmaopt.save_result(result, tmp_path / f"r{suffix}")
    assert sdmaopt.load_result(tmp_path / f"r{suffix}") == result
    assert [file.name for file in tmp_path.iterdir()] == [f"r{suffix}"]


@pytest.mark.parametrize("suffix", [".json", ".npz", ".mat"])
def test_results_of_format_version_1_still_open(suffix):
    result = sdmaopt.load_result(CASES.parent / "stored" / f"result-1{suffix}")
    assert sdmaopt.verify(case("weights"), result).objective == pytest.approx(result.objective)
    assert result.history


def test_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(file, **_):
        file.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    (tmp_path / "r.npz").write_text("old")
    monkeypatch.setattr(np, "savez_compressed", full_disk)
    with pytest.raises(InputError, match="No space"):
        sdmaopt.save_result(sdmaopt.solve(case("one-user")), tmp_path / "r.npz")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


class Trap:
    def __reduce__(self):
        return open, ("unpickled", "w")


def test_pickles_are_never_loaded(cli, tmp_path):
    np.save("a.npy", np.array([Trap()]))
    np.savez("b.npz", channel=np.array([Trap()]))
    for name in ("c.npy", "d.pkl"):
        (tmp_path / name).write_bytes(pickle.dumps(Trap()))
    for name in ("a.npy", "b.npz", "c.npy", "d.pkl"):
        cli("solve", name, "--power", 1).refused("pickled")
    assert not (tmp_path / "unpickled").exists()


def test_declared_sizes_are_checked_before_allocation(cli, tmp_path):
    header = io.BytesIO()
    fields = {"descr": "<c16", "fortran_order": False, "shape": (10**5,) * 3}
    np.lib.format.write_array_header_1_0(header, fields)
    (tmp_path / "a.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile("b.npz", "w") as archive:
        archive.writestr("channel.npy", header.getvalue())
    with h5py.File("c.h5", "w") as file:
        file.create_dataset("H", (10**5,) * 3, complex, chunks=(4, 4, 4))
    scipy.io.savemat("d.mat", {"c": cell([H, H], (1, 2))})
    data = (tmp_path / "d.mat").read_bytes()
    huge = data.replace(struct.pack("<4i", 5, 8, 1, 2), struct.pack("<4i", 5, 8, 10**5, 10**5))
    (tmp_path / "d.mat").write_bytes(huge)
    for name in ("a.npy", "b.npz", "c.h5", "d.mat"):
        cli("solve", name, "--axes", STANDARD, "--power", 1).refused("declares shape (100000, ")


def test_nesting_loops_and_outside_files(cli, tmp_path):
    nested = H
    for _ in range(40):
        nested = cell([nested], (1, 1))
    scipy.io.savemat("a.mat", {"c": nested})
    (tmp_path / "b.json").write_text("[" * 100_000)
    with h5py.File("c.h5", "w") as file:
        file["loop"] = file
    for name in ("a.mat", "b.json", "c.h5"):
        cli("solve", name, "--power", 1).refused("nested")
    with h5py.File("d.h5", "w") as file:
        file["link"] = h5py.ExternalLink("c.h5", "/")
        file.create_dataset("H", (2, 2, 2), "u1", external=[("b.json", 0, 8)])
    cli("solve", "d.h5", "--power", 1).refused("other files")


@pytest.mark.parametrize("name", ["c.npy", "c.npz", "c.mat", "z.mat", "v73.mat", "c.h5"])
def test_truncated_and_wrong_type_files(cli, tmp_path, name):
    np.save("c.npy", H)
    np.savez("c.npz", H=H)
    scipy.io.savemat("c.mat", {"H": H})
    scipy.io.savemat("z.mat", {"H": H}, do_compression=True)
    save_v73("v73.mat", {"H": H})
    with h5py.File("c.h5", "w") as file:
        file["H"] = H
    data = (tmp_path / name).read_bytes()
    for damaged in (b"", b"1,2\n3,4\n" * 50, data[:5], data[: len(data) // 2], data[:-9]):
        (tmp_path / name).write_bytes(damaged)
        cli("solve", name, "--axes", STANDARD, "--power", 1).refused(name)


def test_no_changed_byte_crashes_the_matlab_reader(tmp_path):
    stream, sparse = io.BytesIO(), scipy.sparse.csc_array([[1.0, 0], [0, 2]])
    scipy.io.savemat(stream, {"s": {"H": H[:1, :1], "c": cell(["a", sparse], (1, 2))}})
    refusals = 0
    for place in range(128, len(stream.getvalue())):
        for value in (0, 14, 200):
            data = bytearray(stream.getvalue())
            data[place] = value
            (tmp_path / "c.mat").write_bytes(data)
            try:
                read(tmp_path / "c.mat", var="s.H", axes=STANDARD)
            except InputError:
                refusals += 1
    assert refusals > 100
