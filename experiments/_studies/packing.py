"""A user's function as bytes, from which each run gets a copy: a heuristic, or ``extend``."""

import io
import marshal
import random
import site
import sys
import sysconfig
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from dataclasses import replace
from types import CodeType, ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
from threadpoolctl import threadpool_limits

from sdmaopt.experiments._studies.neighbours import neighbours
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Problem

_CHOSEN_SEEDS = 2**96  # numpy gives a generator without a seed 128 random bits
_GLOBAL_GENERATORS = threading.RLock()  # a Dask worker may run several draws at once
_CALLED = {"method": "a heuristic", "extend": "the function of extend"}


class Packed(NamedTuple):
    data: bytes
    unseeded: bool  # it holds a NumPy generator that starts elsewhere in another process
    key: str = "method"  # where the settings have the function


class PackedProblem(NamedTuple):
    problem: Problem
    extend: Packed | None = None  # its function, where that travels apart from it

    @contextmanager
    def opened(self) -> Iterator[Problem]:
        """The whole problem, to be solved on one thread."""
        # A worker shares the command's standard output, which may be for a program to read.
        with threadpool_limits(1), redirect_stdout(sys.stderr) if self.extend else nullcontext():
            yield replace(self.problem, **unpack(self.extend)) if self.extend else self.problem


def pack_problem(problem: Problem, for_another_process: bool) -> PackedProblem:
    if problem.extend is None or not for_another_process:
        return PackedProblem(problem)
    return PackedProblem(replace(problem, extend=None), pack_extend(problem.extend))


def pack(settings: dict[str, Any], key: str = "method") -> Packed:
    """The settings with their function's code and state, since workers may not see its files."""
    home = _own_module(settings.get(key))
    copied = {home, *neighbours()} if home else set()
    for module in copied:
        cloudpickle.register_pickle_by_value(module)
    try:
        pickler = _Pickler(stream := io.BytesIO())
        pickler.dump(settings)
    except Exception as error:
        raise InputError(f"{_CALLED[key]} cannot be sent to the workers: {error}") from None
    finally:
        for module in copied:
            cloudpickle.unregister_pickle_by_value(module)
    return Packed(stream.getvalue(), pickler.unseeded, key)


def pack_extend(extend: Any) -> Packed:
    return pack({"extend": extend}, "extend")


def unpack(packed: Packed) -> dict[str, Any]:
    """A fresh copy of the settings."""
    try:
        return cloudpickle.loads(packed.data)
    except Exception as error:
        raise InputError(f"a worker cannot load {_CALLED[packed.key]}: {error}") from None


@contextmanager
def unpacked(packed: Packed, seed: np.random.SeedSequence) -> Iterator[dict[str, Any]]:
    """A fresh copy of the settings. For a function, the global generators follow ``seed``."""
    settings = unpack(packed)
    with _seeded_globals(seed) if callable(settings.get(packed.key)) else nullcontext():
        yield settings


@contextmanager
def _seeded_globals(seed: np.random.SeedSequence) -> Iterator[None]:
    """Seed ``numpy.random`` and ``random``, and put their states back afterwards."""
    words = seed.generate_state(8).astype("<u4")
    with _GLOBAL_GENERATORS:
        numpys, pythons = np.random.get_state(legacy=False), random.getstate()
        try:
            np.random.seed(words[:4])
            random.seed(words[4:].tobytes())
            yield
        finally:
            np.random.set_state(numpys)
            random.setstate(pythons)


class _Pickler(cloudpickle.Pickler):
    """A pickler that copies a user's classes, but only refers to the global generators."""

    unseeded = False

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # cloudpickle drops the file's name, which messages give
            return marshal.loads, (marshal.dumps(value),)
        for library in ("random", "numpy.random"):  # `from random import choice` holds one
            if value is _global_generator(library):
                return _global_generator, (library,)
        if isinstance(value, np.random.SeedSequence) and isinstance(value.entropy, int):
            self.unseeded |= value.entropy >= _CHOSEN_SEEDS
        recipe = super().reducer_override(value)
        if recipe is not NotImplemented and recipe[0].__name__.startswith("_make_skeleton"):
            # Without its tracking id a class is built anew, and the user's own is left alone.
            build, (*parts, _tracking_id, extra), *state = recipe
            return build, (*parts, None, extra), *state
        return recipe


def _global_generator(library: str) -> Any:
    return sys.modules[library].shuffle.__self__


def _own_module(function: Any) -> ModuleType | None:
    """The module that defines a function, if that is the user's own and no installed library."""
    name = getattr(getattr(function, "func", function), "__module__", None) or ""
    if name.partition(".")[0] in ("sdmaopt", *sys.builtin_module_names):
        return None
    libraries = sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()
    module = sys.modules.get(name)
    return None if (getattr(module, "__file__", "") or "").startswith(libraries) else module
