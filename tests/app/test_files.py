"""Binary channel files and results: what other tools write is read right, and damage is refused."""

import io
import pickle
import shlex
import struct
import zipfile

import h5py
import hdf5storage
import numpy as np
import pytest
import scipy.io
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
        ({"channel": H[:, :, 0], "power": 2.0}, {}, H[:, :, :1]),
    ],
)
def test_matlab_habits(tmp_path, save, variables, flags, expected):
    save(tmp_path / "c.mat", variables)
    assert np.array_equal(read(tmp_path / "c.mat", **flags), expected)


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


@pytest.mark.parametrize(
    ("variables", "flags", "phrases"),
    [
        ({"H": H}, [], ["H has shape (4, 3, 2)"]),
        ({"H": H, "G": H[0]}, [], ["H (4, 3, 2)", "G (3, 2)"]),
        ({"H": H}, ["--var", "h"], ["no variable 'h'"]),
        ({"H_re": H.real, "H_im": H.imag}, [], ["--var H_re,H_im"]),
        ({"H": np.stack([H, H], 1)}, ["--axes", "deepmimo"], ["2 receive antennas", "user,0,"]),
        ({"H": H}, ["--axes", "user,antenna"], ["names 2 axes"]),
    ],
)
def test_unclear_file_gets_a_command_that_works(cli, variables, flags, phrases):
    scipy.io.savemat("my file.mat", variables)
    ran = cli("solve", "my file.mat", *flags)
    ran.refused(*phrases)
    assert cli(*shlex.split(ran.err.split("try: sdmaopt")[1])).code == 0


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
    stream = io.BytesIO()
    scipy.io.savemat(stream, {"s": {"H": H[:1, :1], "c": cell(["a", 1.0], (1, 2))}})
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
