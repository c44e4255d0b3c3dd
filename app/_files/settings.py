"""Configuration files, and a user's function named by its file."""

import hashlib
import sys
import traceback
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sdmaopt._files.disk import PathLike, reading
from sdmaopt._files.formats.text import read_toml
from sdmaopt._files.problem_keys import NO_CODE
from sdmaopt.experiments._studies.neighbours import allow_imports_from
from sdmaopt.models._errors import InputError
from sdmaopt.solvers._config import Config


def load_config(path: PathLike) -> Config:
    """Read settings from a TOML file. Its keys are the fields of ``Config``."""
    with reading(path) as file:
        settings = read_toml(file, Config.model_fields)
        if "extend" in settings:
            raise InputError(NO_CODE)
        return Config(**settings)


def resolve_method(name: Any, folder: Path = Path()) -> Any:
    """The function that ``FILE.py:FUNCTION`` names; any other name as it is."""
    return _import_function(name, folder) if isinstance(name, str) and ".py:" in name else name


def resolve_extend(name: Any, folder: Path = Path()) -> Any:
    """The function that ``FILE.py:FUNCTION`` names. What is not text stays as it is."""
    if not isinstance(name, str):
        return name
    if ".py:" not in name:
        raise InputError(f"extend takes FILE.py:FUNCTION, not {name!r:.100}")
    return _import_function(name, folder)


def _import_function(name: str, folder: Path) -> Callable[..., Any]:
    """Run a user's Python file. Only ``--method``, ``--extend`` and a study lead here."""
    path, _, function = name.rpartition(":")
    with reading(folder / path) as file:
        source = file.read_bytes()
        # Named by content, so that a study can tell when the file has changed.
        module = types.ModuleType(f"heuristic_{hashlib.sha256(source).hexdigest()[:16]}")
        module.__file__ = str(file)
        sys.modules[module.__name__] = module
        allow_imports_from(file.resolve().parent)
        try:
            exec(compile(source, file, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            raise InputError(f"importing it raised {_with_line(error, file)}") from None
        found: Callable[..., Any] | None = getattr(module, function, None)
        if not callable(found):
            raise InputError(f"it defines no function {function!r}")
    return found


def _with_line(error: BaseException, file: Path) -> str:
    """An error in words, with the last line of ``file`` that led to it."""
    frames = traceback.extract_tb(error.__traceback__)
    line = next((frame.lineno for frame in reversed(frames) if frame.filename == str(file)), None)
    cause = str(error)
    if line is None and isinstance(error, SyntaxError):
        line, cause = error.lineno, error.msg
    return f"{type(error).__name__}{f' at line {line}' * bool(line)}: {cause}"
