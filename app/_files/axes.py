"""From an array in a file's own layout to (user, subcarrier, antenna)."""

import re

import numpy as np

from sdmaopt._files.disk import check_shape
from sdmaopt._files.variables import UnclearFile
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array

CHANNEL_AXES = ("user", "subcarrier", "antenna")
_RECEIVE = ("rx", "rx_antenna", "receive_antenna")
_PRESETS = {
    "sionna": ("batch", "user", "rx", "transmitter", "antenna", "symbol", "subcarrier"),
    "deepmimo": ("user", "rx", "antenna", "subcarrier"),
}


def arrange(
    array: Array, axes: str, wanted: tuple[str, ...], matlab: bool, notes: list[str]
) -> tuple[Array, str]:
    """The array with the ``wanted`` axes, and the layout as it was finally understood.

    An axis that is wanted but not named has length 1.
    """
    names = [re.sub(r"[\s-]+", "_", name.strip().lower()) for name in axes.split(",")]
    if len(names) == 1 and names[0] in _PRESETS:
        names = _preset(names[0], array, "sample" in wanted, matlab)
    else:
        names = [_known(name, wanted) for name in names]
    if matlab and array.ndim < len(names):
        array = array.reshape(array.shape + (1,) * (len(names) - array.ndim))
    if array.ndim != len(names):
        raise UnclearFile(
            f"--axes names {len(names)} axes, but the array has shape {array.shape}",
            ["--axes", guess(array.shape)],
        )
    names = _with_picks(names, array.shape, notes)
    for name, size in zip(names, array.shape, strict=True):
        if name.isdigit() and int(name) >= size:
            raise InputError(f"--axes picks index {name} on an axis of length {size}, from 0")
        if name == "complex" and (size != 2 or np.iscomplexobj(array)):
            raise InputError(f"a complex axis holds 2 real numbers, but the shape is {array.shape}")

    array = array[(*(int(name) if name.isdigit() else slice(None) for name in names), ...)]
    kept = [name for name in names if not name.isdigit()]
    if "sample" not in kept or "complex" in kept:  # samples are read one at a time
        check_shape("the part chosen", array.shape)
    if "complex" in kept:
        real, imag = np.moveaxis(array, kept.index("complex"), 0)
        array = np.asarray(real + 1j * imag)
        kept.remove("complex")
    missing = [name for name in wanted if name not in kept]
    array = array.reshape(array.shape + (1,) * len(missing))
    return array.transpose([(kept + missing).index(name) for name in wanted]), ",".join(names)


def guess(shape: tuple[int, ...]) -> str:
    """A layout that fits the shape, for a message."""
    long = [i for i, size in enumerate(shape) if size > 1][-3:]
    names = {3: CHANNEL_AXES, 2: ("user", "antenna"), 1: ("antenna",), 0: ()}[len(long)]
    chosen = dict(zip(long, names, strict=True))
    return ",".join(chosen.get(i, "0") for i in range(len(shape)))


def _known(name: str, wanted: tuple[str, ...]) -> str:
    if name.removesuffix("s") in wanted:
        return name.removesuffix("s")
    if name.removesuffix("s") in _RECEIVE:
        return "rx"
    if name != "complex" and not re.fullmatch(r"[0-9]{1,12}", name):
        raise InputError(
            f"--axes: unknown axis {name!r}; use {', '.join(wanted)}, complex or an index, or "
            f"just one of {', '.join(_PRESETS)}"
        )
    return name


def _preset(name: str, array: Array, samples: bool, matlab: bool) -> list[str]:
    names = list(_PRESETS[name])
    if name == "sionna":
        # Sionna RT has no batch axis, and returns a (real, imaginary) pair by default.
        pair = not np.iscomplexobj(array) and array.shape[:1] == (2,) and array.ndim >= 7
        if array.ndim - pair == 6:
            names.remove("batch")
        names = ["complex"] * pair + names
    if array.ndim > len(names) or (array.ndim < len(names) and not matlab):
        raise InputError(f"{name} stores ({', '.join(names)}), but the shape is {array.shape}")
    return ["sample" if samples and each == "batch" else each for each in names]


def _with_picks(names: list[str], shape: tuple[int, ...], notes: list[str]) -> list[str]:
    """Pick index 0 on the axes that the model has no place for, where that is harmless."""
    if names.count("antenna") == 2:
        first, second = (i for i, name in enumerate(names) if name == "antenna")
        names[first if shape[first] <= shape[second] else second] = "rx"
    picks = ["0" if name in ("rx", "transmitter", "batch", "symbol") else name for name in names]
    for name, size in zip(names, shape, strict=True):
        if name in ("rx", "transmitter") and size > 1:
            several = "receive antennas per user" if name == "rx" else "transmitters"
            raise UnclearFile(
                f"{size} {several} is outside the model, which has one; pick one by its index",
                ["--axes", ",".join(picks)],
            )
        if name in ("batch", "symbol") and size > 1:
            notes.append(f"took {name} 0 of {size}; spell out --axes to take another")
        if not name.isdigit() and names.count(name) > 1:
            raise InputError(f"--axes names {name} twice")
    return picks
