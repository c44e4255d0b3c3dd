"""An allocation is read as its channel was, or the user is asked."""

import json

import numpy as np
import pytest
import scipy.io

import sdmaopt

H = sdmaopt.rayleigh(4, 4, 4, seed=2)


@pytest.fixture(scope="module")
def best():
    return sdmaopt.solve(sdmaopt.Problem(H, 10))


def objective(cli, arguments):
    ran = cli("verify", *arguments.split(), "--power", 10, "--json")
    assert ran.code == 0, ran
    assert ran.err.startswith("note: ")
    return pytest.approx(json.loads(ran.out)["objective"])


def turned(array):
    return array.transpose(2, 0, 1)


def in_samples(array):
    return np.stack([0 * array, turned(array), 0 * array])


def in_parts(array):
    return np.stack([turned(array).real, turned(array).imag])


@pytest.mark.parametrize(
    ("axes", "store_channel", "store_beams"),
    [
        ("antenna,user,subcarrier", turned, turned),
        ("1,antenna,user,subcarrier", in_samples, in_samples),
        ("1,antenna,user,subcarrier", in_samples, turned),
        ("complex,antenna,user,subcarrier", in_parts, in_parts),
        ("complex,antenna,user,subcarrier", in_parts, turned),
    ],
)
def test_beamformers_follow_the_channels_axes(cli, best, axes, store_channel, store_beams):
    scipy.io.savemat("h.mat", {"H": store_channel(H)})
    scipy.io.savemat("w.mat", {"W": store_beams(best.beamformers)})
    assert objective(cli, f"h.mat w.mat --axes {axes}") == best.objective
    shown = cli("verify", "h.mat", "w.mat", "--axes", axes, "--power", 10).out
    assert "Allocation w.mat: W (" in shown


def test_own_files_keep_the_standard_order_and_a_doubt_is_asked_about(cli, best):
    np.save("h.npy", turned(H))
    np.save("w.npy", best.beamformers)
    np.savez("named.npz", beamformers=best.beamformers)
    sdmaopt.save_result(best, "r.mat")
    channel = "h.npy --axes antenna,user,subcarrier"
    for given in ("named.npz", "r.mat", "w.npy --allocation-axes user,subcarrier,antenna"):
        assert objective(cli, f"{channel} {given}") == best.objective
    cli("verify", *channel.split(), "w.npy", "--power", 10).refused(
        "--allocation-axes antenna,user,subcarrier (", "--allocation-axes user,subcarrier,antenna ("
    )


def test_a_mask_follows_the_channels_axes(cli, best):
    mask = best.beamformers.any(axis=2)
    assert (mask != mask.T).any()
    scipy.io.savemat("h.mat", {"H": H.T})
    scipy.io.savemat("a.mat", {"A": mask.T})
    np.save("a.npy", mask)
    for given in ("a.mat", "a.npy --allocation-axes user,subcarrier"):
        assert objective(cli, f"h.mat {given} --axes antenna,subcarrier,user") == best.objective


def test_other_axes_are_offered_with_the_channels_pick(cli):
    scipy.io.savemat(
        "run.mat", {"H": np.ones((5, 3, 8), complex), "V": np.ones((8, 3, 5), complex)}
    )
    flags = "--var", "H", "--axes", "2,user,antenna", "--power", 1
    cli("verify", "run.mat", "run.mat", *flags).refused("-var V --allocation-axes antenna,user,2")


def test_sizes_that_cannot_match_are_not_blamed_on_the_axes(cli):
    np.save("w.npy", H)
    cli("verify", "--rayleigh", "4,2,4", "w.npy", "--power", 1).refused("no order of its axes")


def test_an_allocation_for_the_whole_file_or_for_the_part(cli):
    part = np.ix_([1, 3], [0, 2, 3])
    best = sdmaopt.solve(sdmaopt.Problem(H[part], 10))
    whole = np.zeros_like(H)
    whole[part], whole[0, 1] = best.beamformers, 1
    np.save("h.npy", H)
    np.save("part.npy", best.beamformers)
    np.save("whole.npy", whole)
    np.save("mask.npy", whole.any(axis=2))
    sdmaopt.save_result(best, "r.json")
    lists = [np.flatnonzero(users).tolist() for users in whole.any(axis=2).T]
    for name, assignment in (("whole.json", lists), ("part.json", best.assignment)):
        with open(name, "w") as file:
            json.dump(assignment, file)
    flags = "--users 1,3 --subcarriers 0,2-3"
    for given in ("part.npy", "whole.npy", "mask.npy", "r.json", "whole.json", "part.json"):
        assert objective(cli, f"h.npy {given} {flags}") == best.objective, given
    assert "not counted" in cli("verify", "h.npy", "whole.npy", *flags.split(), "--power", 10).out


def test_the_readers_notes_are_shown(cli, tmp_path):
    (tmp_path / "a.csv").write_text("my schedule\n0,2\n1,3\n")
    arguments = "verify", "--rayleigh", "4,2,2", "a.csv", "--power", 1
    assert "a.csv: a title or header was skipped" in cli(*arguments).out
    assert "a.csv: a title or header was skipped" in cli(*arguments, "--json").err
