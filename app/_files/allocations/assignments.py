"""Lists of users in files: counting from 1, and the part that was kept."""

import itertools
from collections.abc import Iterable
from typing import Any

from sdmaopt._files.allocations.target import Target
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem.users import check_user
from sdmaopt.solvers._grading.allocation_forms import (
    Lists,
    are_whole,
    fit_only_from_one,
    has_repeats,
    regular_array,
    seeming_from_one,
    user_lists,
)

_FROM_ONE = "add --users-from-1"
MASK_OR_USERS = (
    "these zeros and ones could be masks or user numbers: store masks as NumPy or JSON booleans or "
    "name their axes with --axes, and pad lists with a column of -1"
)


def list_counts(channel: Target) -> set[int]:
    """How many lists an assignment may have."""
    return channel.lengths("subcarrier") | {channel.blocks}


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


def repeats_a_user(lists: Lists, channel: Target, from_one: bool) -> bool:
    """Whether some list names a user more often than it has layers, as the rows of a mask do."""
    return has_repeats([[k for k in row if k or not from_one] for row in lists], channel.layers)


def lists_for(
    given: list[Any], channel: Target, from_one: bool, matlab: bool, notes: list[str]
) -> Lists:
    """The users, or pairs (user, layer), of each subcarrier or block, in the problem's numbers.

    With samples or slots there are such lists for each, which together tell how users are counted.
    """
    series = [_plain_lists(each, channel) for each in (given if channel.series else [given])]
    for number, lists in enumerate(series):
        if len(lists) not in list_counts(channel) or len(lists) != len(series[0]):
            if not channel.series:
                return lists  # ``verify`` refuses them, with both counts
            expected = len(series[0]) if number else channel.part("subcarrier")
            raise InputError(
                f"{channel.series} {number} has {len(lists)} lists of users, not {expected}: one "
                "for each subcarrier or block"
            )
    series = _renumbered(series, channel, from_one, matlab, notes)
    return series if channel.series else series[0]


def _plain_lists(assignment: Any, channel: Target) -> Lists:
    lists = user_lists(assignment, list_counts(channel))
    return [[[*map(int, entry)] if _is_pair(entry) else entry for entry in row] for row in lists]


def _renumbered(
    series: list[Lists], channel: Target, from_one: bool, matlab: bool, notes: list[str]
) -> list[Lists]:
    """Equally long assignments, counted from 0 and cut to the part that was kept."""
    count, rows = len(series[0]), [row for lists in series for row in lists]
    for_whole = count == channel.reading.size("subcarrier")
    users = channel.reading.size("user") if for_whole else channel.part("user")
    if from_one:
        rows = [[_from_zero(k, users, channel.layers) for k in row if k != 0] for row in rows]
    else:
        _check_from_zero(rows, channel, users, matlab, notes)
    kept: Iterable[int] = range(count)
    if for_whole:
        rows, kept = _kept_users(rows, channel, notes), channel.kept.get("subcarrier", kept)
    return [[rows[first + n] for n in kept] for first in range(0, len(rows), count)]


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


def _from_zero(user: Any, users: int, layers: int) -> Any:
    if layers > 1 and _is_pair(user):
        if not 1 <= user[1] <= layers:
            raise InputError(f"with --users-from-1, layers are 1 to {layers}, not {user[1]}")
        return [_from_zero(user[0], users, layers), user[1] - 1]
    if type(user) is not int or not 1 <= user <= users:
        raise InputError(f"with --users-from-1, users are 1 to {users}, not {user!r:.60}")
    return user - 1


def _kept_users(lists: Lists, channel: Target, notes: list[str]) -> Lists:
    """Lists for the whole file, cut to the users that were kept."""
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
