"""Problems from files: a problem file, or a bare channel with the rest given apart."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sdmaopt._files.disk import PathLike, reading
from sdmaopt._files.formats.json_arrays import json_contents
from sdmaopt._files.formats.text import check_decoded, read_json, with_normal_keys
from sdmaopt._files.formats.variables import Contents
from sdmaopt._files.layouts import arrays
from sdmaopt._files.layouts.channels import Request, Source, take_channel
from sdmaopt._files.layouts.unclear import UnclearFile, offering_keywords
from sdmaopt._files.problem_keys import (
    KEYS,
    NO_CODE,
    NUMBERS,
    PER_USER,
    note_unread,
    receiver_keys,
    stored_keys,
)
from sdmaopt._files.rate_tables import TABLE_KEYS, assumptions, resolve_table
from sdmaopt._files.values import parse_number, parse_numbers, parse_power
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array, PerUser, Problem, numeric_array
from sdmaopt.models._problem.users import by_user
from sdmaopt.solvers._validation import suggest

_REMARKS = ("about", "comment", "description", "name", "title", "format_version")


def load_problem(
    path: PathLike,
    *,
    var: str | None = None,
    axes: str | None = None,
    conjugate: bool = False,
    users: str | Iterable[int] | None = None,
    subcarriers: str | Iterable[int] | None = None,
    power: float | str | None = None,
    noise: float | str | None = None,
    min_rates: PerUser = None,
    weights: PerUser = None,
    precoding: str | None = None,
    block_size: int | None = None,
    max_set_size: int | None = None,
    snr_gap_db: float | None = None,
    rate_cap: float | None = None,
    mcs: PathLike | ArrayLike | None = None,
    mcs_columns: str | Mapping[str, str | int | None] | None = None,
    mcs_var: str | None = None,
    max_rates: PerUser = None,
    objective: str | None = None,
    max_users: int | None = None,
    extend: Callable[[Any], Any] | None = None,
    combiner: str | None = None,
    max_layers: int | None = None,
) -> Problem:
    """Read a problem file or a channel file. The keywords are the flags of ``sdmaopt solve``.

    ``users`` and ``subcarriers`` keep only these, such as ``"0,2-7"``, numbered from 0 again.
    Values given here override the file's. ``{user: value}`` overrides only those users.
    ``mcs`` may also name a file that holds the table, or hold records or named columns.
    ``mcs_columns`` names its columns, by header or from 1, such as ``"sinr_db=SNR,rate=3"``.
    ``mcs_var`` names the table's variable, where a file holds several.
    ``extend`` is the function itself. No file can name one, so reading a file runs no code.
    Whatever the reader had to assume about the file is raised as a ``UserWarning``.
    """
    keywords = {name: value for name, value in locals().items() if name != "path"}
    return make_problem(*read_parts(path, keywords))


def read_parts(
    path: PathLike, keywords: dict[str, Any], series: str = ""
) -> tuple[Array, dict[str, Any], dict[str, Any]]:
    """The arguments of ``make_problem``, from a file and Python's keywords. Notes are warnings."""
    inspect.signature(load_problem).bind(path, **keywords)  # raises TypeError for an unknown one
    request = Request.of(keywords)
    given = {name: value for name, value in keywords.items() if name not in Request._fields}
    with offering_keywords():
        channel, stored, source = read_channel(path, request, series)
    notes = [f"{path}: {note}" for note in assumptions(source.notes)]
    if request.mcs is not None:
        given["mcs"] = resolve_table(
            request.mcs, Path(), notes, request.mcs_columns, request.mcs_var
        )
    for note in assumptions(notes):
        warnings.warn(note, stacklevel=3)
    return channel, stored, given


def read_channel(
    path: PathLike, request: Request, series: str = ""
) -> tuple[Array, dict[str, Any], Source]:
    """The channel (K, N, [R,] M), the file's other settings, and how it was read.

    With a ``series`` axis, ``sample`` or ``slot``, there is a channel for each along a first axis.
    """
    with reading(path) as file:
        if is_json := file.suffix.lower() == ".json":
            contents, stored = _json(file)
        else:
            contents = arrays.read_contents(file)
            stored = stored_keys(contents, request.var)
        try:
            channel, source = take_channel(contents, request, series)
        except UnclearFile as error:
            error.lacks_power = "power" not in stored
            raise
        if not is_json:
            stored |= receiver_keys(contents, request.var, source.reading.size("receiver"))
        for name in (name for name in PER_USER if name in stored):
            values = _by_user(stored[name], source.reading.size("user"), name)
            users = source.kept.get("user", range(source.reading.size("user")))
            stored[name] = {new: values[old] for new, old in enumerate(users) if old in values}
        table, columns, var = (stored.pop(key, None) for key in TABLE_KEYS)
        if request.mcs is None:  # or else the user's table replaces the file's
            columns, var = request.mcs_columns or columns, request.mcs_var or var
            if (rows := resolve_table(table, file.parent, source.notes, columns, var)) is not None:
                stored["mcs"] = rows
    how = f"{file}: {source.how}" + f", with its {', '.join(stored)}" * bool(stored)
    return channel, stored, source._replace(how=how)


def read_samples(path: PathLike, request: Request) -> tuple[Array, Source]:
    """Channels along a ``sample`` axis, shape (samples, K, N, [R,] M), and how they were read."""
    with offering_keywords(), reading(path) as file:
        why = "a study takes its settings from [problem]"
        if file.suffix.lower() == ".json":
            contents, stored = _json(file)
            contents.notes += [f"left unread: {', '.join(stored)}; {why}"] * bool(stored)
        else:
            note_unread(contents := arrays.read_contents(file), why)
        samples, source = take_channel(contents, request, "sample")
    return samples, source._replace(how=f"{file}: {source.how}")


def make_problem(channel: Array, stored: dict[str, Any], given: dict[str, Any]) -> Problem:
    settings = stored | {name: value for name, value in given.items() if value is not None}
    if "power" not in settings:
        raise InputError("the power budget is missing: give --power")
    for name in ("power", "noise"):
        settings[name] = parse_power(settings.get(name, 1.0), name)
    for name in NUMBERS:
        if isinstance(settings.get(name), str):
            settings[name] = parse_number(settings[name], name)
    for name in PER_USER:
        if isinstance(given.get(name), Mapping):
            settings[name] = stored.get(name, {}) | by_user(given[name], len(channel), name)
    return Problem(channel, **settings)


def _by_user(values: Any, users: int, name: str) -> dict[int, Any]:
    """A file's table or list of values, by the file's own user numbers."""
    if isinstance(values, Mapping):
        return by_user(values, users, name)
    # A user without a queue has null or infinity, which the problem accepts.
    listed = np.array(values, object) if name == "max_rates" else numeric_array(values, name)
    if listed.size != users or np.squeeze(listed).ndim > 1:
        raise InputError(f"{name}: expected one per user ({users}), got shape {listed.shape}")
    return dict(enumerate(listed.ravel()))


def _json(file: Path) -> tuple[Contents, dict[str, Any]]:
    data = read_json(file)
    data = with_normal_keys(data) if isinstance(data, dict) else data
    if not isinstance(data, dict) or "real" in data:
        contents = json_contents("array", data)
        contents.ordered = False
        return contents, {}
    if "status" in data:
        raise InputError("this is a result, not a problem")
    if "extend" in data:
        raise InputError(NO_CODE)
    for key in data:
        check_decoded(key, "a key")
        if key not in ("channel", *KEYS, *_REMARKS):
            raise InputError(f"unknown key {key!r:.60}; {suggest(key, ('channel', *KEYS))}")
    if "channel" not in data:
        raise InputError("the key 'channel' is missing")
    stored = {name: data[name] for name in KEYS if data.get(name) is not None}
    for name, value in stored.items():
        check_decoded(value, name)
        stored[name] = parse_numbers(value, name) if name in PER_USER else value
    contents = json_contents("channel", data["channel"])
    contents.declared = True
    return contents, stored
