"""The layouts of Sionna and DeepMIMO, and the axes in them that the model has no place for."""

from sdmaopt._files.formats.variables import Variable
from sdmaopt._files.layouts.unclear import Reading, UnclearFile
from sdmaopt.models._errors import InputError

PRESETS = ("sionna", "deepmimo")
_SIONNA_RT = ("user", "rx", "transmitter", "antenna", "symbol", "subcarrier")
_DEEPMIMO = ("user", "rx", "antenna", "subcarrier")
_PICKED = ("rx", "transmitter", "batch", "symbol")
_RECIPROCAL = {"user": "transmitter", "transmitter": "user", "rx": "antenna", "antenna": "rx"}


def preset(name: str, variable: Variable, samples: bool, matlab: bool, notes: list[str]) -> Reading:
    """The tool's layout, with any axes of length 1 that MATLAB dropped put back."""
    shape = variable.shape
    layouts: list[tuple[str, ...]] = [_DEEPMIMO]
    if name == "sionna":
        # Sionna RT has no batch axis, and returns a (real, imaginary) pair by default.
        pair = variable.kind != "c" and shape[:1] == (2,) and (len(shape) >= 7 or matlab)
        parts, batch = ("complex",) * pair, "sample" if samples else "batch"
        layouts = [(*parts, *_SIONNA_RT), (*parts, batch, *_SIONNA_RT)]
    readings = [
        Reading(axes, shape + (1,) * (len(axes) - len(shape)))
        for axes in layouts
        if len(axes) == len(shape) or (matlab and len(axes) > len(shape))
    ]
    if not readings:
        raise InputError(f"{name} stores ({', '.join(layouts[-1])}), but the shape is {shape}")
    if name == "deepmimo" and len(shape) == 3 and shape[1] > 1:
        raise UnclearFile(
            f"the shape {shape} has either {shape[1]} receive antennas, of which an index picks "
            "one, or as in DeepMIMO 1 no axis for them",
            [Reading(("user", "antenna", "subcarrier"), shape), _picked(readings[0])],
        )
    if len(readings) == 1 or len(readings[0].axes) == len(shape):
        return readings[0]
    return _rt_or_phy(readings, shape, notes)


def with_picks(reading: Reading, notes: list[str]) -> Reading:
    """Pick index 0 on the axes that the model has no place for, where that is harmless."""
    if _is_uplink(reading):
        senders = reading.size("transmitter")
        raise UnclearFile(
            f"this looks like an uplink, from {senders} transmitter{'s' * (senders > 1)} to "
            f"{reading.size('rx')} receive antennas. By reciprocity, as in TDD, the downlink is "
            "its transpose, with no conjugate: the transmitters are the users, and the "
            "receiver's antennas transmit",
            [_picked(_reciprocal(reading))],
        )
    for axis, size in zip(reading.axes, reading.shape, strict=True):
        if axis in ("rx", "transmitter") and size > 1:
            several = "receive antennas per user" if axis == "rx" else "transmitters"
            raise UnclearFile(
                f"{size} {several} is outside the model, which has one; pick one by its index",
                [_picked(reading)],
            )
        if axis in ("batch", "symbol") and size > 1:
            notes.append(f"took {axis} 0 of {size}; spell out --axes to take another")
    return _picked(reading)


def _rt_or_phy(readings: list[Reading], shape: tuple[int, ...], notes: list[str]) -> Reading:
    """The reading with or without a batch axis. With trailing axes lost, only the sizes tell."""
    downlinks = [each for each in readings if _fits_the_model(each)]
    uplinks = [each for each in readings if _is_uplink(each) and _fits_the_model(_reciprocal(each))]
    if len(likely := downlinks or uplinks) != 1:
        ways = [_reciprocal(each) if _is_uplink(each) else each for each in likely or readings]
        raise UnclearFile(
            f"the shape {shape} lacks its trailing axes, so it may be from Sionna RT or, with a "
            "batch axis first, from Sionna PHY; spell out --axes",
            list(map(_picked, ways)),
        )
    tool = "RT, with no batch axis" if likely[0] is readings[0] else "PHY, with a batch axis"
    notes.append(f"trailing axes are missing; by its sizes the array is from Sionna {tool}")
    return likely[0]


def _fits_the_model(reading: Reading) -> bool:
    return reading.size("rx") == reading.size("transmitter") == 1


def _is_uplink(reading: Reading) -> bool:
    """Whether the receivers look more like base stations than the transmitters do."""
    more_antennas = reading.size("rx") - reading.size("antenna")
    fewer = reading.size("transmitter") - reading.size("user")
    plain = min(more_antennas, fewer) >= 0 and max(more_antennas, fewer) > 0
    return "transmitter" in reading.axes and reading.size("rx") > 1 and plain


def _reciprocal(reading: Reading) -> Reading:
    return reading._replace(axes=tuple(_RECIPROCAL.get(axis, axis) for axis in reading.axes))


def _picked(reading: Reading) -> Reading:
    return reading._replace(axes=tuple("0" if axis in _PICKED else axis for axis in reading.axes))
