"""Configuration files, and a user's heuristic named by its file."""

import hashlib
import sys
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sdmaopt._files.disk import PathLike, reading
from sdmaopt._files.formats.text import read_toml
from sdmaopt.models._errors import InputError
from sdmaopt.solvers._config import Config


def load_config(path: PathLike) -> Config:
    """Read settings from a TOML file. Its keys are the fields of ``Config``."""
    with reading(path) as file:
        return Config(**read_toml(file, Config.model_fields))


def resolve_method(name: Any, folder: Path = Path()) -> Any:
    """The function that ``FILE.py:FUNCTION`` names; any other name as it is.

    This imports the user's Python file. Only ``--method`` and a study's methods lead here.
    """
    if not isinstance(name, str) or ".py:" not in name:
        return name
    path, _, function = name.rpartition(":")
    with reading(folder / path) as file:
        source = file.read_bytes()
        # Named by content, so that a study can tell when the heuristic has changed.
        module = types.ModuleType(f"heuristic_{hashlib.sha256(source).hexdigest()[:16]}")
        module.__file__ = str(file)
        sys.modules[module.__name__] = module
        try:
            exec(compile(source, file, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            raise InputError(f"importing it raised {type(error).__name__}: {error}") from None
        found: Callable[..., Any] | None = getattr(module, function, None)
        if not callable(found):
            raise InputError(f"it defines no function {function!r}")
    return found
