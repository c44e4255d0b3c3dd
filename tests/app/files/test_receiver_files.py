"""Channels with a receive axis, in every format and layout."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

import sdmaopt
from sdmaopt import InputError, load_problem

LAYERS = Path(__file__).parents[2] / "layers"
H = sdmaopt.rayleigh(3, 5, 4, seed=2, receive_antennas=2)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(name, channel, **keys):
    if name.endswith(".json"):
        parts = {"real": channel.real.tolist(), "imag": channel.imag.tolist()}
        Path(name).write_text(json.dumps({"channel": parts} | keys))
    elif name.endswith(".npz"):
        np.savez(name, channel=channel, **keys)
    elif name.endswith(".mat"):
        scipy.io.savemat(name, {"channel": channel} | keys)
    else:
        with h5py.File(name, "w") as file:
            file["channel"] = channel
            file.attrs.update(keys)
    return name


def channel_of(file, **keywords):
    return load_problem(file, power=1, **keywords).channel


@pytest.mark.parametrize("name", ["antennas", "one-layer", "more-receive-antennas", "infeasible"])
def test_known_answers_through_the_command(cli, name):
    optimum = json.loads((LAYERS / "expected.json").read_text())[name]["optimum"]
    ran = cli("solve", LAYERS / f"{name}.json", "--gap", 1e-6, "--json")
    assert ran.code == (0 if optimum else 3)
    assert json.loads(ran.out)["objective"] == pytest.approx(optimum)


@pytest.mark.parametrize("file", ["p.json", "p.npz", "p.mat", "p.h5"])
def test_a_problem_file_holds_the_axis_and_the_keys(file):
    save(file, H, power=9, combiner="Antennas", max_layers=1, weights=[1, 2, 3])
    problem = load_problem(file)
    assert np.array_equal(problem.channel, H)
    assert (problem.combiner, problem.layers, list(problem.weights)) == ("antennas", 1, [1, 2, 3])

    part = load_problem(
        file, users="1-2", subcarriers=[4], conjugate=True, combiner="svd", max_layers=2
    )
    assert np.array_equal(part.channel, H[1:, 4:].conj())
    assert (part.combiner, part.layers, list(part.weights)) == ("svd", 2, [2, 3])
    assert np.array_equal(channel_of(save(file, H[:, :, :1], power=9)), H[:, :, 0])
    with pytest.raises(InputError, match="combiner must be svd or antennas"):
        load_problem(save(file, H, power=9, combiner="mmse"))


def test_flags_set_the_receivers(cli):
    flags = "--power", 9, "--combiner", "antennas", "--max-layers", 1
    expected = sdmaopt.solve(sdmaopt.Problem(H[:, :, 0], 9)).objective
    for source in ([save("p.json", H)], ["--rayleigh", "3,5,2,4", "--seed", 2]):
        assert json.loads(cli("solve", *source, *flags, "--json").out)["objective"] == (
            pytest.approx(expected)
        )
    assert "do nothing" in cli("solve", "--rayleigh", "3,5,1,4", *flags).out
    cli("solve", "p.json", "--power", 9, "--max-layers", 0).refused("max_layers", "at least 1")
    cli("solve", "--rayleigh", "3,5,0,4", "--power", 9).refused("whole numbers ≥ 1")
    cli("solve", "--rayleigh", "3,5,2,4,1", "--power", 9).refused("K,N,R,M")
    cli("benchmark", "--cell", save("p.npz", H, power=9)).refused("several receive antennas")


def test_a_bare_array_needs_its_axes(cli):
    np.save("h.npy", H)
    for file in ("h.npy", save("h.npz", H)):
        cli("solve", file, "--power", 1).refused("--axes user,subcarrier,receiver,antenna")
    np.save("turned.npy", H.transpose(2, 3, 0, 1))
    assert np.array_equal(channel_of("turned.npy", axes="receivers,antenna,user,subcarrier"), H)
    assert np.array_equal(channel_of("turned.npy", axes="1,antenna,user,subcarrier"), H[:, :, 1])
    ran = cli("solve", "turned.npy", "--axes", "antenna,antenna,user,subcarrier")
    ran.refused("antenna twice", "receiver,antenna,user", "antenna,receiver,user")


def test_presets_keep_the_axis():
    deepmimo = H.transpose(0, 2, 3, 1)
    sionna = deepmimo[:, :, None, :, None]
    pair = np.stack([sionna.real, sionna.imag])
    for axes, array in [("deepmimo", deepmimo), *(("sionna", a) for a in (sionna, pair))]:
        np.save("h.npy", array)
        assert np.array_equal(channel_of("h.npy", axes=axes), H)
    np.save("h.npy", np.stack([sionna, 2 * sionna]))
    problems = sdmaopt.load_samples("h.npy", axes="sionna", power=1, max_layers=1, users=[2])
    assert np.array_equal(problems[1].channel, 2 * H[2:])
    assert problems[1].layers == 1


def test_axes_that_matlab_dropped():
    scipy.io.savemat("rt.mat", {"H": H[:, 0, :, None]})
    with pytest.warns(UserWarning, match="from Sionna RT"):
        assert np.array_equal(channel_of("rt.mat", axes="sionna"), H[:, :1])

    save("one.mat", H[..., 0], power=9, combiner="antennas")
    with pytest.warns(UserWarning, match="--axes user,subcarrier,receiver"):
        assert load_problem("one.mat").channel.shape == (3, 5, 2)
    for axes in ("user,subcarrier,receiver", "user,subcarrier,receiver,antenna"):
        assert np.array_equal(channel_of("one.mat", axes=axes), H[..., :1])


@pytest.mark.parametrize(
    "keys", [{"combiner": np.eye(2)}, {"combiner": "mmse"}, {"max_layers": [1, 2]}], ids=str
)
def test_a_workspace_with_one_antenna_may_use_the_names_otherwise(keys):
    with pytest.warns(UserWarning, match=f"left unread: {next(iter(keys))}"):
        problem = load_problem(save("w.mat", H[:, :, 0], power=9, **keys))
    assert (problem.combiner, problem.max_layers) == ("svd", None)


def test_a_long_table_has_a_receiver_column():
    def table(rows):
        Path("h.csv").write_text("\n".join(["user,subcarrier,Rx antenna,antenna,h", *rows]))
        return "h.csv"

    rows = [f"{k},{n},{r},{m},{H[k, n, r, m]}" for k, n, r, m in np.ndindex(H.shape)]
    assert np.array_equal(channel_of(table(rows[::-1])), H)
    with pytest.raises(InputError, match="user 0, subcarrier 0, receiver 1, antenna 1 is missing"):
        channel_of(table(rows[:5] + rows[6:]))
    labelled = [f"{k},{n},phone {k},{m},{H[k, n, 0, m]}" for k, n, m in np.ndindex(3, 5, 4)]
    with pytest.warns(UserWarning, match="left unread: Rx antenna"):
        assert np.array_equal(channel_of(table(labelled)), H[:, :, 0])


def test_a_result_behind_another_combiner_is_named(cli):
    drawn = "--rayleigh", "3,2,2,4", "--power", 40
    cli("solve", *drawn, "--combiner", "antennas", "--out", "a.json")
    graded = cli("verify", *drawn, "a.json").out
    assert "add --combiner antennas" in graded
    assert "changes the rates too" in graded
    assert "Note" not in cli("verify", *drawn, "--combiner", "antennas", "a.json").out
    problem = sdmaopt.Problem(sdmaopt.rayleigh(3, 2, 4, receive_antennas=2), 40)
    assert "add --combiner antennas" in str(
        sdmaopt.verify([problem], [sdmaopt.load_result("a.json")], workers=1)
    )
