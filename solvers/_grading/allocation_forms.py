"""The forms in which others give an allocation, reduced to two: beamformers and lists of users."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Set
from numbers import Integral
from typing import Any

import numpy as np

from sdmaopt.models._beams.streams import by_layer
from sdmaopt.models._beams.zero_forcing import as_candidates
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array, numeric_array
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.models._problem.tensors import as_numpy, reading_object
from sdmaopt.solvers._result import Result

NO_USER = -1
Lists = list[list[Any]]  # the users of each subcarrier or block, not yet checked one by one
_FORMS = "an allocation is beamformers (K, N, M), or users for each subcarrier"


def standard_form(problem: ScaledProblem, allocation: Any) -> Array | Lists:
    """Beamformers of shape (J, N, M) as an array, or else an assignment as lists of candidates."""
    if isinstance(allocation, Result):
        if allocation.beamformers is None:
            raise InputError(f"the result holds no allocation: its status is {allocation.status}")
        allocation = allocation.beamformers
    with reading_object("the allocation"):
        listed = list(allocation) if isinstance(allocation, Iterator) else allocation
        return _told_apart(problem, as_numpy(listed, "the allocation"))


def _told_apart(problem: ScaledProblem, allocation: Any) -> Array | Lists:
    if isinstance(allocation, str | bytes | Mapping | Set) or not _is_iterable(allocation):
        raise InputError(_FORMS)
    if np.ma.is_masked(allocation):
        raise InputError("the allocation has masked entries: fill them first")
    array, nested = regular_array(allocation), isinstance(allocation, list | tuple)
    layered = None if problem.received is None else _with_layers(problem, allocation, array)
    if layered is not None:
        return layered
    if array is not None:
        if _is_mask(problem, array, nested):
            columns = array.reshape(problem.users, -1).T
            return as_candidates(problem, [np.flatnonzero(users).tolist() for users in columns])
        if _is_beam_matrix(problem, array):
            return _checked_beamformers(problem, array[:, None])
        allocation = allocation if nested else array
    if _depth(allocation) >= 3:
        return _checked_beamformers(problem, allocation)
    if array is not None and not are_whole(array):
        matrix = f" or {problem.beam_shape[::2]}" * (problem.subcarriers == 1)
        raise InputError(
            f"an array of shape {array.shape} must list whole user numbers; beamformers have "
            f"the shape {problem.beam_shape}{matrix}"
        )
    lists = user_lists(allocation, (problem.subcarriers, problem.blocks))
    return as_candidates(problem, _checked_lists(problem, lists))


def _with_layers(
    problem: ScaledProblem, allocation: Any, array: Array | None
) -> Array | Lists | None:
    """The forms that name layers: their beamformers, their mask, or pairs (user, layer)."""
    K, N, L, M = problem.users, problem.subcarriers, problem.layers, problem.antennas
    if _lists_pairs(allocation):
        return as_candidates(problem, allocation)
    if array is None:
        return None
    if array.dtype == bool and array.shape in ((K, N, L), (K, problem.blocks, L)):
        return [np.flatnonzero(array[:, n]).tolist() for n in range(array.shape[1])]
    if array.ndim == 4 and array.dtype != bool:
        # No combiner is fixed with linear precoding, so neither is the number of streams.
        any_number = problem.linear and problem.receivers > 1
        streams = array.shape[2] if any_number and 0 < array.shape[2] <= problem.most_streams else L
        return by_layer(_checked_beamformers(problem, array, (K, N, streams, M)))
    return None


def _lists_pairs(allocation: Any) -> bool:
    """Whether some subcarrier's list holds a pair of whole numbers."""
    nested = list | tuple
    if not isinstance(allocation, nested):
        return False
    rows = (row for row in allocation if isinstance(row, nested))
    entries = (entry for row in rows for entry in row if isinstance(entry, nested))
    return any(len(entry) == 2 and all(isinstance(x, Integral) for x in entry) for entry in entries)


def user_lists(assignment: Any, lengths: Collection[int]) -> Lists:
    """The users of each subcarrier, without padding. A lone number is a list of one.

    An array of one row is a vector of such numbers, if it has one of these ``lengths``.
    """
    if isinstance(assignment, np.ndarray) and assignment.ndim == 2 and 1 in assignment.shape:
        is_cell = any(map(_is_iterable, assignment.flat))  # as SciPy loads MATLAB's
        if is_cell or (assignment.size in lengths and len(assignment) not in lengths):
            assignment = assignment.ravel()
    return [_users(row) for row in assignment]


def fit_only_from_one(lists: Lists, users: int) -> bool:
    """Whether the lists make no sense counted from 0, but do from 1 with 0 as padding."""

    def fit(rows: Lists, numbers: range) -> bool:
        known = all(type(k) is int and k in numbers for row in rows for k in row)
        return known and not has_repeats(rows)

    unpadded = [[k for k in row if type(k) is not int or k] for row in lists]
    return not fit(lists, range(users)) and fit(unpadded, range(1, users + 1))


def seeming_from_one(lists: Lists, users: int) -> str:
    """The evidence, for lists that fit only from 1."""
    listed = {k for row in lists for k in row}
    sign = f"user {users} is listed" if users in listed else "0 is listed twice on a subcarrier"
    padding = ", with 0 as padding" if 0 in listed else ""
    return f"{sign}, but users are 0 to {users - 1}: they seem to count from 1{padding}"


def has_repeats(lists: Lists, allowed: int = 1) -> bool:
    """Whether some list has an entry more often than is ``allowed``: a user once for each layer."""
    return any(count > allowed for row in lists for count in Counter(row).values())


def regular_array(value: Any) -> Array | None:
    """The value as an array, if it is a rectangular one of numbers or booleans."""
    try:
        array = np.asarray(value)
    except (ValueError, TypeError):
        return None
    return array if array.dtype.kind in "biufc" else None


def are_whole(array: Array) -> bool:
    kind = array.dtype.kind
    return kind in "biu" or (kind == "f" and bool(np.all(array == array.round())))


def are_zeros_and_ones(array: Array) -> bool:
    return array.dtype.kind != "c" and bool(np.all((array == 0) | (array == 1)))


def _is_iterable(value: Any) -> bool:
    return isinstance(value, Iterable) and getattr(value, "ndim", 1) > 0


def _depth(value: Any) -> int:
    if isinstance(value, np.ndarray):
        return value.ndim
    return 1 + (_depth(value[0]) if value else 0) if isinstance(value, list | tuple) else 0


def _users(row: Any) -> list[Any]:
    """One subcarrier's users, with whole numbers as ``int``."""
    if isinstance(row, np.ndarray) and sum(size > 1 for size in row.shape) <= 1:
        row = row.ravel()
    entries = row if _is_iterable(row) and not isinstance(row, str) else [row]
    users = (k.tolist() if isinstance(k, np.generic | np.ndarray) else k for k in entries)
    return [int(k) if type(k) is float and k.is_integer() else k for k in users if k != NO_USER]


def _is_mask(problem: ScaledProblem, array: Array, nested: bool) -> bool:
    """Whether this is a mask: booleans, or zeros and ones that are neither beams nor users."""
    lengths = problem.subcarriers, problem.blocks
    shapes = list(dict.fromkeys((problem.users, length) for length in lengths))
    fits = _long_axes(array.shape) in map(_long_axes, shapes)
    if array.dtype == bool:
        if not fits:
            wanted = " or ".join(map(str, shapes))
            raise InputError(f"a mask must have shape {wanted}, not {array.shape}")
        return True
    if not (fits or array.shape[::-1] in shapes) or not are_zeros_and_ones(array):
        return False
    if array.ndim >= 3:
        return array.shape != (problem.users, problem.subcarriers, problem.antennas)
    # Integers are user numbers, except in an array of a mask's very shape. Floats may be either.
    if (nested or array.shape not in shapes) and (
        array.dtype.kind != "f" or _is_beam_matrix(problem, array)
    ):
        return False
    lists = user_lists(array, lengths)
    if (
        len(lists) in lengths
        and array.max() < problem.users
        and not has_repeats(lists, problem.layers)
    ):
        raise InputError(
            "these zeros and ones could be a mask or user numbers: give a mask as booleans of "
            f"shape {shapes[0]}, or the users as lists of integers"
        )
    return fits


def _long_axes(shape: tuple[int, ...]) -> list[int]:
    return [size for size in shape if size != 1]


def _is_beam_matrix(problem: ScaledProblem, array: Array) -> bool:
    """Whether this is the (K, M) matrix of a lone subcarrier. Integers are user numbers."""
    if problem.subcarriers > 1 or array.dtype.kind not in "fc":
        return False
    could_list = len(array) == 1 and are_whole(array) and np.isin(array, (0, NO_USER)).all()
    return array.shape == (problem.users, problem.antennas) and not could_list


def _checked_beamformers(
    problem: ScaledProblem, values: Any, shape: tuple[int, ...] | None = None
) -> Array:
    """Beamformers of this shape. Without an axis of layers, each user must have just one."""
    beamformers = numeric_array(values, "beamformers")
    K, N, L, M = problem.users, problem.subcarriers, problem.layers, problem.antennas
    one_stream = L == 1 or problem.linear
    wanted = shape or ((K, N, M) if one_stream else (K, N, L, M))
    if problem.received is not None and beamformers.shape != wanted:
        raise InputError(
            f"beamformers must have the shape {(K, N, L, M)} (users, subcarriers, layers, "
            f"antennas), not {beamformers.shape}"
        )
    if problem.received is None and beamformers.shape != problem.beam_shape:
        raise InputError(
            f"beamformers must have the channel's shape {problem.beam_shape} (users, "
            f"subcarriers, antennas), not {beamformers.shape}"
        )
    if float(np.abs(beamformers).max()) > 1e50 * np.sqrt(problem.power):
        raise InputError("the beamformers exceed the budget 1e100 times: check their units")
    return np.ascontiguousarray(beamformers)


def _checked_lists(problem: ScaledProblem, lists: Lists) -> Lists:
    """Refuse, with their likely cause, the faults that a check of each user would obscure."""
    if len(lists) in (problem.subcarriers, problem.blocks):
        distinct = lists
        if problem.layers > 1:  # a user is listed once for each of its layers
            distinct = [[k for i, k in enumerate(row) if k not in row[:i]] for row in lists]
        if fit_only_from_one(distinct, problem.users):
            raise InputError(f"{seeming_from_one(lists, problem.users)}; subtract 1 from each")
    elif problem.subcarriers == 1 and list(map(len, lists)) == [problem.antennas] * problem.users:
        raise InputError(
            f"the assignment has {len(lists)} lists of users for 1 subcarrier; a matrix of "
            "beamformers must be of floats or complex numbers"
        )
    return lists
