"""Other people's allocations, read to match the way that their channel was read."""

import dataclasses
import re
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from sdmaopt._files.allocations.assignments import are_pairs, lists_for
from sdmaopt._files.allocations.cells import gather_ragged_cells
from sdmaopt._files.allocations.kinds import OWN_NAMES, as_lists, beams_or_mask, offers
from sdmaopt._files.allocations.matching import beams_part, check_layers, check_series
from sdmaopt._files.allocations.series import are_nested_lists
from sdmaopt._files.allocations.target import Target
from sdmaopt._files.disk import PathLike, reading
from sdmaopt._files.formats.json_arrays import json_contents
from sdmaopt._files.formats.text import read_json, with_normal_keys
from sdmaopt._files.formats.variables import Contents
from sdmaopt._files.layouts import arrays
from sdmaopt._files.layouts.unclear import UnclearFile
from sdmaopt._files.results import RECORD, checked_result, stored_result
from sdmaopt.models._errors import InputError
from sdmaopt.solvers._grading.allocation_forms import (
    are_whole,
    are_zeros_and_ones,
    has_repeats,
    regular_array,
)
from sdmaopt.solvers._result import Result

_ARRAYS_ONLY = "{0}s need an array with a {0} axis, or JSON lists of users for each {0}"


class Loaded(NamedTuple):
    """An allocation as ``verify`` takes it; with samples or slots, one for each of them."""

    allocation: Any
    how: str
    notes: list[str]
    has_axes: bool = False  # whether ``--allocation-axes`` applies to it


def load_allocation(
    path: PathLike, channel: Target, var: str | None, axes: str | None, from_one: bool
) -> Loaded:
    """The allocation in a file, how it was read, and notes."""
    with reading(path) as file:
        try:
            found = _read(file, channel, var, array_expected=axes is not None)
            if isinstance(found, Contents):
                loaded = _from_array(found, channel, var, axes, from_one)
            elif isinstance(found, Result):
                loaded = _from_result(found, channel)
            else:
                loaded = _from_lists(found, channel, from_one, False, [])
        except UnclearFile as error:
            error.args, error.prefix = (_own_flags(str(error)),), "--allocation-"
            raise
        except InputError as error:
            raise InputError(_own_flags(str(error))) from None
    if from_one and not isinstance(loaded.allocation, list):
        loaded.notes.append("it holds no user numbers, so --users-from-1 changes nothing")
    notes = [f"{file}: {_own_flags(note)}" for note in loaded.notes]
    counting = ", counted from 1" * (from_one and isinstance(loaded.allocation, list))
    return loaded._replace(how=f"{file}: {loaded.how}{counting}", notes=notes)


def _own_flags(text: str) -> str:
    return re.sub("--(?=var|axes)", "--allocation-", text)


def _read(
    file: Path, channel: Target, var: str | None, array_expected: bool
) -> Result | Contents | list[Any]:
    if file.suffix.lower() == ".json":
        return _json(file, channel, array_expected)
    contents = arrays.read_contents(file)
    return stored_result(contents) if var is None and RECORD in contents.variables else contents


def _json(file: Path, channel: Target, array_expected: bool) -> Result | Contents | list[Any]:
    """A result, an array, or lists of users."""
    data, name = read_json(file), "array"
    if isinstance(data, dict):
        data = with_normal_keys(data)
        if "format_version" in data and "status" in data:
            return checked_result(data)
        if data.get("beamformers") is not None:
            return json_contents("beamformers", data["beamformers"])
        if "real" in data:
            return json_contents(name, data)
        if data.get("assignment") is None:
            raise InputError("expected a saved result, or the key beamformers or assignment")
        data, name = data["assignment"], "assignment"
    if not isinstance(data, list):
        raise InputError("an assignment is one list of users for each subcarrier")
    if channel.series:
        if not array_expected and are_nested_lists(data, channel):
            return data
        array_expected = True
    if not array_expected and are_pairs(data, channel):
        return data
    array = regular_array(data)
    if array is None:
        nested = any(
            isinstance(item, list) for row in data[:1] if isinstance(row, list) for item in row
        )
        return json_contents(name, data) if nested or channel.series else data
    if array.dtype == bool:
        (contents := Contents(ordered=True)).add_array(name, array)
        return contents
    is_float = array.dtype.kind == "f" and array.size > 0
    like_mask = are_zeros_and_ones(array) and (is_float or (array.ndim == 2 and has_repeats(data)))
    is_array = array_expected or like_mask or array.ndim > 2 or not are_whole(array)
    return json_contents(name, data) if is_array else data


def _from_result(found: Result, channel: Target) -> Loaded:
    if channel.series:
        raise InputError(_ARRAYS_ONLY.format(channel.series))
    notes: list[str] = []
    if found.beamformers is None:
        return Loaded(found, "a saved result", notes)
    saved = found.beamformers
    check_layers(channel, "the result", saved.shape[2] if saved.ndim == 4 else 1)
    if saved.ndim == 4 and "layer" not in channel.axes:
        found = dataclasses.replace(found, beamformers=(saved := saved[:, :, 0]))
    beams = beams_part(saved, channel, notes)
    # Only its own values of an extension's variables can show that a nonlinear row holds.
    whole = found.extension and beams.shape == saved.shape
    part = found if whole else dataclasses.replace(found, beamformers=beams, extension=None)
    return Loaded(part, "a saved result", notes)


def _from_array(
    contents: Contents, channel: Target, var: str | None, axes: str | None, from_one: bool
) -> Loaded:
    ragged = gather_ragged_cells(contents)
    ways = partial(offers, contents, axes, channel)
    name = arrays.choose(contents, var, OWN_NAMES, ways, beams=True)
    array, notes = arrays.load(contents, name), contents.notes
    if name in ragged:
        if channel.series:
            raise InputError(_ARRAYS_ONLY.format(channel.series))
        if axes is not None:
            raise InputError(f"{name} is a cell of lists of unequal length, so drop --axes")
        lists = array.tolist()
    elif (lists := as_lists(contents, name, array, channel, axes, from_one)) is None:
        return Loaded(*beams_or_mask(contents, name, array, channel, axes), notes, has_axes=True)
    is_cell = name in contents.lengths and not channel.series
    shape = f"(a cell of {contents.lengths[name]})" if is_cell else array.shape
    loaded = _from_lists(lists, channel, from_one, contents.matlab, notes)
    return loaded._replace(how=f"{name} {shape} as {loaded.how}")


def _from_lists(
    lists: list[Any], channel: Target, from_one: bool, matlab: bool, notes: list[str]
) -> Loaded:
    how = "an assignment, as the users of each subcarrier"
    if channel.series:
        check_series(channel, "the list", len(lists))
        how += f", for each {channel.series}"
    return Loaded(lists_for(lists, channel, from_one, matlab, notes), how, notes)
