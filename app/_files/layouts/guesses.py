"""What names, types and sizes suggest about an array: readings to offer, and doubts to voice."""

import itertools
import re
from collections.abc import Iterator

from sdmaopt._files.formats.variables import Variable
from sdmaopt._files.layouts.unclear import WITH_RECEIVERS, Reading

MOST_OFFERED = 8
_MOST_ANTENNAS = 256
_MOST_RECEIVERS = 16
_MOST_USERS = 1000
_MOST_AXES = 8
_NEARLY_AS_LIKELY = 1.25
_CHANNEL = r"h[a-z]?|h(est|hat|true|freq|test|train|all|mat)|ch|chan\w*|\w*channels?|csi|cfr|fr"
_BEAMS = r"[wfv][a-z]?|[wfv](opt|zf|mmse|all)|beam\w*|bf|\w*precod\w*|assignment|alloc\w*"
_USUAL_ORDERS = (
    "user,subcarrier,antenna",
    "0,user,subcarrier,antenna",
    "user,subcarrier,receiver,antenna",
    "0,user,subcarrier,receiver,antenna",
    "user,receiver,antenna,subcarrier",  # DeepMIMO
    "user,receiver,0,antenna,0,subcarrier",  # Sionna RT
    "0,user,receiver,0,antenna,0,subcarrier",  # Sionna PHY
)


def channel_likeness(name: str) -> int:
    """Above 0 if the name is usual for a channel, and under 0 if it is for beamformers."""
    leaf = re.split(r"[./]", name.split(",")[0])[-1]
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", leaf).lower())
    for word in words:
        if re.fullmatch(_CHANNEL, word):
            return 1
        if re.fullmatch(_BEAMS, word):
            return -1
    return 0


def likely_readings(variable: Variable, series: str) -> list[Reading]:
    """The readings that the sizes make most likely, with any ``series`` axis that is wanted."""
    costs = {each: _cost(each, variable) for each in all_readings(variable, WITH_RECEIVERS)}
    if series:
        named = {reading: _with_series(reading, series) for reading in costs}
        costs = {named[r]: cost + 2 * (named[r] == r) for r, cost in costs.items()}
    ranked = sorted(costs, key=costs.__getitem__)
    return [r for r in ranked[:MOST_OFFERED] if costs[r] <= costs[ranked[0]] + _NEARLY_AS_LIKELY]


def all_readings(variable: Variable, axes: tuple[str, ...]) -> Iterator[Reading]:
    """Every way to give these names to the axes longer than 1. Index 0 is picked on the rest."""
    shape = variable.shape
    long = [i for i, size in enumerate(shape) if size > 1]
    if not shape or 0 in shape or len(long) > _MOST_AXES:
        return
    pairs = [i for i in long if shape[i] == 2 and variable.kind != "c"]
    for pair in (*pairs, None):
        free = [i for i in long if i != pair]
        for count in range(min(len(free), len(axes)), -1, -1):
            for names in itertools.combinations(axes, count):
                for places in itertools.permutations(free, count):
                    named = dict(zip(places, names, strict=True)) | {pair: "complex"}
                    yield Reading(tuple(named.get(i, "0") for i in range(len(shape))), shape)


def doubts(name: str, reading: Reading, sizes: tuple[int, ...], real: bool) -> Iterator[str]:
    """Why a channel read in this way, and cut to these ``sizes``, may not be the one meant."""
    users, subcarriers, *_, antennas = sizes
    left = [n for axis, n in zip(reading.axes, reading.shape, strict=True) if axis.isdigit()]
    if channel_likeness(name) < 0:
        yield f"{name} is named like beamformers, not like a channel: check the variable"
    if antennas > _MOST_ANTENNAS:
        yield f"{antennas} antennas is unlikely: check the order of the axes"
    if (receivers := reading.size("receiver")) > _MOST_RECEIVERS:
        yield f"{receivers} receive antennas is unlikely: check the order of the axes"
    if users > _MOST_USERS:
        yield f"{users} users is unlikely for one slot: if that axis counts samples, pick one"
    if _counts_samples(subcarriers):
        yield "the subcarriers are a round number: if that axis counts samples, pick one"
    if 1 in (reading.size("user"), antennas) and max(left, default=1) > 1:
        single = "antenna" if antennas == 1 else "user"
        yield f"one {single} is left, after a pick among {max(left)}: check the order of the axes"
    if real and "complex" not in reading.axes and 2 in reading.shape and len(reading.shape) > 2:
        yield "the array is real; if an axis of length 2 is complex, say so"


def _counts_samples(size: int) -> bool:
    """Whether this is a round number, and not that of an LTE or NR band's subcarriers."""
    return size >= 500 and size % 100 == 0 and (size % 12 != 0 or size > 3300)


def _cost(reading: Reading, variable: Variable) -> float:
    """How unusual a reading is. 1 is a mild surprise, and 3 is hard to believe."""
    users, subcarriers, antennas = reading.sizes
    axes, shape = reading.axes, reading.shape
    long = [i for i, size in enumerate(shape) if size > 1]
    cost = 2.0 * (users == 1) + 2.5 * (antennas == 1)
    cost += 0.5 * (users > 64) + 1.0 * (users > 256) + 1.5 * (users > _MOST_USERS)
    cost += 0.5 * (antennas > 64) + 9.0 * (antennas > _MOST_ANTENNAS)
    cost += 0.25 * (antennas.bit_count() > 1) + 0.75 * min(antennas // 17, 2) * (antennas % 8 != 0)
    cost += 0.75 * (1 < subcarriers < 8) + 3.0 * (
        _counts_samples(subcarriers) or subcarriers > 4096
    )
    cost += 0.25 * (subcarriers == 1 and users > antennas)
    if (receivers := reading.size("receiver")) > 1:
        cost += 0.75 + 0.75 * (receivers not in (2, 4)) + 9.0 * (receivers > _MOST_RECEIVERS)
        cost += 0.5 * (receivers >= antennas) + 1.0 * (receivers > antennas)
    cost += 1.5 * (variable.kind != "c" and "complex" not in axes and 2 in shape and len(long) > 2)
    for i, axis in enumerate(axes):
        if axis == "0" and i in long:  # samples come first or last, often in round numbers
            outer = i in (long[0], long[-1])
            cost += 1.25 if not outer else 0.5 * (shape[i] % 10 != 0 and shape[i] < 500)
        if i < variable.stacked and i in long and axis != "user":
            cost += {"antenna": 3.0, "complex": 3.0}.get(axis, 0.75)
    plain = [(axis, size) for axis, size in zip(axes, shape, strict=True) if axis != "complex"]
    for order in (each.split(",") for each in _USUAL_ORDERS):
        if len(order) == len(plain) and all(
            size == 1 or axis == usual for (axis, size), usual in zip(plain, order, strict=True)
        ):
            return cost - (0.5 if len(order) < 6 else 2.0)
    return cost


def _with_series(reading: Reading, series: str) -> Reading:
    """The longest axis that was picked counts the samples or the slots instead."""
    picked = [i for i, axis in enumerate(reading.axes) if axis == "0" and reading.shape[i] > 1]
    place = max(picked, key=reading.shape.__getitem__, default=None)
    axes = tuple(series if i == place else axis for i, axis in enumerate(reading.axes))
    return reading._replace(axes=axes)
