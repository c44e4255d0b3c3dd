"""The role of the master: minimise a cutting-plane model of the dual function over a region.

minimise    cost · y + Σ_g z_g + Σ_j (the most of gain_j(y) · x_j, for x_j within its bounds)
subject to  z_g ≥ cut(y)     for each cut of group g that is switched on
            lower ≤ y ≤ upper
"""

from typing import Protocol

from sdmaopt.models._errors import SolverError
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.lines import Lines


class MasterError(SolverError):
    """The LP was not solved. No bound depends on it, so the run can report that and go on."""


class MasterLP(Protocol):
    """Cuts are numbered in the order of their arrival, and close ranks when some are dropped."""

    def add_variables(self, gains: Lines, bounds: Array) -> None:
        """Declare the x, before any cut."""

    def bound_variables(self, bounds: Array) -> None: ...

    def variables(self) -> Array:
        """The x of the last solution."""

    def add(self, group: Array, cuts: Lines) -> None: ...

    def switch(self, cuts: Array, on: Array) -> None:
        """Switch the cuts of these numbers on or off."""

    def drop(self, cuts: Array) -> Array:
        """Delete those of these cuts that can be spared, and return their numbers."""

    def solve(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The best y, and each cut's dual value. Raises ``MasterError`` unless optimal."""
