"""The pricing problem, which is the paper's subproblem: each block's best set at given prices.

``search`` solves it by a pruned search, ``table`` by listing every set, and ``blocks`` in Pyomo.
"""

from typing import NamedTuple, Protocol

from sdmaopt.models._beams.zero_forcing import Sets
from sdmaopt.models._problem import Array


class PricingProblem(NamedTuple):
    """Maximise the sum, over a set's members, of what each earns in its best count range.

    There it earns its bonus once, and worth · rate − power_price · share on each subcarrier of the
    block. A user with fewer ranges than there are rows has a bonus of -inf in the others.

    With ``demand_prices`` the problem's ``block_caps`` hold: a member earns its worth on its rate
    in the block up to its queue, and that price besides up to its demand. Neither is negative.

    An extension's rows may make one stream's power dearer than another's, and add a bonus by block.
    The J candidates are the users, or all their layers.
    """

    worth: Array  # (ranges, J): c + μ
    power_price: float
    bonus: Array  # (ranges, J)
    fixed: Array  # (blocks, J) int8: 1 must be a member, -1 must not, 0 free
    levels: Array | None = None  # (2, N, J) int16: each stream's lowest and highest step of a table
    demand_prices: Array | None = None  # (ranges, J)
    tolerance: float = 0.0  # a set within this of its block's bound will do
    price_factor: Array | None = None  # (N, J): a positive factor on each stream's price of power
    block_bonus: Array | None = None  # (blocks, J)


class PricingSolution(NamedTuple):
    sets: Sets  # (N, width)
    upper: Array  # (blocks,) true bounds on the maxima; -inf where no set is allowed
    exact: bool  # whether the sets attain them


class Pricer(Protocol):
    def best_sets(self, pricing: PricingProblem, thorough: bool) -> PricingSolution:
        """Each block's best set. Unless ``thorough``, a hard one may get a good set instead."""
