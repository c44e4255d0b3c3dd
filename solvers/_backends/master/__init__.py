"""The role of the master: minimise a cutting-plane model of the dual function over a box.

minimise    cost · y + Σ_g z_g
subject to  z_g ≥ utility + slope · y     for each cut of group g
            lower ≤ y ≤ upper
"""

from typing import NamedTuple, Protocol

from sdmaopt.models._errors import SolverError
from sdmaopt.models._problem import Array


class MasterError(SolverError):
    """The LP was not solved. No bound depends on it, so the run can report that and go on."""


class Cuts(NamedTuple):
    group: Array  # (cuts,)
    utility: Array  # (cuts,)
    slope: Array  # (cuts, prices)


class Master(Protocol):
    def add(self, cuts: Cuts) -> None: ...

    def solve(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The best y, and each cut's dual value. Raises ``MasterError`` unless optimal."""
