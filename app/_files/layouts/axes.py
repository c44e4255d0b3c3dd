"""From an array in a file's own layout to the standard order of axes."""

import re
from collections.abc import Mapping

import numpy as np

from sdmaopt._files.disk import check_shape
from sdmaopt._files.formats.variables import Contents, Variable
from sdmaopt._files.layouts.guesses import likely_readings
from sdmaopt._files.layouts.presets import PRESETS, preset, with_picks
from sdmaopt._files.layouts.unclear import Reading, UnclearFile, series_in
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array

Kept = Mapping[str, list[int]]  # the indices to keep, on the axes where some are dropped
_RECEIVE = ("receiver", "rx", "rx_antenna", "receive_antenna")


def understand(
    axes: str, variable: Variable, contents: Contents, wanted: tuple[str, ...]
) -> Reading:
    """The reading that the text of ``--axes`` stands for. It may name the ``wanted`` axes.

    For beamformers, a layer takes the place of a receive antenna.
    """
    names = [re.sub(r"[\s-]+", "_", name.strip().lower()) for name in axes.split(",")]
    series, inner = series_in(wanted), "layer" if "layer" in wanted else "receiver"
    if len(names) == 1 and names[0] in PRESETS:
        reading = preset(names[0], variable, series, contents.matlab, contents.notes)
    elif readings := _fitted([_known(name, wanted) for name in names], variable, contents.matlab):
        # A cell fits with or without its axes of length 1. Prefer the reading with the fewest.
        reading = min(readings, key=lambda each: (each.sizes.count(1), each.size("user") == 1))
    else:
        raise UnclearFile(
            f"--axes names {len(names)} axes, but the array has shape {variable.shape}",
            likely_readings(variable, series),
        )
    for name, size in zip(reading.axes, reading.shape, strict=True):
        if name.isdigit() and int(name) >= size:
            raise InputError(f"--axes picks index {name} on an axis of length {size}, from 0")
        if name == "complex" and (size != 2 or variable.kind == "c"):
            raise InputError(
                f"a complex axis holds 2 real numbers, but the shape is {reading.shape}"
            )
        if not name.isdigit() and reading.axes.count(name) > 1:
            panel = "; reshape a panel's rows and columns into one axis" * (name == "antenna")
            raise InputError(f"--axes names {name.replace('receiver', inner)} twice{panel}")
    reading = with_picks(reading, contents.notes)
    if reading.size("receiver") > 1 and sum(n.removesuffix("s") == "antenna" for n in names) > 1:
        raise UnclearFile(
            f"--axes names antenna twice; name one of them {inner}",
            [reading.renamed(receiver=inner), reading.renamed(receiver="antenna", antenna=inner)],
        )
    return reading.renamed(receiver=inner)


def arrange(array: Array, reading: Reading, kept: Kept, wanted: tuple[str, ...]) -> Array:
    """The array with the ``wanted`` axes, in that order. One that it lacks has length 1."""
    picks = (int(name) if name.isdigit() else slice(None) for name in reading.axes)
    array = array.reshape(reading.shape)[(*picks, ...)]
    names = [name for name in reading.axes if not name.isdigit()]
    indices = [kept.get(name, range(size)) for name, size in zip(names, array.shape, strict=True)]
    # A series that needs no copy has no limit here, since its channels are read one at a time.
    if not series_in(names) or "complex" in names or kept:
        check_shape("the part chosen", tuple(map(len, indices)))
    if set(kept) & set(names):
        array = array[np.ix_(*indices)]
    if "complex" in names:
        real, imag = np.moveaxis(array, names.index("complex"), 0)
        array = np.asarray(real + 1j * imag)
        names.remove("complex")
    missing = [name for name in wanted if name not in names]
    array = array.reshape(array.shape + (1,) * len(missing))
    return array.transpose([(names + missing).index(name) for name in wanted])


def _fitted(names: list[str], variable: Variable, matlab: bool) -> list[Reading]:
    """The readings with this many axes. In MATLAB, trailing axes of length 1 come and go."""
    readings = []
    for shape in (variable.shape, variable.unsqueezed):
        if shape and matlab and set(shape[len(names) :]) <= {1}:
            shape = (shape + (1,) * len(names))[: len(names)]
        if shape is not None and len(shape) == len(names):
            axes = list(names)
            if axes.count("antenna") == 2 and "receiver" not in axes:  # the shorter receives
                places = [i for i, name in enumerate(axes) if name == "antenna"]
                axes[min(places, key=shape.__getitem__)] = "receiver"
            readings.append(Reading(tuple(axes), shape))
    return readings


def _known(name: str, wanted: tuple[str, ...]) -> str:
    singular = name.removesuffix("s")
    if singular in _RECEIVE or (singular in ("layer", "stream") and "layer" in wanted):
        return "receiver"
    if singular in wanted:
        return singular
    if name != "complex" and not re.fullmatch(r"[0-9]{1,12}", name):
        raise InputError(
            f"--axes: unknown axis {name!r}; use {', '.join(wanted)}, complex or an index, or "
            f"just one of {', '.join(PRESETS)}"
        )
    return name
