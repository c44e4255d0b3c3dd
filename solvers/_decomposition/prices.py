"""The multipliers of the Lagrangian, a first guess at them, and what pricing gives at them."""

from typing import Any, NamedTuple

import numpy as np

from sdmaopt.models._beams.zero_forcing import DEAD_SNR, Sets
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.rate_curve import LN2
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.power.water_filling import water_fill
from sdmaopt.solvers._decomposition.restriction import Restriction
from sdmaopt.solvers._ties import coarse, tilt

_FIRST_PRICE = 1e-3  # of the objective, where the first guess leaves power spare


class Prices(NamedTuple):
    """``rates``, ``demands`` and ``bonus`` are by count range, which at first means by user."""

    power: float  # λP, the price of the whole budget
    rates: Array  # μ
    demands: Array  # where a demand has a price of its own, as it may in a tightened relaxation
    bonus: Array  # for each set that holds the user: the price of its count
    rows: Array

    @classmethod
    def of(cls, power: float, rates: Array) -> "Prices":
        """The paper's multipliers, and no other price."""
        return cls(power, rates, np.zeros(len(rates)), np.zeros(len(rates)), np.zeros(0))

    def multipliers(self, problem: ScaledProblem) -> dict[str, Any]:
        """λ and μ in the user's units, as a result holds them."""
        return {"power": self.power / problem.power, "rates": self.rates.tolist()}

    def rounded(self) -> "Prices":
        """λ and μ without their last bits, which differ between machines."""
        values = coarse(np.append(self.power, self.rates), 30)
        return self._replace(power=float(values[0]), rates=values[1:])


class Evaluation(NamedTuple):
    """The dual function Φ at some prices, with the column that pricing chose for each block.

    In an uplink every set holds all K users, at the costs that the others' powers leave them.
    """

    prices: Prices
    sets: Sets  # (N, width)
    ranges: Array  # (blocks, width): the count range that each member is worth most in, or -1
    shares: Array  # (N, width)
    rates: Array  # one for each entry of ``prices.rates``
    value: float  # the Lagrangian at these columns: at most Φ
    bound: float  # at least Φ; under 0, it proves infeasibility
    exact: bool  # whether the two agree
    by_block: Array  # (blocks,): the terms of ``bound``
    node: Restriction | None = None  # what the bound holds for; an uplink keeps its own record


def first_prices(problem: ScaledProblem) -> Prices:
    """Prices from water-filling as if users never got in each other's way."""
    loss, ceiling = problem.curve.smooth
    cost = np.where(problem.snr > DEAD_SNR, loss / np.maximum(problem.snr, DEAD_SNR), np.inf)

    strength = problem.snr * problem.by_candidate(problem.weights) * (1 + tilt(problem.candidates))
    members = np.argpartition(-strength, problem.width - 1, axis=1)[:, : problem.width]
    strongest = Sets(problem.user_of(members), np.take_along_axis(cost, members, axis=1))
    rates = np.zeros(problem.users)
    _, value, level = water_fill(strongest, problem.weights, rates, None, ceiling)
    power = max(1 / (level * LN2), _FIRST_PRICE * value) or 1.0

    for k in problem.real_time:  # the worth at which the user would meet its demand alone
        streams = cost[:, k * problem.layers : (k + 1) * problem.layers].ravel()
        alone = Sets(np.zeros(len(streams), int), streams)
        floors = water_fill(alone, np.zeros(1), problem.min_rates[[k]], None, ceiling)[0]
        floor = np.max((alone.cost + floors.clip(max=1.0))[floors > 0], initial=alone.cost.min())
        worth = floor * power * LN2 if floor < np.inf else power / problem.min_rates[k]
        rates[k] = max(worth - problem.weights[k], 0.0)
    return Prices.of(power, rates).rounded()
