"""A digest of a heuristic: its code, and every value that it was made from.

It must be equal in any two processes that build the same heuristic. A pickle is not: it holds
paths, sets in hash order, and which equal objects happen to be one.
"""

import copy
import copyreg
import dis
import hashlib
import inspect
import re
import site
import sys
import sysconfig
from collections import ChainMap
from collections.abc import Iterable, Iterator, MutableMapping
from contextlib import suppress
from functools import cached_property, partial
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from sdmaopt.solvers._config import method_name

_PLAIN = (type(None), bool, int, float, complex, str)
_NAMED_BY_CONTENT = re.compile(r"heuristic_[0-9a-f]{16}")  # the module of FILE.py:FUNCTION
_CHOSEN_SEEDS = 2**96  # numpy gives a generator without a seed 128 random bits


def fingerprint(heuristic: Any) -> str:
    return f"{method_name(heuristic)} {_Digests(home(heuristic)).of(heuristic).hex()[:16]}"


def first_fingerprint(function: Any) -> str:
    """What folders of format version 1 hold. It misses an object's state, among other things."""
    inner = getattr(function, "func", function)
    values = [
        *getattr(function, "args", ()),
        *getattr(function, "keywords", {}).items(),
        *(cell.cell_contents for cell in getattr(inner, "__closure__", None) or ()),
    ]
    text = re.sub(r" at 0x\w+", "", f"{getattr(inner, '__module__', None)} {values!r}")
    try:
        text += inspect.getsource(inner)
    except (OSError, TypeError):
        text += getattr(getattr(inner, "__code__", None), "co_code", b"").hex()
    return f"{method_name(inner)} {hashlib.sha256(text.encode()).hexdigest()[:16]}"


def home(heuristic: Any) -> ModuleType | None:
    """The module that defines a heuristic, if that is the user's own and no installed library."""
    return _own_module(getattr(heuristic, "func", heuristic))


def _own_module(defined: Any) -> ModuleType | None:
    name = getattr(defined, "__module__", None) or ""
    if name.partition(".")[0] in ("sdmaopt", *sys.builtin_module_names):
        return None
    libraries = sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()
    module = sys.modules.get(name)
    return None if (getattr(module, "__file__", "") or "").startswith(libraries) else module


class _Digests:
    """Globals count only in the heuristic's ``home``: the workers import other modules anew."""

    def __init__(self, home: ModuleType | None) -> None:
        self._home = home and not _NAMED_BY_CONTENT.fullmatch(home.__name__) and home.__name__
        self._known: MutableMapping[int, tuple[Any, bytes]] = {}  # holds objects, so no id recurs

    def of(self, value: Any) -> bytes:
        if type(value) in _PLAIN:
            return hashlib.sha256(ascii(value).encode()).digest()
        if id(value) not in self._known:
            self._known[id(value)] = value, b"a cycle"
            digest = hashlib.sha256(type(value).__name__.encode())
            if type(value) in (bytes, bytearray):
                digest.update(value)
            elif type(value) in (set, frozenset):  # no member may depend on which came before it
                digest.update(b"".join(sorted(self._branch().of(each) for each in value)))
            else:
                for part in self._parts(value):
                    digest.update(self.of(part))
            self._known[id(value)] = value, digest.digest()
        return self._known[id(value)][1]

    def _branch(self) -> "_Digests":
        branch = copy.copy(self)
        branch._known = ChainMap({}, self._known)
        return branch

    def _parts(self, value: Any) -> Iterable[Any]:
        if type(value) in (list, tuple):
            return value
        if type(value) in (dict, MappingProxyType):
            return value.items()
        if isinstance(value, set | frozenset):
            return type(value), frozenset(value), getattr(value, "__dict__", None)
        if type(value) in (np.ndarray, np.memmap):
            data = (
                value.tolist()
                if value.dtype.hasobject
                else hashlib.sha256(value.tobytes()).digest()
            )
            return str(value.dtype), value.shape, data
        if isinstance(value, np.random.Generator) and _is_unseeded(value):
            return ()
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return _class(value)
        if isinstance(value, CodeType):
            return value.co_code, value.co_consts, value.co_names
        if isinstance(value, ModuleType):
            return [value.__name__]
        if isinstance(value, MethodType):
            return value.__func__, value.__self__
        if isinstance(value, partial):
            return value.func, value.args, value.keywords
        if isinstance(value, property | cached_property):
            return [value.fget if isinstance(value, property) else value.func]
        if not _own_module(type(value)):
            if hasattr(
                value, "__wrapped__"
            ):  # a cache or a compiler, whose state is beside the point
                return [value.__wrapped__]
            if hasattr(value, "__dlpack__") and hasattr(value, "tolist"):  # a library's tensor
                return [value.tolist()]
        return _state(value)

    def _function(self, function: FunctionType) -> Iterator[Any]:
        yield function.__module__, function.__qualname__
        yield function.__defaults__, function.__kwdefaults__, vars(function)
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not assigned yet
                yield cell.cell_contents
        code = function.__code__
        try:  # the source outlasts a change of Python, but one line may hold several lambdas
            yield code if code.co_name == "<lambda>" else inspect.getsource(code)
        except OSError:  # typed at a prompt
            yield code
        if function.__globals__.get("__name__") == self._home:
            scope = function.__globals__
            yield {name: scope[name] for name in sorted(_global_names(code)) if name in scope}


def _global_names(code: CodeType) -> set[str]:
    steps = dis.get_instructions(code)
    names = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    return names.union(*(_global_names(c) for c in code.co_consts if isinstance(c, CodeType)))


def _class(kind: type) -> Iterator[Any]:
    yield kind.__module__, kind.__name__
    if _own_module(kind):
        yield kind.__bases__
        for name, member in sorted(vars(kind).items()):
            if isinstance(member, FunctionType) or not name.startswith(("__", "_abc_")):
                yield name, member


def _state(value: Any) -> Iterable[Any]:
    """What a copy of the object would be built from."""
    reduce = copyreg.dispatch_table.get(type(value), lambda each: each.__reduce_ex__(4))
    try:
        recipe = reduce(value)
    except Exception:  # a lock or an open file, say
        return [type(value)]
    if isinstance(recipe, str):
        return [recipe]
    return [type(value), *(list(p) if isinstance(p, Iterator) else p for p in recipe[1:])]


def _is_unseeded(generator: np.random.Generator) -> bool:
    entropy = getattr(generator.bit_generator.seed_seq, "entropy", None)
    return isinstance(entropy, int) and entropy >= _CHOSEN_SEEDS
