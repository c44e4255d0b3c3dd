"""Telling lists of users for each sample or slot from masks and beamformers."""

from typing import Any

from sdmaopt._files.allocations.assignments import (
    MASK_OR_USERS,
    are_pairs,
    list_counts,
    repeats_a_user,
)
from sdmaopt._files.allocations.matching import check_series, could_be_mask, matching_readings
from sdmaopt._files.allocations.target import Target
from sdmaopt._files.disk import check_depth
from sdmaopt._files.formats.variables import Contents
from sdmaopt._files.layouts.axes import arrange, understand
from sdmaopt._files.layouts.unclear import CHANNEL_AXES
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array
from sdmaopt.solvers._grading.allocation_forms import (
    are_whole,
    are_zeros_and_ones,
    regular_array,
)


def are_nested_lists(data: list[Any], channel: Target) -> bool:
    """Whether JSON holds users in lists that make no array, or pairs (user, layer).

    One entry of whole numbers is evidence enough, so that a bad user in another is named as such.
    """
    if not (all(isinstance(each, list) for each in data) and any(map(_all_whole, data))):
        return False
    return regular_array(data) is None or all(are_pairs(each, channel) for each in data)


def as_series_of_lists(
    contents: Contents, name: str, array: Array, channel: Target, axes: str | None, from_one: bool
) -> Array | None:
    """The array as padded users, shape (T, N, most), or None if it is a mask or beamformers."""
    if axes is not None:
        return _by_axes(contents, name, array, channel, axes, from_one)
    if not (1 <= array.ndim <= 3 and array.size and are_whole(array)):
        return None

    series, variable = channel.series, contents.variables[name]
    users: Array = array.reshape(array.shape + (1,) * (3 - array.ndim))
    fit = len(users) == channel.reading.size(series) and users.shape[1] in list_counts(channel)
    if are_zeros_and_ones(array):
        if not fit or _repeat(users, channel, from_one):
            return None
        if not from_one and could_be_mask(channel, variable):
            raise InputError(MASK_OR_USERS)
    elif not fit:
        if matching_readings(channel, variable):
            return None
        wanted = f"({channel.reading.size(series)}, {channel.part('subcarrier')})"
        raise InputError(
            f"{name} has shape {array.shape}, but user numbers need {wanted} for the {series}s and "
            "subcarriers, and a third axis for several users; name any other order with --axes"
        )
    if len(users) > 1 and len(users) in array.shape[1:] and channel.reading.axes[0] != series:
        contents.notes.append(f"its first axis was taken as the {series}; if not, give --axes")
    return users


def _by_axes(
    contents: Contents, name: str, array: Array, channel: Target, axes: str, from_one: bool
) -> Array | None:
    """User numbers under named axes, where ``user`` runs along a subcarrier's list."""
    way = understand(axes, contents.variables[name], contents, channel.nameable)
    if {"antenna", "layer", "complex"} & set(way.axes) or not are_whole(array):
        return None
    if all(channel.allows(axis, way.size(axis), False) for axis in CHANNEL_AXES):
        return None
    check_series(channel, name, way.size(channel.series))
    users = arrange(array, way, {}, (channel.series, "subcarrier", "user"))
    if are_zeros_and_ones(users) and (
        way.size("user") in channel.lengths("user") or _repeat(users, channel, from_one)
    ):
        return None
    return users


def _repeat(users: Array, channel: Target, from_one: bool) -> bool:
    return any(repeats_a_user(lists, channel, from_one) for lists in users.tolist())


def _all_whole(value: Any, depth: int = 0) -> bool:
    if isinstance(value, list):
        check_depth(depth)
        return all(_all_whole(each, depth + 1) for each in value)
    return type(value) is int or (type(value) is float and value.is_integer())
