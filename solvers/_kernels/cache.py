"""The kernels' cache on disk, which notices damage and changes in other files.

Numba's own cache follows only a kernel's own file, and does not read a folder that it cannot
write. This one stands in for it, and imports numba's internals only where it can do without them.
"""

import hashlib
import os
import pickle
import re
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

_IMPORT = re.compile(r"(?m)^(?:from ([\w.]+) )?import (\([^)]*\)|.*)")
_NO_FOLDER = "it cannot save them: set NUMBA_CACHE_DIR to a folder that it can write to"
_OTHER_NUMBA = "its cache does not work with this version of numba"


class KernelCache:
    """One kernel's entry. If it cannot be read or saved, that costs a compilation and no more.

    ``fault`` says why the next run must compile it again, and is None if it need not.
    """

    cache_path: Path | None = None  # the folder to save in

    def __init__(self, function: Any) -> None:
        self._function = function
        self.fault: str | None = _OTHER_NUMBA  # until numba has used the entry

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled kernel or None, from the folders up to the first that is writable."""
        with suppress(Exception):
            self._name = self._file_name(signature, context)
            for folder in _folders(Path(self._function.__code__.co_filename).parent):
                if packed := self._read(folder / self._name):
                    compiled, self.fault = _unpack(packed, context), None
                    return compiled
                if _is_writable(folder):
                    self.cache_path = folder
                    return None
            self.fault = _NO_FOLDER
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self.cache_path is None:
            return
        draft = self.cache_path / f"{uuid.uuid4().hex}.tmp"
        with suppress(Exception):
            packed = _pack(compiled)
            try:
                draft.write_bytes(self._checksum(packed) + packed)
                draft.replace(self.cache_path / self._name)
                self.fault = None
            except OSError:  # a full disk, say
                self.fault = _NO_FOLDER
                draft.unlink()

    def _file_name(self, signature: Any, context: Any) -> str:
        """A name for this processor, Python and numba, so that several can share a folder."""
        versions = sys.implementation.cache_tag, sys.modules["numba"].__version__
        target = _digest(signature, context.codegen().magic_tuple(), versions)[:16]
        return f"{self._function.__module__.split('.')[-1]}.{self._function.__name__}.{target}.nbc"

    def _read(self, file: Path) -> bytes | None:
        with suppress(OSError):
            content = file.read_bytes()
            return content[64:] if content[:64] == self._checksum(content[64:]) else None
        return None

    def _checksum(self, packed: bytes) -> bytes:
        """A digest of the sources and of the machine code, which if damaged would crash."""
        sources = _stamp(self._function.__module__), self._function.__code__.co_code
        return _digest(sources, self._name, hashlib.sha256(packed).digest()).encode()


def _folders(sources: Path) -> Iterator[Path]:
    """Numba's three places for a cache, in its order."""
    from numba import config

    own = f"{sources.name}_{_digest(os.path.abspath(sources))[:16]}"
    if config.CACHE_DIR:
        yield Path(config.CACHE_DIR, own)
    yield sources / "__pycache__"
    with suppress(RuntimeError):  # the user has no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "numba", own)


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        return True
    return False


def _pack(compiled: Any) -> bytes:
    """A kernel as bytes, less callees' environments with no constant, which load whole modules."""
    from numba.core.serialize import dumps

    if compiled.library.has_dynamic_globals:
        raise ValueError("the code holds addresses that are valid only in this process")
    *parts, environments = compiled._reduce()
    return dumps((*parts, tuple(each for each in environments if each.consts)))


def _unpack(packed: bytes, context: Any) -> Any:
    from numba.core.compiler import CompileResult
    from numba.core.runtime import rtsys

    # numba would first import all that it can compile, scipy.linalg included, which takes
    # longer than the rest of a small solve. Compiled code needs only the runtime.
    rtsys.initialize(context)
    return CompileResult._rebuild(context, *pickle.loads(packed))


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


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
    return _digest(sorted(sources.items()))
