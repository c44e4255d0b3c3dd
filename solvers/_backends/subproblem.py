"""The role of the subcarrier subproblem: find every subcarrier's best set at given prices."""

from typing import NamedTuple, Protocol

from sdmaopt.models._problem import Array
from sdmaopt.models._zero_forcing import Sets


class Question(NamedTuple):
    """Maximise the sum of worth · rate − power_price · share + bonus over a set's members."""

    worth: Array  # (K,)
    power_price: float
    bonus: Array  # (K,)
    fixed: Array  # (N, K) int8: 1 must be a member, -1 must not, 0 free


class Answer(NamedTuple):
    sets: Sets  # (N, width)
    upper: Array  # (N,) true bounds on the maxima; -inf where no set is allowed
    exact: bool  # whether the sets attain them


class Subproblem(Protocol):
    def best_sets(self, question: Question, thorough: bool) -> Answer:
        """Unless ``thorough``, a hard subcarrier may get a good set and a loose bound."""
