"""Problems from files: a problem file, or a bare channel with the rest given apart."""

import difflib
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sdmaopt._files import arrays
from sdmaopt._files.disk import PathLike, reading
from sdmaopt._files.text import read_json, with_normal_keys
from sdmaopt._files.values import by_user, parse_power
from sdmaopt._files.variables import Contents, UnclearFile
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array, PerUser, Problem
from sdmaopt.solvers._validation import suggest

_SETTINGS = ("power", "noise", "min_rates", "weights")
_REMARKS = ("about", "comment", "description", "name", "title", "format_version")


def load_problem(
    path: PathLike,
    *,
    var: str | None = None,
    axes: str | None = None,
    conjugate: bool = False,
    power: float | str | None = None,
    noise: float | str | None = None,
    min_rates: PerUser = None,
    weights: PerUser = None,
) -> Problem:
    """Read a problem file or a channel file. The keywords are the flags of ``sdmaopt solve``.

    Values given here override the file's. ``{user: value}`` overrides only those users.
    Whatever the reader had to assume about the file is raised as a ``UserWarning``.
    """
    channel, stored, (_, *notes) = read_channel(path, var, axes, conjugate)
    for note in notes:
        warnings.warn(f"{path}: {note}", stacklevel=2)
    given = {"power": power, "noise": noise, "min_rates": min_rates, "weights": weights}
    return make_problem(channel, stored, given)


def read_channel(
    path: PathLike, var: str | None, axes: str | None, conjugate: bool
) -> tuple[Array, dict[str, Any], list[str]]:
    """The channel (K, N, M), the file's other settings, and lines on how it was read."""
    with reading(path) as file:
        contents, stored = _json(file) if file.suffix.lower() == ".json" else _other(file, var)
        try:
            name = arrays.choose(contents, var, usual=("channel",))
            channel, how = arrays.load_arranged(contents, name, axes)
        except UnclearFile as error:
            error.flags += [] if "power" in stored else ["--power", "1"]
            raise
        how += ", conjugated" * conjugate + f", with its {', '.join(stored)}" * bool(stored)
        channel = np.conj(channel) if conjugate else channel
    return channel, stored, [f"{file}: {how}", *contents.notes]


def read_samples(path: PathLike, var: str | None, axes: str | None, conjugate: bool) -> Array:
    """Channels along a ``sample`` axis, shape (samples, K, N, M)."""
    with reading(path) as file:
        contents = _json(file)[0] if file.suffix.lower() == ".json" else arrays.read_contents(file)
        name = arrays.choose(contents, var, usual=("channel",))
        samples, _ = arrays.load_arranged(contents, name, axes, ("sample", *arrays.CHANNEL_AXES))
        return np.conj(samples) if conjugate else samples


def make_problem(channel: Array, stored: dict[str, Any], given: dict[str, Any]) -> Problem:
    settings = stored | {name: value for name, value in given.items() if value is not None}
    if "power" not in settings:
        raise InputError("the power budget is missing: give --power")
    for name in ("power", "noise"):
        settings[name] = parse_power(settings.get(name, 1.0), name)
    per_user = [name for name in ("min_rates", "weights") if isinstance(given.get(name), Mapping)]
    if merged := [name for name in per_user if name in stored]:
        base = Problem(channel, **settings | {name: stored[name] for name in merged})
        settings |= {
            name: {**dict(enumerate(getattr(base, name))), **given[name]} for name in merged
        }
    return Problem(channel, **settings)


def _json(file: Path) -> tuple[Contents, dict[str, Any]]:
    data = read_json(file)
    data = with_normal_keys(data) if isinstance(data, dict) else data
    if not isinstance(data, dict) or "real" in data:
        contents = arrays.json_contents("array", data)
        contents.ordered = False
        return contents, {}
    if "status" in data:
        raise InputError("this is a result, not a problem")
    for key in data:
        if key not in ("channel", *_SETTINGS, *_REMARKS):
            raise InputError(f"unknown key {key!r:.60}; {suggest(key, ('channel', *_SETTINGS))}")
    if "channel" not in data:
        raise InputError("the key 'channel' is missing")
    stored = {name: data[name] for name in _SETTINGS if data.get(name) is not None}
    for name in set(stored) & {"min_rates", "weights"}:
        stored[name] = by_user(stored[name], name)
    return arrays.json_contents("channel", data["channel"]), stored


def _other(file: Path, var: str | None) -> tuple[Contents, dict[str, Any]]:
    """Beside any other variable than ``channel``, a name like ``noise`` could mean anything."""
    contents = arrays.read_contents(file)
    if "channel" not in contents.variables or var not in (None, "channel"):
        return contents, {}
    names = [name for name in _SETTINGS if name in contents.variables]
    stored = {name: value for name in names if (value := arrays.load(contents, name)).size}
    contents.ordered |= "power" in stored
    for name in set(contents.variables) - set(_SETTINGS):
        if close := difflib.get_close_matches(name.lower(), _SETTINGS, 1, 0.8):
            contents.notes.append(f"{name} was left unread; did you mean {close[0]}?")
    return contents, stored
