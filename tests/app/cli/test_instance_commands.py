"""Instances are listed, written, and taken wherever a problem file is."""

import inspect
import json
import shutil

import numpy as np
import pytest
from truth import CASES

import sdmaopt
from sdmaopt._cli import solving
from sdmaopt.solvers import _solve


def assert_same(one, other):
    np.testing.assert_equal(vars(one), vars(other))


def test_the_list_is_filtered_by_family_and_name(cli):
    listed = json.loads(cli("instances", "table", "paper-1", "--json").out)
    assert [entry["name"] for entry in listed] == ["paper-1", *(f"table-{i}" for i in range(1, 6))]
    assert listed[1]["rules"] == ["SNR gap 3 dB", "nr-256qam"]
    row = cli("instances", "paper-1").out.splitlines()[-1].split()
    assert row[:4] == ["paper-1", "4,2,3", "1", "demand"]
    assert [float(each) for each in row[4:6]] == [listed[0]["best_known"], listed[0]["bound"]]
    assert cli("instances", "infeasible-1").out.split()[-3] == "infeasible"


@pytest.mark.filterwarnings("error")
def test_every_written_file_reads_back_as_its_instance(cli, tmp_path):
    assert cli("instances", "--out", "new/folder").code == 0
    files = {file.stem: file for file in (tmp_path / "new" / "folder").iterdir()}
    assert set(files) == {entry.name for entry in sdmaopt.instances()}
    for name, file in files.items():
        assert_same(sdmaopt.load_problem(file), sdmaopt.load_instance(name))


@pytest.mark.parametrize(
    "flags",
    [
        "",
        "--power 50 --min-rate 1=0.5 --weight 0=3 --max-rate 2=9 --block-size 1",
        "--users 0,2-5 --subcarriers 2-5 --conjugate --min-rate 1=0.1",
        "--mcs wifi6 --snr-gap-db 1",
    ],
)
def test_flags_change_an_instance_as_they_do_its_file(cli, monkeypatch, flags):
    posed = []

    def note(problem, **_):
        posed.append(problem)
        raise sdmaopt.InputError("noted")

    monkeypatch.setattr(solving._solve, "solve", note)
    cli("instances", "all-rules-2", "--out", ".")
    for word in ("all-rules-2", "all-rules-2.npz"):
        cli("solve", word, *flags.split()).refused("noted")
    assert_same(*posed)


def test_every_command_takes_a_name(cli):
    ran = cli("solve", "queues-1", "--out", "result.json")
    assert "the instance queues-1" in ran.out
    objective = sdmaopt.load_result("result.json").objective
    assert sdmaopt.solve("queues-1").objective == objective
    report = json.loads(cli("verify", "queues-1", "result.json", "--json").out)
    assert report["objective"] == pytest.approx(objective)
    (row,) = json.loads(cli("compare", "queues-1", "--method", "branch-and-price", "--json").out)
    assert row["objective"] == objective
    assert "maximum_rate" in cli("model", "set", "queues-1").out


def test_a_file_wins_over_an_instance_but_a_folder_does_not(cli, tmp_path):
    shutil.copy(CASES / "table1-rate13.json", "paper-1")
    cli("solve", "paper-1").refused("paper-1: unknown type of file")
    (tmp_path / "queues-1").mkdir()
    assert cli("solve", "queues-1").code == 0


@pytest.mark.parametrize(
    ("command", "phrase"),
    [
        ("solve queue-3", "no such file or instance; did you mean queues-3?"),
        ("solve Queues-3", "did you mean queues-3?"),
        ("solve queues-9", "the family queues has queues-1 to queues-5"),
        ("solve queues", "the family queues has queues-1 to queues-5"),
        ("solve queues-3.npz", "queues-3.npz: no such file\n"),
        ("solve nothing-like-it", "no such file\n"),
        ("solve queues-1 --var H", "queues-1 is an instance"),
        ("solve table-1 --mcs-columns rate=2", "is a preset"),
        ("instances tabel", "the family table has"),
        ("instances zzz", "`sdmaopt instances` lists them"),
        ("instances paper-1 --out taken", "cannot make this folder"),
    ],
)
def test_a_slip_is_named(cli, tmp_path, command, phrase):
    (tmp_path / "taken").write_text("a file")
    cli(*command.split()).refused(phrase)


@pytest.mark.parametrize("function", [sdmaopt.load_instance, sdmaopt.instances, sdmaopt.solve])
def test_python_names_a_slip_too(function):
    with pytest.raises(sdmaopt.InputError, match="did you mean blocks-2"):
        function("block-2")
    with pytest.raises(sdmaopt.InputError):
        function(["blocks-2"])


def test_solve_keeps_its_arguments_and_its_help():
    public, inner = (inspect.signature(f).parameters for f in (sdmaopt.solve, _solve.solve))
    assert list(public.values())[1:] == list(inner.values())[1:]
    assert '"queues-3"' in sdmaopt.solve.__doc__
    assert "progress" in sdmaopt.solve.__doc__
