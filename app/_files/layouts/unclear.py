"""The error for a file that can be read in several ways, with those ways."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from sdmaopt.models._errors import InputError
from sdmaopt.solvers._result.text import printable

CHANNEL_AXES = ("user", "subcarrier", "antenna")
WITH_RECEIVERS = ("user", "subcarrier", "receiver", "antenna")
WITH_LAYERS = ("user", "subcarrier", "layer", "antenna")  # of beamformers for such a channel
_SERIES = ("sample", "slot")  # the axes along which a file may hold many channels
_ORDER = (*_SERIES, "user", "subcarrier", "receiver", "layer", "antenna")


def series_in(axes: Sequence[str]) -> str:
    """The axis among these that counts channels, ``sample`` or ``slot``; empty if none does."""
    return next((axis for axis in axes if axis in _SERIES), "")


class Reading(NamedTuple):
    """A way to read an array of this shape."""

    axes: tuple[str, ...]
    shape: tuple[int, ...]
    var: str | None = None  # only where the user has yet to choose it

    def size(self, axis: str) -> int:
        return self.shape[self.axes.index(axis)] if axis in self.axes else 1

    def renamed(self, **names: str) -> "Reading":
        return self._replace(axes=tuple(names.get(axis, axis) for axis in self.axes))

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(map(self.size, CHANNEL_AXES))

    @property
    def standard_axes(self) -> tuple[str, ...]:
        """A channel's three axes and any others that are named here, in the standard order."""
        return tuple(axis for axis in _ORDER if axis in CHANNEL_AXES or axis in self.axes)

    @property
    def settings(self) -> dict[str, str]:
        return ({"var": self.var} if self.var else {}) | {"axes": ",".join(self.axes)}

    @property
    def gives(self) -> str:
        sizes = {a.replace("receiver", "receive antenna"): self.size(a) for a in self.standard_axes}
        return ", ".join(f"{size} {name}{'s' * (size != 1)}" for name, size in sizes.items())


class UnclearFile(InputError):
    """The file does not say how to read it. ``readings`` are those that fit the evidence."""

    def __init__(self, message: str, readings: Sequence[Reading] = ()) -> None:
        super().__init__(message)
        self.readings = list(readings)
        self.prefix = "--"  # of the flags that choose a reading
        self.lacks_power = False

    def offer(self, spell: Callable[[dict[str, str]], str]) -> str:
        """The end of the message: a line for each reading, with the sizes that it gives."""
        if not self.readings:
            return ""
        ways = [printable(f"{spell(each.settings)} ({each.gives})") for each in self.readings]
        if len(ways) == 1:
            return f". This reading fits: {ways[0]}"
        lead = ". Several readings fit, and others may; take the one that matches your data:"
        return "\n  ".join([lead, *ways])


class ListedReadings(InputError):
    """An unclear file's whole message. Its line ends are its own, and the rest is printable."""


@contextmanager
def offering_keywords() -> Iterator[None]:
    """Spell the readings of an unclear file as Python's keywords, or a study file's keys."""
    try:
        yield
    except UnclearFile as error:
        offer = error.offer(lambda keys: ", ".join(f'{k}="{v}"' for k, v in keys.items()))
        raise ListedReadings(printable(error) + offer) from None
