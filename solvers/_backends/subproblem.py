"""The role of the subproblem: find every block's best set at given prices."""

from typing import NamedTuple, Protocol

from sdmaopt.models._problem import Array
from sdmaopt.models._zero_forcing import Sets


class Question(NamedTuple):
    """Maximise the sum, over a set's members, of the best of each one's types.

    A type earns its bonus once, and worth · rate − power_price · share on each subcarrier of the
    block. A user that lacks a type has a bonus of -inf there.
    """

    worth: Array  # (types, K)
    power_price: float
    bonus: Array  # (types, K)
    fixed: Array  # (blocks, K) int8: 1 must be a member, -1 must not, 0 free
    levels: Array | None = None  # (2, N, K) int16: each stream's lowest and highest step of a table


class Answer(NamedTuple):
    sets: Sets  # (N, width)
    upper: Array  # (blocks,) true bounds on the maxima; -inf where no set is allowed
    exact: bool  # whether the sets attain them


class Subproblem(Protocol):
    def best_sets(self, question: Question, thorough: bool) -> Answer:
        """Unless ``thorough``, a hard block may get a good set and a loose bound."""
