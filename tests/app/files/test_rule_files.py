"""The rules as flags, keys of files and keys of studies; tables of rates as people save them."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from rules_truth import EXPECTED, RULES, case

import sdmaopt
from sdmaopt import InputError

CHANNEL = sdmaopt.rayleigh(3, 4, 2)
TABLE = [[-2.5, 0.5], [4.0, 1.5], [12.25, 3.0]]
NUMBERS = {"block_size": 2, "max_set_size": 1, "snr_gap_db": 3, "rate_cap": 2.5}
ALL = NUMBERS | {"mcs": TABLE, "max_rates": [4, np.inf, 0]}
RANDOM = "--rayleigh", "3,4,2", "--power", 100
FLAGS = [word for name, value in NUMBERS.items() for word in (f"--{name.replace('_', '-')}", value)]
FLAGS += ["--mcs", "table.csv", "--max-rate", "all=4", "--max-rate", "1=inf", "--max-rate", "2=0"]


def rules(problem):
    return {name: np.asarray(getattr(problem, name)).tolist() for name in ALL}


@pytest.fixture
def table(cli):
    Path("table.csv").write_text("sinr_db,rate\n4,1.5\n-2.5,0.5\n12.25,3\n")
    np.savez("channel.npz", channel=CHANNEL, power=100)


@pytest.mark.parametrize("mcs", [TABLE, "wifi6"])
@pytest.mark.parametrize("suffix", [".json", ".npz", ".mat", ".h5"])
def test_keys_of_a_problem_file(tmp_path, suffix, mcs):
    file, data = tmp_path / f"p{suffix}", ALL | {"channel": CHANNEL, "power": 9, "mcs": mcs}
    if suffix == ".json":
        data |= {"channel": CHANNEL.real[..., :1].tolist(), "max_rates": [4, None, 0]}
        file.write_text(json.dumps(data))
    elif suffix == ".h5":
        with h5py.File(file, "w") as stored:
            stored.update(data)
    else:
        np.savez(file, **data) if suffix == ".npz" else scipy.io.savemat(file, data)
    wanted = sdmaopt.Problem(CHANNEL, 9, **ALL | {"mcs": mcs})
    assert rules(sdmaopt.load_problem(file)) == rules(wanted)
    part = sdmaopt.load_problem(file, users="0,2", max_rates={1: 7}, block_size=1)
    assert (part.max_rates.tolist(), part.block_size, part.rate_cap) == ([4, 7], 1, 2.5)


def test_keywords_and_flags(cli, table):
    problem = sdmaopt.load_problem("channel.npz", **ALL | {"mcs": "table.csv"})
    assert rules(problem) == ALL
    ran = cli("solve", *RANDOM, *FLAGS, "--out", "r.json", "--plot", "r.svg")
    assert sdmaopt.load_result("r.json").objective == sdmaopt.solve(problem).objective
    words = "blocks of 2, sets of at most 1, SNR gap 3 dB, streams capped at 2.5 bps/Hz, a table"
    assert words in ran.out
    assert all(name in ran.out.split("\n\n")[1] for name in ("queue", "top level"))
    assert all(text in Path("r.svg").read_text() for text in (words, "Level by user", "queue"))
    assert cli("verify", *RANDOM, *FLAGS, "r.json").code == 0
    assert words in cli("compare", *RANDOM, *FLAGS, "--method", "guss").out
    assert "maximum_rate" in cli("model", "set", *RANDOM, *FLAGS).out
    cli("compare", *RANDOM, *FLAGS, "--out", "table.csv").refused("would replace an input")


@pytest.mark.parametrize(
    "text",
    [
        "4,1.5\n12.25,3\n-2.5,0.5\n",
        "# from the link simulator\n  12.25   3\n -2.5   0.5\n 4 1.5\n\n",
        "Rate (bps/Hz);SINR (dB)\r\n0,5;-2,5\r\n3;12,25\r\n1,5;4\r\n;\r\n",
        "\ufeffMy table 2\n\nEfficiency\tThreshold\n0.5\t−2.5\n1.5\t4\n3\t12.25\n",
        "rate (bps/Hz)  min SINR (dB)\n0.5 -2.5\n1.5 4\n3 12.25\n",
        "# rate snr\n0.5 -2.5\n1.5 4\n3 12.25\n",
        "CQI,Modulation,Code rate x 1024,Spectral efficiency,SINR [dB]\n"
        "1,QPSK,256,0.5,-2.5\n2,QPSK,768,1.5,4\n3,16QAM,768,3,12.25\n",
        ",rate,sinr_db\n0,0.5,-2.5\n1,1.5,4\n2,3,12.25\n",
        "value,dB\n0.5,-2.5\n1.5,4\n3,12.25\n",
    ],
)
@pytest.mark.filterwarnings("ignore:.*(no header|only other column)")
def test_tables_as_people_save_them(table, text):
    Path("t.csv").write_bytes(text.encode())
    assert sdmaopt.load_problem("channel.npz", mcs="t.csv").mcs.tolist() == TABLE


@pytest.mark.filterwarnings("ignore:.*no header")
def test_tables_as_arrays_and_beside_a_problem(table):
    np.save("t.npy", TABLE)
    scipy.io.savemat("t.mat", {"mcs": TABLE, "other": 1})
    Path("t.json").write_text(json.dumps({"mcs": TABLE[::-1]}))
    for name in ("t.npy", "t.mat", "t.json"):
        assert sdmaopt.load_problem("channel.npz", mcs=Path(name)).mcs.tolist() == TABLE
    Path("own").mkdir()
    Path("own/p.json").write_text(json.dumps({"channel": [[[1]]], "power": 1, "mcs": "../t.npy"}))
    assert sdmaopt.load_problem("own/p.json").mcs.tolist() == TABLE


def test_the_order_assumed_without_a_header_is_said(cli):
    Path("t.csv").write_text("1,0.5\n9,2\n")
    assert "SINR in dB, then bps/Hz" in cli("solve", *RANDOM, "--mcs", "t.csv").out


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("sinr,rate\n0,1\n3,-2\n", "the rate -2 at 3 dB is negative"),
        ("0.5,-2.5\n1.5,4\n", "such as rate,sinr_db"),
        ("1,0,1\n2,3,2\n", "name its columns"),
        ("#DIV/0!,1\n3,2\n", "row 1, column 1"),
        ("name,sinr,rate\nQPSK,#N/A,1\n16QAM,9,3\n", "row 2, column 2"),
        ("O,1\n3,2\n", "row 1, column 1"),
        ("sinr,rate\n0,1\n3\n", "row 3, column 2: the value is missing"),
        ("sinr,rate\n0,1\n3,2,5\n", "row 3"),
        ("SINR (linear),rate\n1,1\n", "must be in dB"),
        ("SINR,Mbps\n1,100\n", "expected bps/Hz"),
        ("snr awgn,snr fading,rate\n1,3,1\n", "cannot tell"),
        ("sinr,rate\n", "expected rows"),
    ],
)
def test_bad_table(cli, text, phrase):
    Path("t.csv").write_text(text)
    cli("solve", *RANDOM, "--mcs", "t.csv").refused("t.csv", phrase)


@pytest.mark.parametrize(
    ("flags", "phrase"),
    [
        ("--block-size 0", "block_size must be a whole number, at least 1"),
        ("--max-set-size 1.5", "max_set_size must be a whole number"),
        ("--rate-cap -1", "rate_cap must be positive"),
        ("--snr-gap-db three", "is not a number"),
        ("--max-rate 0=-1", "must not be negative"),
        ("--max-rate 1=2 --min-rate 1=3", "user 1 has a maximum rate of 2, under its minimum"),
        ("--mcs nr-1024qam", "neither a file nor one of nr-64qam"),
        ("--mcs wifi6 --precoding linear", "cannot take mcs"),
    ],
)
def test_bad_flag(cli, flags, phrase):
    cli("solve", *RANDOM, *flags.split()).refused(phrase)


@pytest.mark.parametrize("suffix", [".json", ".npz", ".mat"])
def test_levels_are_saved(cli, suffix):
    result, file = sdmaopt.solve(case("mcs-all-rules")), f"r{suffix}"
    sdmaopt.save_result(result, file)
    loaded = sdmaopt.load_result(file)
    assert loaded == result
    assert loaded.levels.dtype.kind == "i"
    if suffix != ".json":
        plain = np.load(file) if suffix == ".npz" else scipy.io.loadmat(file)
        assert np.array_equal(plain["levels"], result.levels)
    ran = json.loads(cli("verify", RULES / "mcs-all-rules.json", file, "--json").out)
    assert ran["levels"] == result.levels.tolist()
    assert ran["objective"] == pytest.approx(EXPECTED["mcs-all-rules"], rel=1e-4)


def test_user_rows():
    problem = sdmaopt.Problem([[[1.0], [0.5]], [[0], [0]]], 35, mcs=TABLE, max_rates={1: 2})
    rows = sdmaopt.user_rows(problem, sdmaopt.solve(problem))
    shown = [(row["queue"], row["bottom_level"], row["top_level"]) for row in rows]
    assert shown == [(None, 2, 3), (2, None, None)]


def test_study(cli, table):
    Path("own").mkdir()
    Path("own/s.toml").write_text(
        "draws = 1\n[channel]\nusers = 3\nsubcarriers = 4\nantennas = 2\n"
        '[problem]\npower = 1e6\nmcs = "../table.csv"\nmax_rates = { 0 = 1, 1 = inf }\n'
        "block_size = 2\nsnr_gap_db = 3\n[sweep]\nmax_set_size = [1, 2]\nrate_cap = [1.5, 3]\n"
    )
    rows = sdmaopt.run_study("own/s.toml", "out", workers=1)
    assert [row["objective"] for row in rows] == pytest.approx([6, 12, 12, 24])
    Path("table.csv").write_text("rate,sinr_db\n3,12.25\n1.5,4\n0.5,-2.5\n")
    assert sdmaopt.run_study("own/s.toml", "out", workers=1) == rows
    Path("table.csv").write_text("sinr_db,rate\n0,1\n")
    with pytest.raises(InputError, match=r"other settings.*mcs"):
        sdmaopt.run_study("own/s.toml", "out", workers=1)


def test_a_study_refuses_a_rule_before_any_draw(tmp_path):
    study = {"channel": {"users": 2, "subcarriers": 2, "antennas": 2}, "methods": ["local"]}
    with pytest.raises(InputError, match="cannot take rate_cap"):
        sdmaopt.run_study(study | {"problem": {"power": 1, "rate_cap": 2}}, tmp_path / "out")
    assert not (tmp_path / "out").exists()
