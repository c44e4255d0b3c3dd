"""A channel from a file's variables: which one, with which axes, and which part of it."""

import math
import re
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sdmaopt._files.formats.variables import Contents, Variable
from sdmaopt._files.layouts import arrays
from sdmaopt._files.layouts.axes import Kept, arrange, understand
from sdmaopt._files.layouts.guesses import MOST_OFFERED, doubts, likely_readings
from sdmaopt._files.layouts.impulse_responses import (
    refuse_impulse_response,
    set_aside_impulse_responses,
)
from sdmaopt._files.layouts.unclear import (
    CHANNEL_AXES,
    WITH_RECEIVERS,
    Reading,
    UnclearFile,
    series_in,
)
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.users import chosen

_DEEPMIMO_USERS = r"(.*\.)?user\[:\]\.channel"
_DEEPMIMO_SCENE = re.compile(r"\[\d+\](?=\[\d+\]\.user\[)")  # the index before the station's
_SIONNA_AXES = 6  # at least


class Request(NamedTuple):
    """What the user says about a channel file or a problem file."""

    var: str | None = None
    axes: str | None = None
    conjugate: bool = False
    users: Any = None
    subcarriers: Any = None
    mcs: Any = None  # a table of rates that replaces the file's
    mcs_columns: Any = None  # of that table, or else of the file's
    mcs_var: Any = None  # likewise

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "Request":
        """The request among a command's flags, or among the keywords of ``load_problem``."""
        return cls(**{name: keywords[name] for name in cls._fields if name in keywords})


class Source(NamedTuple):
    """How a channel was read."""

    reading: Reading
    kept: Kept
    how: str
    notes: list[str]


def take_channel(contents: Contents, request: Request, series: str) -> tuple[Array, Source]:
    """The channel (K, N, [R,] M), or one for each index of the ``series`` axis, which is first."""
    wanted = (series,) * bool(series) + WITH_RECEIVERS
    offers = partial(_offers, contents, request.axes, wanted)
    if request.var is None:
        _check_named_channel(contents)
        set_aside_impulse_responses(contents)
    name = arrays.choose(contents, request.var, _usual(contents, request, wanted), offers)
    refuse_impulse_response(contents, name)
    array, variable = arrays.load(contents, name), contents.variables[name]
    axes = request.axes
    if axes is None and not (axes := _standard(contents, variable, wanted)):
        sionna, first = _as_sionna(contents, variable, wanted)
        raise UnclearFile(
            f"{name} has shape {array.shape}; name its axes with --axes ({', '.join(wanted)}, "
            f"complex, or an index to pick){sionna}",
            list(dict.fromkeys([*first, *_likely(variable, series)]))[:MOST_OFFERED],
        )
    reading = understand(axes, variable, contents, wanted)
    if series == "slot" and series not in reading.axes:
        raise UnclearFile(
            f"{name} has shape {array.shape}, and --axes must name one of its axes slot",
            _likely(variable, series),
        )
    order = tuple(axis for axis in wanted if axis != "receiver" or axis in reading.axes)
    how = f"{name} {reading.shape} as {','.join(reading.axes)}"
    channel, source = _requested_part(array, reading, order, request, how)
    contents.notes += doubts(name, reading, channel.shape[bool(series) :], variable.kind != "c")
    return channel, source._replace(notes=contents.notes)


def take_generated(
    channel: Array, how: str, request: Request, series: str = ""
) -> tuple[Array, Source]:
    """As ``take_channel``, for an instance's channel or a random one, in the standard order."""
    axes = (series,) * bool(series)
    axes += WITH_RECEIVERS if channel.ndim - len(axes) == 4 else CHANNEL_AXES
    return _requested_part(channel, Reading(axes, channel.shape), axes, request, how)


def _requested_part(
    array: Array, reading: Reading, order: tuple[str, ...], request: Request, how: str
) -> tuple[Array, Source]:
    """The users and subcarriers to keep, with the axes in this ``order``, conjugated on request."""
    kept = {}
    for axis, given in (("user", request.users), ("subcarrier", request.subcarriers)):
        size = reading.size(axis)
        if given is not None and len(indices := chosen(given, size, axis)) < size:
            kept[axis] = indices
    channel = arrange(array, reading, kept, order)
    if request.conjugate:
        channel, how = np.conj(channel), f"{how}, conjugated"
    if counts := [f"{len(each)} of {reading.size(axis)} {axis}s" for axis, each in kept.items()]:
        how += f", keeping {' and '.join(counts)} (numbered from 0 again)"
    return channel, Source(reading, kept, how, [])


def _check_named_channel(contents: Contents) -> None:
    """Refuse a ``channel`` that is no array, where another variable would be taken in its place."""
    variables = contents.variables
    if not contents.holds("channel") or ("channel" in variables and variables["channel"].numeric):
        return
    advice = "--var chooses another variable"
    if "channel" in variables:
        try:
            arrays.load(contents, "channel")
        except InputError as error:
            raise InputError(f"{error}; {advice}") from None
    inside = [variables[name] for name in contents.parts("channel")]
    if not any(part.numeric and part.listed and math.prod(part.shape) > 1 for part in inside):
        raise InputError(f"channel is a struct, a group or a cell that holds no array; {advice}")


def _likely(variable: Variable, series: str) -> list[Reading]:
    """The readings to offer. A lone channel may be a sample, but is no run of slots."""
    return [
        way for way in likely_readings(variable, series) if series != "slot" or series in way.axes
    ]


def _as_sionna(
    contents: Contents, variable: Variable, wanted: tuple[str, ...]
) -> tuple[str, list[Reading]]:
    """A hint and the readings in Sionna's layout, if the array has enough axes for it."""
    if len(variable.shape) < _SIONNA_AXES:
        return "", []
    try:
        reading = understand("sionna", variable, Contents(matlab=contents.matlab), wanted)
    except UnclearFile as error:
        return f". In Sionna's layout, which --axes sionna stands for, {error}", error.readings
    except InputError:
        return "", []
    return f". If it is from Sionna, --axes sionna gives {reading.gives}", [reading]


def _usual(contents: Contents, request: Request, wanted: tuple[str, ...]) -> list[str]:
    """The names that need no ``--var``.

    DeepMIMO has a list of users for each base station, and may have those for each of its scenes.
    """
    if request.var is not None or (request.axes or "").strip().lower() != "deepmimo":
        return ["channel"]
    every = dict.fromkeys(re.sub(r"user(\[\d+\])?\.", "user[:].", n) for n in contents.variables)
    lists = [name for name in every if re.fullmatch(_DEEPMIMO_USERS, name)]
    scene = "[:]" if series_in(wanted) else "[0]"
    stations = list(dict.fromkeys(_DEEPMIMO_SCENE.sub(scene, name) for name in lists))
    if len(lists) > len(stations) and not series_in(wanted):
        contents.notes.append(f"took scene 0 of {len(lists) // len(stations)}; --var takes another")
    contents.variables |= {name: found for name in stations if (found := contents.find(name))}
    if len(stations) > 1:
        offers = [
            way._replace(var=name)
            for name in stations
            for way in _offers(contents, "deepmimo", wanted, contents.variables[name])
        ]
        raise UnclearFile(f"there are {len(stations)} base stations; choose one with --var", offers)
    return ["channel", *stations]


def _standard(contents: Contents, variable: Variable, wanted: tuple[str, ...]) -> str | None:
    """The axes that go without saying, if there are any."""
    axes = len(variable.shape)
    if not contents.ordered or wanted != WITH_RECEIVERS:
        return None
    if axes == 4 and contents.declared:
        return ",".join(WITH_RECEIVERS)
    return ",".join(CHANNEL_AXES) if axes == 3 or (contents.matlab and axes == 2) else None


def _offers(
    contents: Contents, axes: str | None, wanted: tuple[str, ...], variable: Variable
) -> list[Reading]:
    """The user's own axes or the format's, where they fit this variable; else likely ones."""
    if axes := axes or _standard(contents, variable, wanted):
        try:
            return [understand(axes, variable, Contents(matlab=contents.matlab), wanted)]
        except UnclearFile as error:
            return error.readings
        except InputError:
            pass
    return _likely(variable, series_in(wanted))
