"""The kernels' cache gives today's code, whatever has happened to its files."""

import importlib
import subprocess
import sys

import pytest
from truth import CASES

SOURCES = {
    "__init__": "",
    "constants": "STEP = 1\n",
    "inner": """
from sdmaopt.models._jit import kernel
from kernels.constants import (
    STEP,
)

@kernel()
def step(x):
    return x + STEP
""",
    "outer": """
from sdmaopt.models._jit import kernel
from kernels import inner

@kernel("i8(i8)")
def twice(x):
    return 2 * inner.step(x)
""",
}


@pytest.fixture
def package(tmp_path, monkeypatch):
    (tmp_path / "kernels").mkdir()
    for name, source in SOURCES.items():
        (tmp_path / "kernels" / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    assert load() == (8, False)
    assert load() == (8, True)
    return tmp_path / "kernels"


def load():
    """Import the kernels anew. Returns an answer, and whether its code came from the cache."""
    from sdmaopt.models._jit_cache import _stamp

    _stamp.cache_clear()
    for name in [name for name in sys.modules if name.partition(".")[0] == "kernels"]:
        del sys.modules[name]
    twice = importlib.import_module("kernels.outer").twice
    return twice(3), bool(twice.stats.cache_hits)


DAMAGE = {
    "empty": lambda data: b"",
    "truncated": lambda data: data[: len(data) // 2],
    "noise": lambda data: bytes(reversed(data)),
    "zeroed middle": lambda data: data[: len(data) // 3] + bytes(40) + data[len(data) // 3 + 40 :],
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_damaged_file_is_compiled_again_and_replaced(package, suffix, damage):
    for file in package.glob(f"__pycache__/*.{suffix}"):
        file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert load() == (8, False)
    assert load() == (8, True)


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [("inner", "x + STEP", "x - STEP", 4), ("constants", "1", "5", 16)],
)
def test_change_in_another_file_is_noticed(package, file, old, new, expected):
    (package / f"{file}.py").write_text(SOURCES[file].replace(old, new))
    assert load() == (expected, False)


def test_cached_kernels_load_without_the_compilers_libraries():
    script = (
        "import sdmaopt, sys;"
        "result = sdmaopt.solve(sdmaopt.load_problem(sys.argv[1]), master_solver='highspy');"
        "print(result.status, *{'scipy.linalg', 'pyomo', 'cvxpy'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, CASES / "table1-rate13.json"]
    subprocess.run(command, check=True, capture_output=True)  # this one may have to compile
    assert subprocess.run(command, capture_output=True, text=True).stdout == "optimal\n"
