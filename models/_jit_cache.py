"""The kernels' cache on disk: numba's, made to notice damage and changes in other files."""

import hashlib
import pickle
import re
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.environment import Environment
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_IMPORT = re.compile(r"(?m)^(?:from ([\w.]+) )?import (\([^)]*\)|.*)")


class KernelCache(FunctionCache):
    """An entry that cannot be read, or cannot be saved, costs a compilation and nothing more."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = _stamp(function.__module__)
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first import all that it can compile, scipy.linalg included, which takes
        # longer than the rest of a small solve. Compiled code needs only the runtime.
        rtsys.initialize(context)
        with suppress(Exception):
            return self._load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


class _CheckedFiles(IndexDataCacheFile):
    """Data carries a checksum, since damaged machine code would load and then crash."""

    def save(self, key: Any, data: Any) -> None:
        packed = dumps(tuple(map(_without_idle_environments, data)))
        super().save(key, (self._checksum(key, packed), packed))

    def load(self, key: Any) -> Any:
        checksum, packed = super().load(key) or (None, b"")
        return pickle.loads(packed) if checksum == self._checksum(key, packed) else None

    def _load_index(self) -> dict[Any, str]:
        with suppress(Exception):  # a damaged pickle raises all kinds
            index = super()._load_index()
            if all(re.fullmatch(r"[\w.-]+\.nbc", name) for name in index.values()):
                return index
        return {}

    def _checksum(self, key: Any, packed: bytes) -> bytes:
        return hashlib.sha256(f"{self._source_stamp} {key}".encode() + packed).digest()


def _without_idle_environments(part: Any) -> Any:
    """Each callee's environment is there for its Python constants, and loads its whole module."""
    if type(part) is tuple and all(isinstance(each, Environment) for each in part):
        return tuple(each for each in part if each.consts)
    return part


@cache
def _stamp(module: str) -> str:
    """A digest of a module's source and of all that it imports from its own package.

    A kernel holds a copy of every kernel and constant that it uses, wherever that is defined.
    """
    package, sources, waiting = module.partition(".")[0], {}, [module]
    while waiting:
        name = waiting.pop()
        file = getattr(sys.modules.get(name), "__file__", None)
        if file and name not in sources and name.partition(".")[0] == package:
            sources[name] = Path(file).read_text(encoding="utf-8")
            for origin, names in _IMPORT.findall(sources[name]):
                words = re.findall(r"[\w.]+", names)
                waiting += [origin, *(f"{origin}.{word}".lstrip(".") for word in words)]
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()
