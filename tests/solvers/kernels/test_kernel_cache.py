"""Kernels give today's code, whatever happens to their cache, to numba or to the compilation."""

import importlib
import itertools
import os
import signal
import subprocess
import sys
import warnings
from contextlib import contextmanager
from pathlib import Path

import pytest
from numba.core import event
from truth import CASES

import sdmaopt
from sdmaopt.solvers._kernels import cache, jit

SOURCES = {
    "__init__": "",
    "constants": "STEP = 1\n",
    "inner": """
from sdmaopt.solvers._kernels.jit import kernel
from kernels.constants import (
    STEP,
)

@kernel()
def step(x):
    return x + STEP
""",
    "outer": """
from sdmaopt.solvers._kernels.jit import kernel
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
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    jit._say_once.cache_clear()
    assert load() == (8, False)
    assert load() == (8, True)
    return tmp_path / "kernels"


def load():
    """Import the kernels anew. Returns an answer, and whether its code came from the cache."""
    cache._stamp.cache_clear()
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
def test_damaged_file_is_compiled_again_and_replaced(package, damage):
    for file in package.glob("__pycache__/*.nbc"):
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


def change(package):
    """Make the cache stale. The answer is then 16."""
    (package / "constants.py").write_text("STEP = 5\n")


@pytest.fixture
def forbid(monkeypatch):
    """Make a folder read-only, with all that is in it. Permissions would not bind root."""
    folders, real = [], os.open

    def guarded(path, flags, *rest, **more):
        if flags & (os.O_WRONLY | os.O_RDWR) and any(map(Path(path).is_relative_to, folders)):
            raise PermissionError(path)
        return real(path, flags, *rest, **more)

    monkeypatch.setattr(os, "open", guarded)
    return folders.append


def test_filled_cache_is_read_where_nothing_is_writable(package, forbid, caplog):
    forbid(package.parent)
    assert load() == (8, True)
    assert not caplog.messages


def test_stale_read_only_cache_gives_way_to_the_users_own(package, forbid, caplog):
    forbid(package)
    change(package)
    assert [load(), load()] == [(16, False), (16, True)]
    assert len(list(package.parent.glob("home/numba/*/*.nbc"))) == 1
    assert not caplog.messages


def test_no_writable_cache_is_said_once_with_its_cure(package, forbid, caplog, monkeypatch):
    forbid(package)
    forbid(package.parent / "home")
    change(package)
    assert [load(), load()] == [(16, False), (16, False)]
    monkeypatch.setattr("numba.config.CACHE_DIR", str(package.parent / "named"))
    assert [load(), load()] == [(16, False), (16, True)]
    assert ["NUMBA_CACHE_DIR" in message for message in caplog.messages] == [True]


def test_full_disk_is_said_too(package, caplog, monkeypatch):
    def half_written(file, data):
        file.touch()
        raise OSError("no space left on device")

    change(package)
    monkeypatch.setattr(Path, "write_bytes", half_written)
    assert load() == (16, False)
    assert "NUMBA_CACHE_DIR" in caplog.text
    assert not list(package.glob("__pycache__/*.tmp"))


@pytest.mark.parametrize(
    "name",
    [
        "numba.core.compiler.CompileResult._reduce",
        "numba.core.compiler.CompileResult._rebuild",
        "numba.core.codegen.CPUCodegen.magic_tuple",
        "numba.core.runtime.rtsys",
        "numba.core.serialize.dumps",
        "sdmaopt.solvers._kernels.cache.KernelCache.load_overload",  # as if numba asked for another
        "numba.core.cpu.CPUTargetOptions",
        "numba.core.cpu._options_mixin._nrt",
    ],
)
def test_without_one_of_numbas_internals(package, name, monkeypatch, caplog):
    monkeypatch.delattr(name)
    assert load()[0] == 8
    change(package)
    assert load() == (16, False)
    answer, cached = load()
    assert answer == 16
    assert cached or "this version of numba" in caplog.text


def test_disabled_jit_is_refused_in_a_line():
    command = [sys.executable, "-m", "sdmaopt", "solve", CASES / "weights.json"]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    ran = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert (ran.returncode, ran.stdout, ran.stderr.count("\n")) == (2, "", 1)
    assert ran.stderr.startswith("error: NUMBA_DISABLE_JIT")


class Finaliser:
    """Presses Ctrl-C where Python drops exceptions, as it does in llvmlite's finalisers."""

    def __del__(self):
        signal.raise_signal(signal.SIGINT)


@contextmanager
def after_each_pass(act):
    class Passes(event.Listener):
        def on_start(self, _):
            pass

        def on_end(self, _):
            act()

    with event.install_listener("numba:run_pass", Passes()):
        yield


@pytest.mark.parametrize("pressed_at", [1, 20, 40])
def test_ctrl_c_ends_a_compilation_at_the_next_pass(package, pressed_at):
    change(package)
    passes = []

    def press():
        passes.append(len(passes) + 1 == pressed_at and bool(Finaliser()))

    with after_each_pass(press), pytest.raises(KeyboardInterrupt):
        load()
    assert pressed_at <= len(passes) <= pressed_at + 3  # those under way end too
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert load() == (16, False)


def test_ctrl_c_while_a_cached_kernel_loads(package, monkeypatch):
    unpack = cache._unpack
    monkeypatch.setattr(cache, "_unpack", lambda *given: Finaliser() and unpack(*given))
    with pytest.raises(KeyboardInterrupt):
        load()


def test_ctrl_c_in_a_run_that_compiles_returns_a_result(package):
    problem = sdmaopt.load_problem(CASES / "weights.json")
    steps = itertools.count()

    def compile_midway(step):
        if step["objective"] and not next(steps):
            with after_each_pass(Finaliser):
                load()

    change(package)
    result = sdmaopt.solve(problem, progress=compile_midway)
    assert (result.stop_reason, result.objective > 0) == ("interrupted", True)
    assert load() == (16, False)  # so the run did not wait for it


def test_compiling_leaves_the_warning_filters_in_place(package, monkeypatch):
    change(package)
    swaps, real = [], warnings.catch_warnings
    monkeypatch.setattr(warnings, "catch_warnings", lambda **how: swaps.append(1) or real(**how))
    assert (load(), swaps) == ((16, False), [])
    assert jit.numba.njit(lambda x: x + 1)(1) == 2
    assert swaps  # the program's own compilations are as numba made them
