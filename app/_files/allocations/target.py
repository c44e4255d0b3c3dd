"""What a channel asks of an allocation in a file: which axes it has, and how long they are."""

import math
from typing import NamedTuple

from sdmaopt._files.layouts.axes import Kept
from sdmaopt._files.layouts.unclear import WITH_LAYERS, Reading, series_in
from sdmaopt.models._problem import Problem

Layout = list[tuple[str, int]]  # each axis, and its length in the channel's file


class Target(NamedTuple):
    """The channel that an allocation is for: how its file was read, and what was kept of it."""

    reading: Reading
    kept: Kept
    block_size: int
    layers: int
    streams: float  # the most per user under linear precoding with several antennas; otherwise 0

    @classmethod
    def of(cls, problem: Problem, reading: Reading, kept: Kept) -> "Target":
        any_number = problem.precoding == "linear" and problem.receive_antennas > 1
        streams = (problem.max_layers or math.inf) if any_number else 0
        return cls(reading, kept, problem.block_size, problem.layers, streams)

    @property
    def axes(self) -> tuple[str, ...]:
        """The axes of beamformers, in the standard order."""
        return self.reading.renamed(receiver="layer").standard_axes

    @property
    def series(self) -> str:
        """``sample`` or ``slot``, if there is an allocation for each; or else empty."""
        return series_in(self.reading.axes)

    @property
    def nameable(self) -> tuple[str, ...]:
        """The axes that a user may name. With one receive antenna, ``layer`` has length 1."""
        return (*(axis for axis in self.axes if axis not in WITH_LAYERS), *WITH_LAYERS)

    @property
    def layout(self) -> Layout:
        """The axes of the channel's file, with layers in the place of receive antennas."""
        own = zip(self.reading.axes, self.reading.shape, strict=True)
        return [("layer", self.layers) if axis == "receiver" else (axis, n) for axis, n in own]

    @property
    def blocks(self) -> int:
        return math.ceil(self.part("subcarrier") / self.block_size)

    def part(self, axis: str) -> int:
        """How much of this axis was kept."""
        return len(self.kept.get(axis, range(self.whole(axis))))

    def whole(self, axis: str) -> int:
        return dict(self.layout).get(axis, 1)

    def lengths(self, axis: str) -> set[int]:
        """The lengths that an allocation's axis may have: the whole file's, or the part's."""
        return {self.whole(axis), self.part(axis)}

    def allows(self, axis: str, size: int, mask: bool) -> bool:
        """Whether beamformers, or a mask, may have this length on an axis. Absent ones have 1."""
        if mask and axis in ("layer", "antenna"):
            return size == 1 or (axis == "layer" and size == self.layers)
        return size in self.lengths(axis) or (axis == "layer" and 0 < size <= self.streams)

    def layers_in_words(self) -> str:
        """How many layers beamformers must have."""
        if "layer" not in self.axes:
            return "each user has one antenna, and so one layer"
        if self.streams == math.inf:
            return "a user may have any number of layers"
        if self.streams:
            return f"--max-layers is {self.streams}"
        count = f"{self.layers} layer{'s' * (self.layers > 1)}"
        return f"each user has {count}, which --max-layers and --combiner set"

    def resized(self, axis: str, length: int) -> "Target":
        own = zip(self.reading.axes, self.reading.shape, strict=True)
        shape = tuple(length if name == axis else size for name, size in own)
        kept = {name: indices for name, indices in self.kept.items() if name != axis}
        return self._replace(reading=self.reading._replace(shape=shape), kept=kept)
