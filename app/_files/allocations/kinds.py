"""Telling what an array in an allocation's file is: lists of users, a mask or beamformers."""

from sdmaopt._files.allocations.assignments import MASK_OR_USERS, list_counts, repeats_a_user
from sdmaopt._files.allocations.cells import is_cell_of_vectors
from sdmaopt._files.allocations.matching import (
    beams_part,
    check_layers,
    check_series,
    could_be_mask,
    fits,
    follow,
    matching_readings,
)
from sdmaopt._files.allocations.series import as_series_of_lists
from sdmaopt._files.allocations.target import Target
from sdmaopt._files.disk import check_shape
from sdmaopt._files.formats.variables import Contents, Variable
from sdmaopt._files.layouts.axes import arrange, understand
from sdmaopt._files.layouts.unclear import CHANNEL_AXES, Reading
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array
from sdmaopt.solvers._grading.allocation_forms import (
    Lists,
    are_whole,
    are_zeros_and_ones,
    user_lists,
)

OWN_NAMES = ["beamformers", "assignment"]  # these have the standard order, where that fits


def as_lists(
    contents: Contents, name: str, array: Array, channel: Target, axes: str | None, from_one: bool
) -> Lists | None:
    """The array as the users of each subcarrier, or None if it is a mask or beamformers."""
    if name == "beamformers" or array.dtype.kind in "bc":
        return None
    if channel.series:
        users = as_series_of_lists(contents, name, array, channel, axes, from_one)
        return None if users is None else users.tolist()
    if axes is not None:
        return None
    counts = list_counts(channel)
    is_cell = is_cell_of_vectors(contents, name) and contents.lengths[name] in counts
    if is_cell:
        array = array.reshape(contents.lengths[name], -1)
    check_shape("the allocation", array.shape)
    if array.ndim > 2 or not are_whole(array):
        return None
    lists = user_lists(array.reshape(array.shape or 1), counts)
    if not are_zeros_and_ones(array):
        are_beams = fits(channel, contents.variables[name], contents.matlab, mask=False)
        return None if are_beams and len(lists) not in counts else lists
    if len(lists) not in counts or repeats_a_user(lists, channel, from_one):
        return None
    if is_cell or from_one:
        return lists
    if array.max(initial=0) >= channel.whole("user"):
        return None
    shaped = array.ndim == 2 and len(array) in channel.lengths("user") and array.shape[1] in counts
    # Integers count as user numbers unless they have exactly a mask's shape. That shape is no
    # evidence after --users or --subcarriers, since both the whole and the part would match.
    doubtful = array.dtype.kind == "f" or (shaped and not channel.kept)
    if doubtful and could_be_mask(channel, contents.variables[name]):
        raise InputError(MASK_OR_USERS)
    return None if shaped and len(array) not in channel.lengths("subcarrier") else lists


def beams_or_mask(
    contents: Contents, name: str, array: Array, channel: Target, axes: str | None
) -> tuple[Array, str]:
    """Beamformers (K, N, [L,] M) or booleans (K, N[, L]), after any series axis; and how read."""
    variable = contents.variables[name]
    binary = name != "beamformers" and are_zeros_and_ones(array)
    called_a_mask = binary and (array.dtype == bool or name == "assignment")
    if axes is not None:
        way = understand(axes, variable, contents, channel.nameable)
        check_series(channel, name, way.size(channel.series))
        too_small = binary and channel.reading.size("antenna") > 1
        mask = way.size("antenna") == 1 and (called_a_mask or too_small)
        check_layers(channel, name, way.size("layer"), mask)
        if channel.series:
            _check_sizes(channel, name, way, mask)
    else:
        mask, matched = False, channel
        if binary:
            mask_first = called_a_mask or array.ndim < len(channel.axes)
            mask, matched = _kind(channel, variable, contents.matlab, mask_first)
        way = follow(matched, name, variable, contents, name in OWN_NAMES, mask)
    arranged, layout = arrange(array, way, {}, channel.axes), ",".join(way.axes)
    if mask:
        part = beams_part(arranged, channel, [])[..., 0] != 0
        if "layer" in channel.axes and part.shape[-1] == 1:
            part = part[..., 0]
            if channel.layers > 1:
                contents.notes.append("the mask has no layer axis, so each user gets its layer 0")
        return part, f"{name} {way.shape} as an assignment, a mask of {layout}"
    if array.dtype == bool:
        raise InputError(f"{name} holds booleans, but a mask has no axis for the antennas")
    return beams_part(arranged, channel, contents.notes), f"{name} {way.shape} as {layout}"


def _check_sizes(channel: Target, name: str, way: Reading, mask: bool) -> None:
    """Refuse an array that could only fail in every sample or slot."""
    for axis in CHANNEL_AXES:
        by_block = mask and axis == "subcarrier" and way.size(axis) == channel.blocks
        if not (by_block or channel.allows(axis, way.size(axis), mask)):
            raise InputError(
                f"{name} as {','.join(way.axes)} gives {way.gives}, but the channel has "
                f"{channel.part(axis)} on its {axis} axis"
            )


def offers(
    contents: Contents, axes: str | None, channel: Target, variable: Variable
) -> list[Reading]:
    """How this variable would be read as beamformers, had it been chosen."""
    if not (matching := matching_readings(channel, variable)):
        return []
    try:
        if axes is not None:
            return [understand(axes, variable, Contents(matlab=contents.matlab), channel.nameable)]
        return [follow(channel, "", variable, contents, standard_first=False)]
    except InputError:
        return matching


def _kind(
    channel: Target, variable: Variable, matlab: bool, mask_first: bool
) -> tuple[bool, Target]:
    """Whether zeros and ones are a mask, and the sizes that they must then match.

    Their shape tells, except with one antenna, where ``mask_first`` does.
    """
    masks = [(True, channel), (True, channel.resized("subcarrier", channel.blocks))]
    kinds = [*masks, (False, channel)] if mask_first else [(False, channel), *masks]
    fitting = [(mask, sizes) for mask, sizes in kinds if fits(sizes, variable, matlab, mask)]
    reordered = ((mask, sizes) for mask, sizes in kinds if matching_readings(sizes, variable, mask))
    return fitting[0] if fitting else next(reordered, kinds[0])
