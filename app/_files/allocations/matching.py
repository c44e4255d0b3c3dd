"""Matching an allocation to its channel: the order of the axes, and the part that was kept."""

import numpy as np

from sdmaopt._files.allocations.target import Layout, Target
from sdmaopt._files.formats.variables import Contents, Variable
from sdmaopt._files.layouts.guesses import MOST_OFFERED, all_readings
from sdmaopt._files.layouts.unclear import WITH_LAYERS, Reading, UnclearFile
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array


def follow(
    channel: Target,
    name: str,
    variable: Variable,
    contents: Contents,
    standard_first: bool,
    mask: bool = False,
) -> Reading:
    """The channel's axes or the standard ones, whichever fit. Where that is unclear, ask."""
    like_channel, standard = _fitting(channel, variable, contents.matlab, mask)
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
    if not ways and channel.series:
        for count in variable.shape:
            other = channel.resized(channel.series, count)
            if any(fits(other, variable, contents.matlab, as_mask) for as_mask in (False, True)):
                check_series(channel, name, count)
    advice = "name its axes with --axes" if ways else "no order of its axes gives those sizes"
    if "layer" in channel.axes:
        advice = f"{channel.layers_in_words()}; {advice}"
    raise UnclearFile(
        f"{name} has shape {variable.shape}, but the channel's shape is {channel.reading.shape} "
        f"as {','.join(channel.reading.axes)}; {advice}",
        ways,
    )


def fits(channel: Target, variable: Variable, matlab: bool, mask: bool) -> bool:
    """Whether the variable has the channel's axes or the standard ones."""
    return any(_fitting(channel, variable, matlab, mask))


def could_be_mask(channel: Target, variable: Variable) -> bool:
    """Whether some order of the variable's axes gives a mask, by subcarrier or by block."""
    sizes = channel, channel.resized("subcarrier", channel.blocks)
    return any(matching_readings(each, variable, mask=True) for each in sizes)


def check_series(channel: Target, name: str, count: int) -> None:
    if count != (length := channel.reading.size(channel.series)):
        raise InputError(f"the channel has {length} {channel.series}s, but {name} has {count}")


def check_layers(channel: Target, name: str, count: int, mask: bool = False) -> None:
    if not channel.allows("layer", count, mask):
        rule = channel._replace(streams=0) if mask else channel
        raise InputError(
            f"{name} has {count} layer{'s' * (count != 1)}, but {rule.layers_in_words()}"
        )


def matching_readings(channel: Target, variable: Variable, mask: bool = False) -> list[Reading]:
    """The readings that give the channel's sizes. A pick is the channel's, on a like axis."""
    own = zip(channel.reading.axes, channel.reading.shape, strict=True)
    others = {size: axis for axis, size in own if axis.isdigit()}
    if (length := channel.reading.size(channel.series)) > 1:
        others[length] = channel.series
    ways = (
        way._replace(
            axes=tuple(
                others.get(size, axis) if axis == "0" else axis
                for axis, size in zip(way.axes, way.shape, strict=True)
            )
        )
        for way in all_readings(variable, tuple(a for a in channel.axes if a in WITH_LAYERS))
        if not (mask and "complex" in way.axes)
    )
    fitting = [
        way
        for way in ways
        if way.axes.count(channel.series) <= 1
        if all(channel.allows(axis, way.size(axis), mask) for axis in channel.axes)
    ]
    # An axis is more likely to hold layers than to be one of which only a part is meant.
    return sorted(fitting, key=lambda way: "layer" not in way.axes)[:MOST_OFFERED]


def beams_part(beams: Array, channel: Target, notes: list[str]) -> Array:
    """The beamformers, cut to the part that was kept on each axis that has the file's length."""
    whole = beams
    for place, axis in enumerate(channel.axes):
        if axis in channel.kept and beams.shape[place : place + 1] == (channel.reading.size(axis),):
            beams = beams.take(channel.kept[axis], place)
    if beams is not whole and np.count_nonzero(beams) < np.count_nonzero(whole):
        notes.append("it puts power on users or subcarriers that were dropped; that is not counted")
    return beams


def _fitting(
    channel: Target, variable: Variable, matlab: bool, mask: bool
) -> tuple[Reading | None, Reading | None]:
    """The variable read with the channel's axes and with the standard ones, where those fit."""
    absent = {"antenna", "complex"} if mask else {"complex"} if variable.kind == "c" else set()
    ways = [_fitting_without(absent, channel, variable.shape, matlab, mask)]
    if "layer" in channel.axes and channel.allows("layer", 1, mask):
        ways.append(_fitting_without(absent | {"layer"}, channel, variable.shape, matlab, mask))
    like_channel, standard = (next(filter(None, each), None) for each in zip(*ways, strict=True))
    return like_channel, standard


def _fitting_without(
    absent: set[str], channel: Target, shape: tuple[int, ...], matlab: bool, mask: bool
) -> tuple[Reading | None, Reading | None]:
    present = [(axis, size) for axis, size in channel.layout if axis not in absent]
    layouts = [
        present,
        [(axis, size) for axis, size in present if not axis.isdigit()],
        [(axis, size) for axis, size in present if axis in channel.axes],
        [(axis, channel.whole(axis)) for axis in channel.axes if axis not in absent],
    ]
    readings = [_fit(each, shape, channel, matlab, mask) for each in layouts]
    if mask and not any(readings):
        readings = [_fit_long_axes(each, shape, channel) for each in layouts]
    return next(filter(None, readings[:-1]), None), readings[-1]


def _fit(
    layout: Layout, shape: tuple[int, ...], channel: Target, matlab: bool, mask: bool
) -> Reading | None:
    """The shape read with these axes, if it has their lengths."""
    shape += (1,) * (len(layout) - len(shape)) * matlab
    if matlab and set(shape[len(layout) :]) == {1}:
        shape = shape[: len(layout)]
    fits = len(shape) == len(layout) and all(
        channel.allows(axis, size, mask) if axis in channel.axes else size == whole
        for size, (axis, whole) in zip(shape, layout, strict=True)
    )
    return Reading(tuple(axis for axis, _ in layout), shape) if fits else None


def _fit_long_axes(layout: Layout, shape: tuple[int, ...], channel: Target) -> Reading | None:
    """The shape of a mask read with these axes, whatever axes of length 1 either has."""
    of_whole = [(axis, size) for axis, size in layout if size > 1]
    of_part = [(axis, size) for axis, size in of_whole if axis.isdigit() or channel.part(axis) > 1]
    for long_axes in (of_whole, of_part):
        if found := _fit(
            long_axes, tuple(size for size in shape if size != 1), channel, False, True
        ):
            names = iter(found.axes)
            return Reading(tuple("0" if size == 1 else next(names) for size in shape), shape)
    return None


def _same(*readings: Reading) -> bool:
    """Whether they differ only in axes of length 1."""
    long = {tuple(a for a, n in zip(r.axes, r.shape, strict=True) if n > 1) for r in readings}
    return len(long) == 1
