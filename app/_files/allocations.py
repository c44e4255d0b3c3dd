"""Other people's allocations, read to match the way that their channel was read."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sdmaopt._files import arrays
from sdmaopt._files.axes import arrange, understand
from sdmaopt._files.channels import Source
from sdmaopt._files.disk import PathLike, check_shape, reading
from sdmaopt._files.json_arrays import json_contents
from sdmaopt._files.matching import assignment_part, beams_part, follow, matching_readings
from sdmaopt._files.results import RECORD, stored_result
from sdmaopt._files.text import read_json, with_normal_keys
from sdmaopt._files.unclear import Reading, UnclearFile
from sdmaopt._files.variables import Contents, Variable
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array
from sdmaopt.solvers._result import Result, result_from_dict

_OWN_NAMES = ["beamformers", "assignment"]  # these have the standard order, where that fits
_LISTS = "an assignment, as the users of each subcarrier"


def load_allocation(
    path: PathLike, var: str | None, axes: str | None, channel: Source
) -> tuple[Any, str, list[str]]:
    """Beamformers or an assignment as ``verify`` takes them, how they were read, and notes."""
    with reading(path) as file:
        try:
            found = _json(file, axes) if file.suffix.lower() == ".json" else _other(file, var)
            notes = found.notes if isinstance(found, Contents) else []
            if isinstance(found, Contents):
                allocation, how = _from_array(found, var, axes, channel)
            elif not isinstance(found, Result):
                allocation, how = assignment_part(found, channel, notes), _LISTS
            elif found.beamformers is None:
                allocation, how = found, "a saved result"
            else:
                allocation, how = beams_part(found.beamformers, channel, notes), "a saved result"
        except UnclearFile as error:
            error.args, error.prefix = (_own_flags(str(error)),), "--allocation-"
            raise
        except InputError as error:
            raise InputError(_own_flags(str(error))) from None
    return allocation, f"{file}: {how}", [f"{file}: {_own_flags(note)}" for note in notes]


def _own_flags(text: str) -> str:
    return re.sub("--(?=var|axes)", "--allocation-", text)


def _other(file: Path, var: str | None) -> Result | Contents:
    contents = arrays.read_contents(file)
    return stored_result(contents) if var is None and RECORD in contents.variables else contents


def _json(file: Path, axes: str | None) -> Any:
    """A result, an array, or lists of users."""
    data = read_json(file)
    if not isinstance(data, dict):
        nested = isinstance(data, list) and any(
            isinstance(item, list) for row in data[:1] if isinstance(row, list) for item in row
        )
        return json_contents("array", data) if nested or axes is not None else data
    data = with_normal_keys(data)
    if "format_version" in data and "status" in data:
        return result_from_dict(data)
    if data.get("beamformers") is not None:
        return json_contents("beamformers", data["beamformers"])
    if "real" in data:
        return json_contents("array", data)
    if data.get("assignment") is None:
        raise InputError("expected a saved result, or the key beamformers or assignment")
    return data["assignment"]


def _from_array(
    contents: Contents, var: str | None, axes: str | None, channel: Source
) -> tuple[Any, str]:
    offers = partial(_offers, contents, axes, channel)
    name = arrays.choose(contents, var, _OWN_NAMES, offers, beams=True)
    array, variable = arrays.load(contents, name), contents.variables[name]
    if axes is None and array.ndim <= 2 and name != "beamformers" and _is_whole(array):
        if not _is_mask(array, channel):
            lists = assignment_part(array, channel, contents.notes)
            return lists, f"{name} {array.shape} as {_LISTS}"
        mask, way = True, follow(channel, name, variable, contents, name in _OWN_NAMES, mask=True)
    elif axes is None:
        mask, way = False, follow(channel, name, variable, contents, name in _OWN_NAMES)
    else:
        way = understand(axes, variable, contents)
        mask = "antenna" not in way.axes and channel.reading.size("antenna") > 1
        mask = mask and _is_whole(array) and bool(np.isin(array, (0, 1)).all())
    arranged, layout = arrange(array, way, {}), ",".join(way.axes)
    if mask:
        part = beams_part(arranged, channel, [])[..., 0] != 0
        return part, f"{name} {way.shape} as an assignment, a mask of {layout}"
    return beams_part(arranged, channel, contents.notes), f"{name} {way.shape} as {layout}"


def _offers(
    contents: Contents, axes: str | None, channel: Source, variable: Variable
) -> list[Reading]:
    """How this variable would be read as beamformers, had it been chosen."""
    if not (matching := matching_readings(channel, variable)):
        return []
    try:
        if axes is not None:
            return [understand(axes, variable, Contents(matlab=contents.matlab))]
        return [follow(channel, "", variable, contents, standard_first=False)]
    except InputError:
        return matching


def _is_whole(array: Array) -> bool:
    check_shape("the allocation", array.shape)
    kind = array.dtype.kind
    return kind in "biu" or (kind == "f" and bool(np.all(array == array.round())))


def _is_mask(array: Array, channel: Source) -> bool:
    """Zeros and ones are a mask, unless each row could list the users of a subcarrier."""
    if array.ndim != 2 or not np.isin(array, (0, 1)).all():
        return False
    rows = channel.reading.size("subcarrier"), len(channel.kept.get("subcarrier", ()))
    lists = len(array) in rows and all(len(set(row)) == len(row) for row in array.tolist())
    return array.dtype == bool or not lists
