"""The file of ``--extend`` or ``--method`` imports the modules beside it, in workers too."""

import json
import sys

import pytest

import sdmaopt
from sdmaopt._files.settings import resolve_extend, resolve_method
from sdmaopt.experiments._studies.packing import pack, unpack

DRAWN = ["--rayleigh", "3,2,2", "--power", 40]
MAIN = """
import beside

def rows(m):
    import late_beside
    m.rate.setub(beside.NUMBER * late_beside.NUMBER)

def pick(problem):
    return [[beside.NUMBER]] * 2
"""


@pytest.fixture
def written(tmp_path, monkeypatch):
    """Writes a folder whose module ``beside`` holds this number, and gives its main file."""
    monkeypatch.setattr(sys, "path", list(sys.path))

    def write(number):
        (folder := tmp_path / f"code{number}").mkdir()
        (folder / "beside.py").write_text(f"NUMBER = {number}")
        (folder / "late_beside.py").write_text("NUMBER = 0.5")
        (folder / "main.py").write_text(MAIN)
        return folder / "main.py"

    yield write
    for name in ("beside", "late_beside"):
        sys.modules.pop(name, None)


def test_two_files_each_get_their_own_neighbour(cli, written):
    flags = "--extend", f"{written(1)}:rows", "--method", f"{written(2)}:pick"
    assert json.loads(cli("solve", *DRAWN, *flags, "--json").out)["rates"] == [0, 0, 0.5]


def test_a_neighbour_hides_no_installed_module(written, monkeypatch):
    (file := written(1)).with_name("colorsys.py").write_text("raise SystemExit")
    monkeypatch.delitem(sys.modules, "colorsys", raising=False)
    resolve_extend(f"{file}:rows")
    assert __import__("colorsys").ONE_THIRD == 1 / 3


def test_a_worker_needs_no_sight_of_the_folder(written):
    packed = pack({"method": resolve_method(f"{(file := written(2))}:pick")})
    file.with_name("beside.py").unlink()
    del sys.modules["beside"]
    assert unpack(packed)["method"](None) == [[2], [2]]


def test_the_workers_of_a_study(written, tmp_path):
    file = written(2)
    study = {
        "draws": 2,
        "channel": {"users": 3, "subcarriers": 2, "antennas": 2},
        "problem": {"power": 4000, "extend": f"{file}:rows"},
        "methods": [{"method": f"{file}:pick"}],
    }
    (row,) = sdmaopt.run_study(study, tmp_path / "out", workers=2)
    assert row["objective"] == pytest.approx(1)


def test_the_workers_of_simulate(cli, written):
    flags = "--extend", f"{(file := written(2))}:rows", "--method", f"{file}:pick"
    ran = cli("simulate", *DRAWN, *flags, "--slots", 4, "--workers", 2, "--json")
    (scheduler,) = json.loads(ran.out)["schedulers"]
    assert (scheduler["failed_slots"], scheduler["rates"]) == (0, pytest.approx([0, 0, 1]))
