"""A study's folder: its settings and finished draws, in one SQLite file.

Each draw is one transaction, so a run that is killed loses only the draws under way.
"""

import json
import re
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from sdmaopt.experiments._studies.study import Row
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem.additions import function_name
from sdmaopt.solvers._config import method_name

FORMAT_VERSION = 3
_NAMED_BY_CONTENT = re.compile(r"heuristic_([0-9a-f]{16})")  # the module of FILE.py:FUNCTION
FILE_NAME = "study.sqlite"
_SCHEMA = """
CREATE TABLE IF NOT EXISTS study (record TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS versions (id INTEGER PRIMARY KEY, record TEXT UNIQUE NOT NULL);
CREATE TABLE IF NOT EXISTS draws (
    point INTEGER, draw INTEGER, rows TEXT NOT NULL, PRIMARY KEY (point, draw)
);
"""


class OtherSettings(InputError):
    """The folder holds another study."""


class Store:
    def __init__(
        self, connection: sqlite3.Connection, folder: Path, settings: dict[str, Any], draws: int
    ) -> None:
        """Read the folder's record, and refuse it if it has other settings or more draws."""
        self._db, self.folder = connection, folder
        self._record = {
            "format_version": FORMAT_VERSION,
            "release": metadata.version("sdmaopt"),
            "draws": draws,
            "settings": _stored(settings, FORMAT_VERSION),
        }
        saved = self._db.execute("SELECT record FROM study").fetchone()
        record = json.loads(saved[0]) if saved else self._record
        if (version := record["format_version"]) not in range(1, FORMAT_VERSION + 1):
            raise InputError(f"{folder}: it was written by a newer sdmaopt")
        if version < 3:
            _drop_digests(record["settings"])
        changes = list(_changes(record["settings"], _stored(settings, version), ""))
        if draws < record["draws"]:
            changes.append(f"draws was {record['draws']}, now {draws}")
        if changes:
            raise OtherSettings(
                f"{folder}: it holds a study with other settings ({'; '.join(changes):.300}); "
                "choose another folder with --out"
            )
        self.is_of_this_release = record.get("release") == self._record["release"]

    def save_settings(self) -> None:
        """Record the study in today's format. Until then, an old folder is left as it was."""
        with self._db:
            self._db.execute("DELETE FROM study")
            self._db.execute("INSERT INTO study VALUES (?)", [json.dumps(self._record)])

    def rows(self, point: int, draw: int) -> list[Row]:
        """A draw's row for each method, or none if the draw is not saved."""
        query = "SELECT rows FROM draws WHERE point = ? AND draw = ?"
        saved = self._db.execute(query, (point, draw)).fetchone()
        return json.loads(saved[0]) if saved else []

    def count(self) -> int:
        return self._db.execute("SELECT count(*) FROM draws").fetchone()[0]

    def add(self, point: int, draw: int, rows: list[Row]) -> None:
        with self._db:
            stamp = {"format_version": FORMAT_VERSION}  # a migrated folder has older rows too
            rows = [row | stamp | {"versions": self._versions_id(row["versions"])} for row in rows]
            self._db.execute("INSERT INTO draws VALUES (?, ?, ?)", (point, draw, json.dumps(rows)))

    def draws(self, point: int) -> Iterator[tuple[int, list[Row]]]:
        """A point's draws in order, one row for each method."""
        query = "SELECT draw, rows FROM draws WHERE point = ? ORDER BY draw"
        return ((draw, json.loads(rows)) for draw, rows in self._db.execute(query, [point]))

    def versions(self) -> dict[int, dict[str, str]]:
        """What the number in a row's ``versions`` stands for."""
        records = self._db.execute("SELECT id, record FROM versions")
        return {number: json.loads(record) or {} for number, record in records}

    def _versions_id(self, versions: dict[str, str] | None) -> int:
        record = [json.dumps(versions, sort_keys=True)]
        self._db.execute("INSERT OR IGNORE INTO versions (record) VALUES (?)", record)
        return self._db.execute("SELECT id FROM versions WHERE record = ?", record).fetchone()[0]


@contextmanager
def open_store(folder: Path, settings: dict[str, Any], draws: int) -> Iterator[Store]:
    """Open or start the study in ``folder``, and keep other runs out of it meanwhile."""
    file = folder / FILE_NAME
    if not file.exists() and any((folder / name).exists() for name in ("draws.csv", "summary.csv")):
        raise InputError(f"{folder}: it holds results but no {FILE_NAME}; choose another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make this folder: {error.strerror}") from None
    try:
        with closing(sqlite3.connect(file, timeout=1)) as connection:
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")
            connection.execute("PRAGMA cache_size = -256")
            connection.executescript(f"BEGIN EXCLUSIVE; {_SCHEMA} COMMIT;")
            try:
                store = Store(connection, folder, settings, draws)
            except InputError:
                raise
            except (ValueError, KeyError) as error:
                raise InputError(f"{folder}: {error}") from None
            yield store
    except sqlite3.Error as error:
        busy = "locked" in str(error)
        raise InputError(f"{file}: {'another run is using it' if busy else error}") from None


def _stored(settings: dict[str, Any], version: int) -> Any:
    """The settings as that format version's JSON holds them."""

    def plain(value: Any) -> Any:
        if callable(value):
            return _heuristic_name(value, version)
        if isinstance(value, np.generic | np.ndarray):
            return value.tolist()
        return dict(value) if isinstance(value, Mapping) else str(value)

    return json.loads(json.dumps(settings, default=plain))


def _heuristic_name(heuristic: Any, version: int) -> str:
    """What a folder of that format calls a heuristic."""
    inner = getattr(heuristic, "func", heuristic)
    if version < 3:
        return f"heuristic {method_name(inner if version == 1 else heuristic)}"
    return f"heuristic {function_identity(heuristic)}"


def function_identity(function: Any) -> str:
    """A function's name, and the digest of any file that it was named by.

    A replay tells apart the functions that share these.
    """
    inner = getattr(function, "func", function)
    file = _NAMED_BY_CONTENT.fullmatch(getattr(inner, "__module__", None) or "")
    return function_name(function) + (f" of the file with digest {file[1]}" if file else "")


def _drop_digests(settings: dict[str, Any]) -> None:
    """Remove the digest of a heuristic's source and values that formats 1 and 2 put after it."""
    for entry in (settings.get("solver", {}), *settings["methods"]):
        if "method" in entry:
            entry["method"] = re.sub(r"(.*) [0-9a-f]{16}$", r"heuristic \1", entry["method"])


def _changes(old: Any, new: Any, name: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _changes(old.get(key), new.get(key), f"{name}.{key}".lstrip("."))
    elif name == "methods" and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from _changes(*pair, f"methods.{index}")
    elif old != new:
        yield f"{name} was {old}, now {new}"
