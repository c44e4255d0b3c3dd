"""Allocations and results with layers: in files, in samples, and as a reader sees them."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from multi_antenna_truth import rates

import sdmaopt
from sdmaopt import InputError, Problem

H = sdmaopt.rayleigh(3, 5, 4, seed=2, receive_antennas=2)
PROBLEM = Problem(H, 50)
PAIRS = [[[0, 1], [2, 0]], [], [[1, 0], [1, 1]], [[2, 1]], [[0, 0], [1, 1], [2, 0]]]
SCOPE = "zero-forcing behind the svd combiner, with up to 2 layers for each user"


@pytest.fixture(scope="module")
def best():
    return sdmaopt.solve(PROBLEM)


@pytest.fixture
def verify(cli):
    np.savez("p.npz", channel=H, power=50)
    return lambda *arguments: cli("verify", "p.npz", *arguments, "--json")


def value(ran):
    assert ran.code == 0, ran
    return pytest.approx(json.loads(ran.out)["objective"])


def worth(allocation, problem=PROBLEM):
    return sdmaopt.verify(problem, allocation).objective


def as_json(data):
    Path("a.json").write_text(json.dumps(data))
    return "a.json"


@pytest.mark.parametrize(
    "problem",
    [
        Problem(H, 50, mcs="wifi6"),
        Problem(H, 50, max_layers=1),
        Problem(H[..., :1], 50),
        Problem(H[:, :, :1], 50),
        Problem(H, 50, {0: 500}),
        Problem(H[:, :1], 50, precoding="linear"),
    ],
    ids=repr,
)
def test_results_are_saved_whole(cli, problem):
    result = sdmaopt.solve(problem)
    for file in ("r.json", "r.npz", "r.mat"):
        sdmaopt.save_result(result, file)
        assert sdmaopt.load_result(file) == result
    stored = {k: v for k, v in scipy.io.loadmat("r.mat").items() if k[0] != "_"}
    if result.layers is not None:
        assert np.array_equal(stored["assignment"], stored["layers"] > 0)
    for name, array in stored.items():  # as MATLAB would save it again
        while array.ndim > 2 and array.shape[-1] == 1:
            stored[name] = array = array[..., 0]
    scipy.io.savemat("r.mat", stored)
    assert sdmaopt.load_result("r.mat") == result
    assert len(sdmaopt.user_rows(problem, result)) == 3


def test_beamformers_in_any_order(cli, verify, best):
    sdmaopt.save_result(best, "r.mat")
    np.save("w.npy", best.beamformers)
    scipy.io.savemat("w.mat", {"W": best.beamformers.transpose(3, 2, 0, 1)})
    axes = "--allocation-axes", "antenna,layer,user,subcarrier"
    for arguments in (["r.mat"], ["w.npy"], ["w.mat", *axes]):
        assert value(verify(*arguments)) == best.objective
    verify("w.mat").refused(" ".join(axes), "2 layers")
    part = worth(best.beamformers[1:, :2], Problem(H[1:, :2], 50))
    assert value(verify("w.npy", "--users", "1-2", "--subcarriers", "0-1")) == part

    np.save("h.npy", H.transpose(0, 2, 3, 1))
    np.save("w.npy", best.beamformers.transpose(0, 2, 3, 1))
    ran = cli("verify", "h.npy", "w.npy", "--axes", "deepmimo", "--power", 50, "--json")
    assert value(ran) == best.objective


def test_layers_that_do_not_fit_are_named(cli, verify, best):
    sdmaopt.save_result(best, "r.npz")
    verify("r.npz", "--max-layers", 1).refused("has 2 layers", "each user has 1 layer")
    verify("r.npz", "--axes", "user,subcarrier,0,antenna").refused("has one antenna")
    np.save("w.npy", best.beamformers[:, :, 0])
    verify("w.npy").refused("(3, 5, 4)", "each user has 2 layers")
    verify("w.npy", "--allocation-axes", "user,subcarrier,antenna").refused("has 1 layer")
    one = worth(best.beamformers[:, :, 0], replace(PROBLEM, max_layers=1))
    assert value(verify("w.npy", "--max-layers", 1)) == one


def test_a_lone_layer_fits_a_file_with_one_receive_antenna(cli):
    result = sdmaopt.solve(Problem(H[:, :, :1], 50))
    np.savez("p.npz", channel=H[:, :, :1], power=50)
    sdmaopt.save_result(result, "r.json")
    np.save("w.npy", result.beamformers)
    for given in (["r.json"], ["w.npy", "--allocation-axes", "user,subcarrier,layer,antenna"]):
        assert value(cli("verify", "p.npz", *given, "--json")) == result.objective


@pytest.mark.parametrize("streams", [None, 3])
def test_a_linear_precoder_has_any_number_of_streams(verify, streams):
    beams = sdmaopt.rayleigh(3, 5, 4, receive_antennas=streams) / 2
    np.save("w.npy", beams)
    expected = rates(H.swapaxes(0, 1), beams.reshape(3, 5, -1, 4)).sum()
    assert value(verify("w.npy", "--precoding", "linear", "--time-limit", 0.1)) == expected
    if streams:
        verify("w.npy", "--precoding", "linear", "--max-layers", 2).refused("--max-layers is 2")


def test_masks_and_lists(verify):
    mask = np.array([[[[k, n] in row for n in range(2)] for row in PAIRS] for k in range(3)])
    np.save("m.npy", mask)
    scipy.io.savemat("m.mat", {"S": 1.0 * mask.T})
    expected = worth(PAIRS)
    assert value(verify("m.npy")) == expected
    assert value(verify("m.mat", "--allocation-axes", "layer,subcarrier,user")) == expected
    with_points = json.loads(json.dumps(PAIRS), parse_int=float)
    for data in (PAIRS, with_points, mask.tolist(), (1 * mask).tolist()):
        assert value(verify(as_json(data))) == expected
    from_one = [[[k + 1, layer + 1] for k, layer in row] for row in PAIRS]
    assert value(verify(as_json(from_one), "--users-from-1")) == expected
    verify(as_json(from_one)).refused("--users-from-1")
    verify(as_json([[[0, 2]], [], [], [], []])).refused("no layer 2")
    part = worth(mask[1:, 2:], Problem(H[1:, 2:], 50))
    assert value(verify(as_json(PAIRS), "--users", "1-2", "--subcarriers", "2-4")) == part

    twice = [[0, 0], [0, 1], [1, 1], [0, 0], [1, 0]]
    assert value(verify(as_json(twice))) == worth(twice)
    np.save("m.npy", mask.any(axis=2))
    assert "layer 0" in verify("m.npy").err
    both = [[[0, 1], [1, 0]]] * 2
    verify(as_json(both), "--users", "0-1", "--subcarriers", "0-1").refused("mask or pairs")


def test_beamformers_with_whole_entries_are_not_pairs(cli):
    beams = [[[0, 0], [0.5, 1]], [[1, 0.25], [0, 1]]]
    flags = "--rayleigh", "2,2,2,2", "--power", 9, "--precoding", "linear", "--json"
    channel = sdmaopt.rayleigh(2, 2, 2, receive_antennas=2).swapaxes(0, 1)
    expected = rates(channel, np.array(beams)[:, :, None]).sum()
    assert value(cli("verify", as_json(beams), *flags)) == expected


def test_samples(cli, best):
    np.save("h.npy", [H, 2 * H])
    np.save("w.npy", [best.beamformers] * 2)
    np.save("m.npy", [best.beamformers.any(axis=3)] * 2)
    flags = "--axes", "sample,user,subcarrier,receiver,antenna", "--power", 50, "--workers", 1
    rows = json.loads(cli("verify", "h.npy", "w.npy", *flags, "--json").out)["rows"]
    louder = worth(best.beamformers, Problem(2 * H, 50))
    assert [row["objective"] for row in rows] == pytest.approx([best.objective, louder])
    printed = cli("verify", "h.npy", "m.npy", *flags).out
    assert f"{best.objective:.8g}" in printed
    assert SCOPE in printed
    (row,) = sdmaopt.verify([PROBLEM], [PAIRS], workers=1).rows
    assert row["objective"] == pytest.approx(worth(PAIRS))


def test_rows_and_the_picture_count_layers():
    report = sdmaopt.verify(problem := Problem(H, 5000, mcs="wifi6"), PAIRS)
    rows = sdmaopt.user_rows(problem, report)
    counts = [(row["layers"], row["streams"], row["subcarriers"]) for row in rows]
    assert counts == [(1, 2, 2), (2, 3, 2), (1, 3, 3)]
    assert sum(row["power"] for row in rows) == pytest.approx(report.power)
    maps = {axes.get_title(): axes.images for axes in sdmaopt.plot(problem, report).axes}
    (layers,), (levels,) = (maps[f"{n} by user and subcarrier"] for n in ("Layers", "Top level"))
    assert layers.get_array().filled(0)[1].tolist() == [0, 0, 2, 0, 1]
    assert np.array_equal(levels.get_array().filled(0), report.levels.max(axis=2))
    with pytest.raises(InputError, match="another problem"):
        sdmaopt.user_rows(replace(problem, max_layers=1), report)


def test_summaries_say_what_the_bound_covers(cli):
    drawn = "--rayleigh", "3,2,2,4", "--power", 50
    printed = cli("solve", *drawn).out
    assert f"Holds for  {SCOPE}" in printed
    assert "Receivers  2 receive antennas, svd combiner" in printed
    for flags, scope in ([], SCOPE), (["--precoding", "linear"], "any transmit scheme"):
        printed = cli("compare", *drawn, *flags).out
        assert f"Bounds hold for {scope}" in printed
        assert "error" not in printed
