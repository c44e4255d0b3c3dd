"""CSV, JSON and TOML as people and spreadsheets save them."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest

import sdmaopt
from sdmaopt import InputError

pytestmark = pytest.mark.filterwarnings("ignore:.*(numbers user|skipped|unread|row labels)")
H = np.round(sdmaopt.rayleigh(3, 2, 2, seed=7), 4)
MATRIX = H[:, 0]


def long_table(first=0):
    rows = [
        f"{k + first},{n + first},{m + first},{H[k, n, m].real},{H[k, n, m].imag}"
        for k, n, m in itertools.product(*map(range, H.shape))
    ]
    return "\n".join(["user,subcarrier,antenna,real,imag", *rows]) + "\n"


def read(tmp_path, text, name="c.csv", encoding="utf-8", **flags):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return sdmaopt.load_problem(tmp_path / name, **{"power": 1} | flags)


ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
EDITS = {
    "none": lambda text: text,
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "blank rows": lambda text: "\n" + text.replace("\n", "\n\n"),
    "title": lambda text: "Café measurements, run 3\n" + text,
}
CSV_EDITS = EDITS | {
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", " , "),
    "case": str.upper,
    "empty cells": lambda text: text.replace("\n", ",,\n,,,,\n"),
    "quotes": lambda text: '"' + text.replace(",", '","').replace("\n", '"\n"')[:-1],
}


@pytest.mark.parametrize("edit", CSV_EDITS)
def test_csv_variants(tmp_path, edit):
    matrix = "".join(",".join(f"{z.real}{z.imag:+}i" for z in row) + "\n" for row in MATRIX)
    for encoding, first in itertools.product(ENCODINGS, (0, 1)):
        table = read(tmp_path, CSV_EDITS[edit](long_table(first)), encoding=encoding)
        assert np.array_equal(table.channel, H)
    plain = read(tmp_path, CSV_EDITS[edit](matrix), axes="user,antenna")
    assert np.array_equal(plain.channel[:, 0], MATRIX)


@pytest.mark.parametrize("matrix", [MATRIX, MATRIX.real, np.array([[1j, 0j], [2, 1e-7 - 3e-9j]])])
@pytest.mark.parametrize(
    "write",
    [
        lambda file, a: np.savetxt(file, a),
        lambda file, a: np.savetxt(file, a, delimiter=",", header="a channel"),
        lambda file, a: pd.DataFrame(a).to_csv(file),
        lambda file, a: pd.DataFrame(a).assign(remarks="checked").to_csv(file),
        lambda file, a: pd.DataFrame(a).to_csv(file, index=False),
        lambda file, a: pd.DataFrame(a).to_csv(file, header=False),
        lambda file, a: (
            pd.DataFrame(a, columns=["a", "b"]).rename_axis("user").to_csv(file, sep=";")
        ),
    ],
)
def test_matrices_from_numpy_and_pandas(tmp_path, matrix, write):
    write(tmp_path / "c.csv", matrix)
    problem = sdmaopt.load_problem(tmp_path / "c.csv", axes="user,antenna", power=1)
    assert np.array_equal(problem.channel[:, 0], matrix)


def test_shuffled_long_table_with_a_complex_column(tmp_path):
    index = pd.MultiIndex.from_product(map(range, H.shape), names=["User", "Subcarrier", "Antenna"])
    frame = pd.DataFrame({"h": H.ravel()}, index).reset_index().sample(frac=1, random_state=0)
    assert np.array_equal(read(tmp_path, frame.to_csv()).channel, H)


def test_a_row_of_totals_is_no_user(tmp_path):
    text = "name,a,b\nue 1,0.5,1.5\nue 2,2.5,3.5\nTotal,3,5\n"
    assert read(tmp_path, text, axes="user,antenna").channel.tolist() == [
        [[0.5, 1.5]],
        [[2.5, 3.5]],
    ]


def test_assumptions_are_not_silent(tmp_path):
    with pytest.warns(UserWarning, match="numbers user, subcarrier, antenna from 1"):
        read(tmp_path, long_table(first=1))


LINES = long_table().splitlines()


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (LINES[:4] + LINES[5:], "user 0, subcarrier 1, antenna 1 is missing.*after row 4"),
        ([*LINES, LINES[2]], "row 14 repeats row 3"),
        ([*LINES[:3], "0,1,0,abc,1", *LINES[4:]], "row 4, column 4: 'abc'"),
        ([*LINES[:3], "0,1,0,nan,1", *LINES[4:]], "row 4, column 4"),
        ([*LINES[:3], "0,1,0,1", *LINES[4:]], "row 4, column 5: the value is missing"),
        ([*LINES[:3], '0,1,0,"1,500",1', *LINES[4:]], "one decimal mark"),
        ([*LINES, "2000000000,2000000000,0,1,1"], "is missing"),
        (["user,subcarrier,antenna,real", "0,0,0,1"], "expected the columns"),
        (["re0,im0,re1,im1", "1,2,3,4"], "real and imaginary columns"),
        (["1.5,(2.5)", "3,4"], "row 1, column 2"),
        (["a,b", "#DIV/0!,2.5", "3,4"], "row 2, column 1"),
        (["1.5,2.5x", "3,4.5x"], "row 1, column 2"),
        (LINES[:1], "no data under the header"),
        (["1.5,2", "3"], "row 2 has 1 values"),
        (["1.5x,2", "3,4"], "row 1, column 1"),
        (["[9 -4 5 ]", "[8 -3 4 ]"], "row 1, column 1: '.9' holds numbers"),
        (["(9 -4 5 )", "(8 -3 4 )"], "row 1, column 1"),
        (["a,7 -4 5", "b,8 -3 4"], "row 1, column 1"),
        (["1.5,2.5,[9 -4 5]", "3.5,4.5,[8 -3 4]"], "row 1, column 3"),
        (['"[9, -4]",1.5,2.5', '"[8, -3]",3.5,4.5'], "row 1, column 1"),
        (["1.5,2", "3,4"], "name its axes"),
    ],
)
def test_bad_csv_is_named_by_row(tmp_path, lines, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, "\n".join(lines))


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_json_and_toml_variants(tmp_path, edit, encoding):
    channel = {"Real": H.real.tolist(), "IMAG": H.imag.tolist()}
    text = json.dumps({"Channel": channel, "Noise ": "0,5", "Min Rates": {"1": 2}}, indent=1)
    problem = read(tmp_path, EDITS[edit](text), "p.json", encoding)
    assert np.array_equal(problem.channel, H)
    assert (problem.noise, problem.min_rates.tolist()) == (0.5, [0, 2, 0])

    text = 'Method = "Enumerate"\nGAP = 0,001\nTime Limit = 5\n[minlp_options]\nMIPGap = 1\n'
    (tmp_path / "c.toml").write_bytes(EDITS[edit](text).encode(encoding))
    expected = {"method": "enumerate", "gap": 1e-3, "time_limit": 5, "minlp_options": {"MIPGap": 1}}
    assert sdmaopt.load_config(tmp_path / "c.toml") == sdmaopt.Config(**expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"channel": [[[1]]], "min_rate": [1]}', "did you mean min_rates"),
        ('{"channel": [[[1]]], "noise": 1, "Noise": 2}', "twice"),
        ('{"channel": [[[1]]], "noise": "1,500"}', "ambiguous"),
        ('{"channel": {"real": [[[1]]], "imag": [[1]]}}', "one shape"),
        ('{"channel": [[[1, null]]]}', r"channel\[0\]\[0\]\[1\] is null"),
        (
            '{"channel": {"real": [[[1]]], "imag": [[["2"]]]}}',
            r'imag\[0\]\[0\]\[0\] is the text "2"',
        ),
        ('{"channel": [[[1.5, true]]]}', "is true"),
        ('{"channel": [[[1, 2]], [[3]]]}', r"channel\[1\] has shape \(1, 1\)"),
        ('{"channel": [[[1', "not valid JSON"),
        ('{"power": 1}', "'channel' is missing"),
    ],
)
def test_bad_json_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text, "p.json")


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ('{"channel": [[[1]]],\n "noise":\xa01}', "line 2, column 10"),
        ('{"channel": [[[–1]]]}', "line 1, column 16"),
        ('{"channel": [[["–1"]]]}', r"channel\[0\]\[0\]\[0\]"),
        ('{"channel": [[[1]]], "noise": "1 µW"}', "noise"),
        ('{"channel": [[[1]]], "weights": {"0–0": 1}}', "weights"),
        ('{"channel": [[[1]]], "légende": 1}', "a key"),
    ],
)
def test_json_in_a_legacy_encoding_is_named(tmp_path, text, place):
    with pytest.raises(InputError, match=f"{place}.*unknown encoding.*UTF-8"):
        read(tmp_path, text, "p.json", "cp1252")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("gap 0.01\nthreads = 1", "not valid TOML"),
        ("gapp = 0.01", "did you mean gap"),
        ("gap = true", "expected a number"),
        ("time_limit = 1,500", "ambiguous"),
        ('method = "evil.py:run"', "unknown method"),
    ],
)
def test_bad_configuration_is_named(tmp_path, text, cause):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        sdmaopt.load_config(tmp_path / "c.toml")
