"""Matching an allocation to its channel: the order of the axes, and the part that was kept."""

from typing import Any

import numpy as np

from sdmaopt._files.channels import Source
from sdmaopt._files.guesses import MOST_OFFERED, all_readings
from sdmaopt._files.unclear import CHANNEL_AXES, Reading, UnclearFile
from sdmaopt._files.variables import Contents, Variable
from sdmaopt.models._problem import Array
from sdmaopt.models._users import check_user


def follow(
    channel: Source,
    name: str,
    variable: Variable,
    contents: Contents,
    standard_first: bool,
    mask: bool = False,
) -> Reading:
    """The channel's axes or the standard ones, whichever fit. Where that is unclear, ask."""
    own = list(zip(channel.reading.axes, channel.reading.shape, strict=True))
    own = [(axis, size) for axis, size in own if not (mask and axis == "antenna")]
    if variable.kind == "c" or mask:
        own = [(axis, size) for axis, size in own if axis != "complex"]
    layouts = [
        own,
        [(axis, size) for axis, size in own if not axis.isdigit()],
        [(axis, size) for axis, size in own if axis in CHANNEL_AXES],
        [(axis, channel.reading.size(axis)) for axis in CHANNEL_AXES[: 3 - mask]],
    ]
    *followed, standard = (_fit(each, variable, channel, contents.matlab) for each in layouts)
    like_channel = next(filter(None, followed), None)
    if standard and (standard_first or not like_channel or _same(standard, like_channel)):
        return standard
    if like_channel and not (standard and contents.ordered):
        return like_channel
    if like_channel and standard:
        raise UnclearFile(
            f"{name} {variable.shape} fits both the channel's axes and the standard order; name "
            "its axes with --axes",
            [like_channel, standard],
        )
    ways = matching_readings(channel, variable, mask)
    advice = "name its axes with --axes" if ways else "no order of its axes gives those sizes"
    raise UnclearFile(
        f"{name} has shape {variable.shape}, but the channel's shape is {channel.reading.shape} "
        f"as {','.join(channel.reading.axes)}; {advice}",
        ways,
    )


def matching_readings(channel: Source, variable: Variable, mask: bool = False) -> list[Reading]:
    """The readings that give the channel's sizes. A pick is the channel's, on a like axis."""
    own = zip(channel.reading.axes, channel.reading.shape, strict=True)
    picks = {size: axis for axis, size in own if axis.isdigit()}
    ways = [
        way._replace(
            axes=tuple(
                picks.get(size, axis) if axis == "0" else axis
                for axis, size in zip(way.axes, way.shape, strict=True)
            )
        )
        for way in all_readings(variable)
        if all(way.size(axis) in _lengths(channel, axis) for axis in CHANNEL_AXES[: 3 - mask])
    ]
    return ways[:MOST_OFFERED]


def beams_part(beams: Array, channel: Source, notes: list[str]) -> Array:
    """Beamformers for the whole file lose what the channel lost. Others are for the part."""
    whole = beams
    for place, axis in enumerate(CHANNEL_AXES):
        if axis in channel.kept and beams.shape[place : place + 1] == (channel.reading.size(axis),):
            beams = beams.take(channel.kept[axis], place)
    if np.count_nonzero(beams) < np.count_nonzero(whole):
        notes.append("it puts power on users or subcarriers that were dropped; that is not counted")
    return beams


def assignment_part(lists: Any, channel: Source, notes: list[str]) -> Any:
    """Lists of users for the whole file lose what the channel lost. Others are for the part."""
    if not channel.kept:
        return lists
    rows = lists.tolist() if isinstance(lists, np.ndarray) else lists
    if not isinstance(rows, list) or not all(isinstance(row, list) for row in rows):
        return lists
    users, subcarriers, _ = channel.reading.sizes
    rows = [[check_user(k, users, "the assignment") for k in row if k != -1] for row in rows]
    if len(rows) != subcarriers:
        return rows
    rows = [rows[n] for n in channel.kept.get("subcarrier", range(subcarriers))]
    if "user" not in channel.kept:
        return rows
    numbers = {old: new for new, old in enumerate(channel.kept["user"])}
    if "subcarrier" not in channel.kept and all(k < len(numbers) for row in rows for k in row):
        notes.append("its user numbers were taken to count the users that were kept, from 0")
        return rows
    notes.append("its user numbers were taken as the channel file's; dropped users are left out")
    return [[numbers[k] for k in row if k in numbers] for row in rows]


def _lengths(channel: Source, axis: str) -> set[int]:
    size = channel.reading.size(axis)
    return {size, len(channel.kept.get(axis, range(size)))}


def _fit(
    layout: list[tuple[str, int]], variable: Variable, channel: Source, matlab: bool
) -> Reading | None:
    """The variable read with these axes, if it has their lengths."""
    spare = len(layout) - len(variable.shape)
    shape = variable.shape + (1,) * spare * matlab
    if matlab and set(shape[len(layout) :]) == {1}:
        shape = shape[: len(layout)]
    fits = len(shape) == len(layout) and all(
        size in (_lengths(channel, axis) if axis in channel.kept else {whole})
        for size, (axis, whole) in zip(shape, layout, strict=True)
    )
    return Reading(tuple(axis for axis, _ in layout), shape) if fits else None


def _same(*readings: Reading) -> bool:
    """Whether they differ only in axes of length 1."""
    long = {tuple(a for a, n in zip(r.axes, r.shape, strict=True) if n > 1) for r in readings}
    return len(long) == 1
