"""A file over a limit is refused before it is parsed, and a Git LFS pointer is called that."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

import sdmaopt
from sdmaopt import InputError

ROWS = [[row / 100, row / 1000] for row in range(6000)]
SOLVE = "solve", "--rayleigh", "2,2,2", "--power", 9
POINTER = Path(__file__).parents[2] / "misreads" / "pointer.h5"


@pytest.fixture
def never(cli, monkeypatch):
    """Make a call of the named function fail the test."""

    def forbid(*names):
        for name in names:
            monkeypatch.setattr(name, lambda *_, name=name, **__: pytest.fail(f"{name} was called"))

    return forbid


@pytest.mark.parametrize(
    "table",
    [
        ROWS,
        np.transpose(ROWS).tolist(),
        [{"snr": snr, "rate": rate} for snr, rate in ROWS],
        dict(zip(("snr", "rate"), np.transpose(ROWS).tolist(), strict=True)),
    ],
    ids=["rows", "wide", "records", "columns"],
)
def test_a_table_of_rates_is_measured_before_its_cells_are_parsed(cli, never, table):
    never("sdmaopt._files.formats.csv_cells._complex", "sdmaopt._files.rate_tables.records._typed")
    Path("t.json").write_text(json.dumps(table))
    Path("p.json").write_text(json.dumps({"channel": [[[1]]], "power": 1, "mcs": table}))
    scipy.io.savemat("t.mat", {"mcs": table})
    names = ["t.json", "t.mat"]
    if np.ndim(table) == 2:
        np.savetxt("t.csv", table, delimiter=",")
        names.append("t.csv")
    for name in names:
        cli(*SOLVE, "--mcs", name).refused(name, "too large for a table of rates", "256 levels")
    cli("solve", "p.json").refused("too large for a table of rates")


def test_the_largest_table_is_read_above_a_spreadsheets_empty_rows(cli):
    rows = "".join(f"{snr},{rate},a remark,\n" for snr, rate in ROWS[1:257])
    Path("t.csv").write_text("snr,efficiency,note,\n" + rows + ",,,\n" * 20_000)
    np.save("h.npy", np.ones((1, 1, 1)))
    assert sdmaopt.load_problem("h.npy", power=1, mcs="t.csv").mcs.tolist() == ROWS[1:257]


@pytest.mark.parametrize("name", ["c.npz", "c.h5", "c.mat", "cells.mat"])
def test_variables_are_counted_before_they_are_read(never, monkeypatch, name):
    variables = {f"v{i}": np.ones(2) for i in range(12)}
    np.savez("c.npz", **variables)
    scipy.io.savemat("c.mat", variables)
    scipy.io.savemat("cells.mat", {"c": np.array([dict.fromkeys("abcd", 1.0)] * 3)})
    with h5py.File("c.h5", "w") as file:
        file.update(variables)
    monkeypatch.setattr("sdmaopt._files.disk.MAX_VARIABLES", 11)
    never("scipy.io.loadmat", "zipfile.ZipFile.open", "h5py.Group.get")
    with pytest.raises(InputError, match="over the limit of 11 variables"):
        sdmaopt.load_problem(name, power=1)


@pytest.mark.parametrize(
    ("name", "text"), [("h.csv", "1,2,3\n" * 4), ("h.json", str([[1] * 3] * 4))]
)
def test_a_matrix_in_text_is_measured_before_it_is_converted(never, monkeypatch, name, text):
    Path(name).write_text(text)
    monkeypatch.setattr("sdmaopt._files.disk.MAX_ENTRIES", 11)
    formats = "sdmaopt._files.formats"
    never(f"{formats}.csv_matrix.number_at", f"{formats}.json_arrays.complex_array")
    with pytest.raises(InputError, match=r"\(4, 3\), over the limit of 11 entries"):
        sdmaopt.load_problem(name, axes="user,antenna", power=1)


@pytest.mark.parametrize(
    "command",
    [
        *(("solve", f"x.{suffix}") for suffix in ("npy", "npz", "mat", "h5", "csv", "json", "pt")),
        *((*SOLVE, "--mcs", f"x.{suffix}") for suffix in ("csv", "mat", "json")),
        (*SOLVE, "--config", "x.toml"),
        ("verify", *SOLVE[1:], "x.npz"),
        ("simulate", "x.npy"),
        ("study", "x.toml"),
    ],
)
def test_a_git_lfs_pointer_is_called_that(cli, command):
    Path(command[-1]).write_bytes(POINTER.read_bytes())
    cli(*command).refused(f"{command[-1]}: this is a Git LFS pointer", "git lfs pull")
