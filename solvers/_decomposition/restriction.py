"""The part of a problem that a node of the tree stands for."""

from typing import Any, NamedTuple

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._problem.count_ranges import CountRanges
from sdmaopt.models._problem.scaled import ScaledProblem


class Restriction(NamedTuple):
    """What a node allows: its ``decisions``, and all that follows from them."""

    fixed: Array  # (blocks, J) int8: 1 must be a member, -1 must not, 0 free
    ranges: CountRanges
    bounds: Array  # (2, variables): on the rates, and on whatever else the rows name
    levels: Array | None = None  # (2, N, J) int16: each stream's lowest and highest step of a table
    decisions: tuple[Any, ...] = ()

    @classmethod
    def none(cls, problem: ScaledProblem) -> "Restriction":
        fixed = np.zeros((problem.blocks, problem.candidates), np.int8)
        return cls(fixed, CountRanges.stated(problem, {}), problem.limits.declared)

    def has_columns_of(self, other: "Restriction") -> bool:
        """Whether both nodes allow the same columns, as after most branches on a count."""
        same_levels = self.levels is other.levels or np.array_equal(self.levels, other.levels)  # type: ignore[arg-type]
        return (
            same_levels
            and np.array_equal(self.fixed, other.fixed)
            and np.array_equal(self.ranges.in_use, other.ranges.in_use)
        )
