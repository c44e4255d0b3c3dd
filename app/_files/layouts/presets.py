"""The layouts of Sionna and DeepMIMO, and the axes in them that the model has no place for."""

from sdmaopt._files.formats.variables import Variable
from sdmaopt._files.layouts.unclear import Reading, UnclearFile
from sdmaopt.models._errors import InputError

PRESETS = ("sionna", "deepmimo")
_SIONNA_RT = ("user", "receiver", "transmitter", "antenna", "symbol", "subcarrier")
_DEEPMIMO = ("user", "receiver", "antenna", "subcarrier")
_PICKED = ("transmitter", "batch", "symbol", "time")
_RECIPROCAL = {"user": "transmitter", "receiver": "antenna"}
_RECIPROCAL |= {new: old for old, new in _RECIPROCAL.items()}


def preset(name: str, variable: Variable, series: str, matlab: bool, notes: list[str]) -> Reading:
    """The tool's layout, with any axes of length 1 that MATLAB dropped put back."""
    shape = variable.shape
    # DeepMIMO has a cell of scenes in MATLAB, and in Python a last axis for several times.
    scenes = (series or "time",) * (variable.stacked == 2 and not variable.unsqueezed)
    times = (series or "time",) * (len(shape) == 5 and not variable.stacked)
    layouts = [(*scenes, *_DEEPMIMO, *times)]
    if name == "sionna":
        # Sionna RT has no batch axis, and returns a (real, imaginary) pair by default.
        pair = variable.kind != "c" and shape[:1] == (2,) and (len(shape) >= 7 or matlab)
        parts, batch = ("complex",) * pair, "sample" if series == "sample" else "batch"
        link = ["slot" if axis == "symbol" and series == "slot" else axis for axis in _SIONNA_RT]
        layouts = [(*parts, *link), (*parts, batch, *link)]
    readings = [
        Reading(axes, shape + (1,) * (len(axes) - len(shape)))
        for axes in layouts
        if len(axes) == len(shape) or (matlab and len(axes) > len(shape))
    ]
    if not readings:
        raise InputError(f"{name} stores ({', '.join(layouts[-1])}), but the shape is {shape}")
    if name == "deepmimo" and len(shape) < len(layouts[0]) and readings[0].size("receiver") > 1:
        without = tuple(axis for axis in layouts[0] if axis != "receiver")
        raise UnclearFile(
            f"the shape {shape} has either {readings[0].size('receiver')} receive antennas, or as "
            "in DeepMIMO 1 no axis for them",
            [way.renamed(time="0") for way in (Reading(without[: len(shape)], shape), readings[0])],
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
            f"{reading.size('receiver')} receive antennas. By reciprocity, as in TDD, the "
            "downlink is its transpose, with no conjugate: the transmitters are the users, and the "
            "receiver's antennas transmit",
            [_picked(_reciprocal(reading)), *[_picked(reading)] * (senders == 1)],
        )
    for axis, size in zip(reading.axes, reading.shape, strict=True):
        if axis == "transmitter" and size > 1:
            raise UnclearFile(
                f"{size} transmitters is outside the model, which has one; pick one by its index",
                [_picked(reading)],
            )
        if axis in _PICKED and size > 1:
            notes.append(f"took {axis} 0 of {size}; spell out --axes to take another")
    return _picked(reading)


def _rt_or_phy(readings: list[Reading], shape: tuple[int, ...], notes: list[str]) -> Reading:
    """The reading with or without a batch axis. With trailing axes lost, only the sizes tell."""
    possible = [each for each in readings if _as_downlink(each).size("transmitter") == 1]
    plainest = [each for each in possible if each.size("receiver") == 1]
    if len(likely := plainest or possible) != 1:
        ways = map(_as_downlink, likely or readings)
        raise UnclearFile(
            f"the shape {shape} lacks its trailing axes, so it may be from Sionna RT or, with a "
            "batch axis first, from Sionna PHY; spell out --axes",
            list(map(_picked, ways)),
        )
    tool = "RT, with no batch axis" if likely[0] is readings[0] else "PHY, with a batch axis"
    notes.append(f"trailing axes are missing; by its sizes the array is from Sionna {tool}")
    return likely[0]


def _as_downlink(reading: Reading) -> Reading:
    return _reciprocal(reading) if _is_uplink(reading) else reading


def _is_uplink(reading: Reading) -> bool:
    """Whether the receivers look more like base stations than the transmitters do."""
    more_antennas = reading.size("receiver") - reading.size("antenna")
    fewer = reading.size("transmitter") - reading.size("user")
    plain = min(more_antennas, fewer) >= 0 and max(more_antennas, fewer) > 0
    return "transmitter" in reading.axes and reading.size("receiver") > 1 and plain


def _reciprocal(reading: Reading) -> Reading:
    return reading.renamed(**_RECIPROCAL)


def _picked(reading: Reading) -> Reading:
    """Index 0 on the axes that the model has no place for, and on a lone receive antenna."""
    lone = ("receiver",) * (reading.size("receiver") == 1)
    return reading.renamed(**dict.fromkeys(_PICKED + lone, "0"))
