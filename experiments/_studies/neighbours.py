"""The modules beside a user's ``FILE.py``, which it may import as a script could."""

import sys
from pathlib import Path
from types import ModuleType

_added: set[str] = set()  # the folders that we put on ``sys.path``


def allow_imports_from(folder: Path) -> None:
    """Put a folder at the end of ``sys.path``, where it cannot hide an installed package.

    It stays there for imports inside functions, and local workers inherit it. Earlier files'
    folders move behind it and their modules are forgotten, since two may each have a ``helpers``.
    """
    entry = str(folder)
    forgotten = {module.__name__ for module in neighbours() if _folder(module) != entry}
    for name in [name for name in sys.modules if name.partition(".")[0] in forgotten]:
        del sys.modules[name]
    if entry not in sys.path:
        sys.path.append(entry)
        _added.add(entry)
    for other in [each for each in sys.path if each in _added and each != entry]:
        sys.path.remove(other)
        sys.path.append(other)


def neighbours() -> list[ModuleType]:
    """The modules and packages in Python that were found only through those folders."""
    ours = {folder for folder in _added if sys.path.count(folder) == 1}
    modules = [module for name, module in list(sys.modules.items()) if ours and "." not in name]
    return [module for module in modules if _folder(module) in ours]


def _folder(module: ModuleType) -> str | None:
    if (spec := getattr(module, "__spec__", None)) is None:
        return None
    if package := list(spec.submodule_search_locations or ()):
        return str(Path(package[0]).parent)
    return str(Path(spec.origin).parent) if str(spec.origin).endswith(".py") else None
