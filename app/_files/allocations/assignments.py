"""Lists of users in files: MATLAB's cells, counting from 1, and the part that was kept."""

import dataclasses
import itertools
import math
import re
from collections import Counter
from functools import partial
from typing import Any

import numpy as np

from sdmaopt._files.allocations.target import Target
from sdmaopt._files.disk import check_shape
from sdmaopt._files.formats.variables import Contents, Variable
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.users import check_user
from sdmaopt.solvers._grading.allocation_forms import (
    NO_USER,
    Lists,
    are_whole,
    fit_only_from_one,
    has_repeats,
    regular_array,
    seeming_from_one,
    user_lists,
)

_FROM_ONE = "add --users-from-1"


def list_counts(channel: Target) -> set[int]:
    """How many lists an assignment may have."""
    return channel.lengths("subcarrier") | {channel.blocks}


def overused(lists: Lists, channel: Target) -> bool:
    """Whether some list has a user more often than it has layers."""
    return any(count > channel.layers for row in lists for count in Counter(row).values())


def are_pairs(data: list[Any], channel: Target) -> bool:
    """Whether nested lists hold pairs (user, layer) for each subcarrier, and are not a mask."""
    if channel.layers == 1 or not all(isinstance(row, list) for row in data):
        return False
    if (array := regular_array(data)) is not None and not are_whole(array):
        return False
    pairs = [[tuple(entry) for entry in row if _is_pair(entry)] for row in data]
    if len(data) not in list_counts(channel) or not any(pairs) or has_repeats(pairs):
        return array is None and any(pairs)  # no array either, so name its fault
    shaped_as_mask = len(data) in channel.lengths("user") and all(
        len(row) in list_counts(channel) and {*itertools.chain(*row)} <= {0, 1} for row in pairs
    )
    if shaped_as_mask and channel.layers == 2:
        raise InputError(
            "these zeros and ones could be a mask or pairs of user and layer: write a mask with "
            "true and false, or list each user once for each of its layers"
        )
    return True


def gather_ragged_cells(contents: Contents) -> set[str]:
    """Offer each cell of unequal vectors as one matrix padded with -1, and return their names.

    A cell of equal ones is a variable already. An element that is not stored is empty.
    """
    nested = {
        name[: end.end()] for name in contents.variables for end in re.finditer(r"\](?=[.[])", name)
    }
    ragged = set()
    for name, length in contents.lengths.items():
        names = [f"{name}[{i}]" for i in range(length)]
        elements = {each: contents.variables[each] for each in names if each in contents.variables}
        whole = contents.variables.get(name)
        if not names or (whole and math.prod(whole.shape)) or nested.intersection(names):
            continue
        vectors = [each for each in elements.values() if _is_real_vector(each)]
        if any(each.numeric and not _is_real_vector(each) for each in elements.values()):
            continue
        if elements and not vectors:  # a cell of text
            continue
        longest = max((math.prod(each.shape) for each in vectors), default=0)
        for each, element in elements.items():
            contents.variables[each] = dataclasses.replace(element, listed=False)
        shape = length, max(longest, 1)
        read = partial(_padded, contents, names, shape)
        contents.variables[name] = Variable(shape, read, "f", listed=longest > 0)
        ragged.add(name)
    return ragged


def is_cell_of_vectors(contents: Contents, name: str) -> bool:
    first = contents.variables.get(f"{name}[0]")
    return first is not None and _is_real_vector(first) and contents.variables[name].stacked <= 1


def lists_for(
    assignment: Any, channel: Target, from_one: bool, matlab: bool, notes: list[str]
) -> Lists:
    """The users, or pairs (user, layer), of each subcarrier or block, in the problem's numbers."""
    lists = user_lists(assignment, list_counts(channel))
    lists = [[[*map(int, entry)] if _is_pair(entry) else entry for entry in row] for row in lists]
    if len(lists) not in list_counts(channel):
        return lists  # ``verify`` refuses them, with both counts
    for_whole = len(lists) == channel.reading.size("subcarrier")
    users = channel.reading.size("user") if for_whole else channel.part("user")
    if from_one:
        lists = [[_from_zero(k, users, channel.layers) for k in row if k != 0] for row in lists]
    else:
        _check_from_zero(lists, channel, users, matlab, notes)
    return _part(lists, channel, notes) if for_whole else lists


def _check_from_zero(
    entries: Lists, channel: Target, users: int, matlab: bool, notes: list[str]
) -> None:
    """Refuse lists that make sense only if counted from 1, and note those that may be."""
    lists = [list(map(_user, row)) for row in entries]
    # A user may be listed once for each layer, so only further listings are repeats.
    unexplained = [
        [k for i, k in enumerate(row) if not 0 < row[:i].count(k) < channel.layers] for row in lists
    ]
    if fit_only_from_one(unexplained, users):
        raise InputError(f"{seeming_from_one(lists, users)}. If they do, {_FROM_ONE}")
    if lists == entries and fit_only_from_one(lists, users):
        notes.append(f"user 0 gets a layer for each listing; if 0 pads the lists, {_FROM_ONE}")
    listed = {check_user(k, users, "the assignment") for row in lists for k in row}
    if listed and 0 not in listed and (matlab or max(listed) == channel.part("user")):
        notes.append(f"user 0 is not listed; if the users count from 1, {_FROM_ONE}")


def _is_pair(entry: Any) -> bool:
    if not isinstance(entry, list) or len(entry) != 2:
        return False
    return all(type(x) is int or (type(x) is float and x.is_integer()) for x in entry)


def _user(entry: Any) -> Any:
    return entry[0] if _is_pair(entry) else entry


def _is_real_vector(variable: Variable) -> bool:
    long_axes = sum(size > 1 for size in variable.shape)
    return variable.numeric and variable.kind != "c" and long_axes <= 1


def _padded(contents: Contents, names: list[str], shape: tuple[int, int]) -> Array:
    check_shape("the cell", shape)
    matrix = np.full(shape, float(NO_USER))
    for row, name in zip(matrix, names, strict=True):
        if (element := contents.variables.get(name)) and math.prod(element.shape):
            if not element.numeric:
                raise InputError(f"{name} does not hold numbers")
            users = contents.load(name).ravel()
            row[: len(users)] = users
    return matrix


def _from_zero(user: Any, users: int, layers: int) -> Any:
    if layers > 1 and _is_pair(user):
        if not 1 <= user[1] <= layers:
            raise InputError(f"with --users-from-1, layers are 1 to {layers}, not {user[1]}")
        return [_from_zero(user[0], users, layers), user[1] - 1]
    if type(user) is not int or not 1 <= user <= users:
        raise InputError(f"with --users-from-1, users are 1 to {users}, not {user!r:.60}")
    return user - 1


def _part(lists: Lists, channel: Target, notes: list[str]) -> Lists:
    """Lists for the whole file, cut to the users and subcarriers that were kept."""
    lists = [lists[n] for n in channel.kept.get("subcarrier", range(len(lists)))]
    if "user" not in channel.kept:
        return lists
    numbers = {old: new for new, old in enumerate(channel.kept["user"])}
    fit_the_part = all(_user(entry) < len(numbers) for row in lists for entry in row)
    if "subcarrier" not in channel.kept and fit_the_part:
        notes.append("its user numbers were taken to count the users that were kept")
        return lists
    notes.append("its user numbers were taken as the channel file's; dropped users are left out")
    lists = [[entry for entry in row if _user(entry) in numbers] for row in lists]
    return [[[numbers[e[0]], e[1]] if _is_pair(e) else numbers[e] for e in row] for row in lists]
