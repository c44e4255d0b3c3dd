"""Ranges and ``all`` as keys, and keeping only some users and subcarriers."""

import json

import numpy as np
import pytest

import sdmaopt
from sdmaopt import InputError, Problem
from sdmaopt._studies import load_study

H = sdmaopt.rayleigh(5, 4, 2)
STUDY = """draws = 2
[channel]
path = "c.npy"
axes = "sionna"
users = "1-3"
subcarriers = [0, 3]
attenuation_db = { all = 20, 1-2 = 0 }
[problem]
power = 100
min_rates = { 0 = 9, ALL = 0.1, "1 - 2" = 0.2 }
"""


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"all": 5}, [5, 5, 5, 5, 5]),
        ({"all": 5, "1-3": 2, 2: 0}, [5, 2, 0, 2, 5]),
        ({2: 7, "All": 1}, [1, 1, 1, 1, 1]),
        ({"0-2": 1, "2-4": 3}, [1, 1, 3, 3, 3]),
    ],
)
@pytest.mark.filterwarnings("ignore:.*array is real")
def test_a_later_key_overrides_an_earlier_one(cli, tmp_path, keys, expected):
    assert Problem(H, 1, keys, keys).min_rates.tolist() == expected
    stored = {"channel": H.real.tolist(), "power": 1, "weights": keys, "min_rates": [9] * 5}
    (tmp_path / "p.json").write_text(json.dumps(stored))
    problem = sdmaopt.load_problem("p.json", axes="user,subcarrier,antenna", min_rates=keys)
    assert problem.min_rates.tolist() == problem.weights.tolist() == expected
    flags = [word for key, value in keys.items() for word in ("--weight", f"{key}={value}")]
    ran = cli("solve", "--rayleigh", "5,4,2", "--power", 1, "--weight", "2=99", *flags, "--json")
    assert (
        json.loads(ran.out)["objective"] == sdmaopt.solve(Problem(H, 1, None, expected)).objective
    )


def test_a_files_values_go_with_their_users_and_given_ones_count_anew(tmp_path):
    np.savez(tmp_path / "p.npz", channel=H, power=1, weights=[1, 2, 3, 4, 5])
    problem = sdmaopt.load_problem(
        tmp_path / "p.npz", users="4, 1-2", subcarriers=range(1, 3), weights={0: 9}
    )
    assert np.array_equal(problem.channel, H[[1, 2, 4], 1:3])
    assert problem.weights.tolist() == [9, 3, 5]
    for users, cause in ((3, "are a list"), ([], "empty"), ([True], "whole"), ("5", "unknown")):
        with pytest.raises(InputError, match=cause):
            sdmaopt.load_problem(tmp_path / "p.npz", users=users)


def test_what_is_dropped_need_not_be_finite(tmp_path):
    np.save(tmp_path / "c.npy", np.where(np.arange(4)[:, None] == 2, np.nan, H))
    problem = sdmaopt.load_problem(tmp_path / "c.npy", subcarriers="0-1,3", power=1)
    assert np.array_equal(problem.channel, H[:, [0, 1, 3]])


def test_a_study_keeps_a_part_and_shows_the_readers_notes(cli, tmp_path):
    symbol = np.stack([H, 2 * H]).transpose(0, 1, 3, 2)[:, :, None, None, :, None]
    np.save("c.npy", np.concatenate([symbol, 0 * symbol], axis=5))
    (tmp_path / "s.toml").write_text(STUDY)
    ran = cli("study", "s.toml", "--out", "s", "--workers", 1)
    assert "keeping 3 of 5 users and 2 of 4 subcarriers" in ran.out
    assert "took symbol 0 of 2" in ran.out
    with pytest.warns(UserWarning, match="took symbol 0 of 2"):
        (row,) = sdmaopt.run_study("s.toml", "s", workers=1)
    part = H[1:4, [0, 3]] * np.array([0.1, 1, 1])[:, None, None]
    optima = [sdmaopt.solve(Problem(g * part, 100, [0.1, 0.2, 0.2])).objective for g in (1, 2)]
    assert row["objective"] == pytest.approx(np.mean(optima))

    for old, new in (('"1-3"', '"0-2"'), ("all = 20, 1-2 = 0", "1-2 = 0, all = 20")):
        (tmp_path / "s.toml").write_text(STUDY.replace(old, new))
        cli("study", "s.toml", "--out", "s").refused("channel")
    (tmp_path / "s.toml").write_text(STUDY.replace('axes = "sionna"\n', ""))
    cli("study", "s.toml").refused('axes="sample,user,0,0,antenna,0,subcarrier" (2 samples, 5 ')


@pytest.mark.parametrize(
    ("channel", "cause"),
    [
        ('path = "c.npy"\nusers = 3', "which of the file's"),
        ('users = "0-3"', "a number of them"),
        ('attenuation_db = { all = "" }', "attenuation_db.table: .* valid number"),
        ("attenuation_db = { 3-1 = 1 }", "attenuation_db: .*backwards"),
    ],
)
def test_bad_users_in_a_study_are_named(tmp_path, channel, cause):
    (tmp_path / "s.toml").write_text(f"[channel]\n{channel}")
    with pytest.raises(InputError, match=cause):
        load_study(tmp_path / "s.toml")
