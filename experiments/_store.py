"""A study's folder: its settings and finished draws, in one SQLite file.

Each draw is one transaction, so a run that is killed loses only the draws under way.
"""

import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from sdmaopt.experiments._fingerprint import fingerprint, first_fingerprint
from sdmaopt.experiments._study import Row
from sdmaopt.models._errors import InputError

FORMAT_VERSION = 2
# The versions differ only in how a heuristic is recognised.
_FINGERPRINTS = {1: first_fingerprint, 2: fingerprint}
FILE_NAME = "study.sqlite"
_SCHEMA = """
CREATE TABLE IF NOT EXISTS study (record TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS versions (id INTEGER PRIMARY KEY, record TEXT UNIQUE NOT NULL);
CREATE TABLE IF NOT EXISTS draws (
    point INTEGER, draw INTEGER, rows TEXT NOT NULL, PRIMARY KEY (point, draw)
);
"""


class Store:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection

    def claim(self, settings: dict[str, Any], draws: int) -> None:
        """Record the settings in a new folder. In an old one they must match, or add draws."""
        saved = self._db.execute("SELECT record FROM study").fetchone()
        stored = _stored(settings, FORMAT_VERSION)
        if saved:
            record = json.loads(saved[0])
            if (version := record["format_version"]) not in _FINGERPRINTS:
                raise InputError("it was written by a newer sdmaopt")
            alike = stored if version == FORMAT_VERSION else _stored(settings, version)
            changes = list(_changes(record["settings"], alike, ""))
            if draws < record["draws"]:
                changes.append(f"draws was {record['draws']}, now {draws}")
            if changes:
                raise InputError(
                    f"it holds a study with other settings ({'; '.join(changes):.300}); "
                    "choose another folder with --out"
                )
        record = {"format_version": FORMAT_VERSION, "draws": draws, "settings": stored}
        with self._db:
            self._db.execute("DELETE FROM study")
            self._db.execute("INSERT INTO study VALUES (?)", [json.dumps(record)])

    def has(self, point: int, draw: int) -> bool:
        query = "SELECT 1 FROM draws WHERE point = ? AND draw = ?"
        return self._db.execute(query, (point, draw)).fetchone() is not None

    def count(self) -> int:
        return self._db.execute("SELECT count(*) FROM draws").fetchone()[0]

    def add(self, point: int, draw: int, rows: list[Row]) -> None:
        with self._db:
            rows = [row | {"versions": self._versions_id(row["versions"])} for row in rows]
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
            connection.executescript(_SCHEMA)
            store = Store(connection)
            try:
                store.claim(settings, draws)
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
            try:
                return _FINGERPRINTS[version](value)
            except RecursionError:
                raise InputError("a heuristic's data is nested too deeply to record") from None
        if isinstance(value, np.generic | np.ndarray):
            return value.tolist()
        return dict(value) if isinstance(value, Mapping) else str(value)

    return json.loads(json.dumps(settings, default=plain))


def _changes(old: Any, new: Any, name: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _changes(old.get(key), new.get(key), f"{name}.{key}".lstrip("."))
    elif name == "methods" and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from _changes(*pair, f"methods.{index}")
    elif old != new:
        yield f"{name} was {old}, now {new}"
