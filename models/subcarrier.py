"""The subcarrier subproblem: one Pyomo Block per subcarrier, in two forms.

At prices λ (power) and μ (rates), a subcarrier picks one set s of users. **With powers**::

    maximise    Σ_k (c_k + μ_k) Σ_s r_sk − λ P Σ_sk x_sk
    subject to  Σ_s y_s = 1                                one_set_per_subcarrier
                x_sk ≤ X y_s                               power_only_if_chosen
                r_sk ≤ log2(1 + x_sk / b_sk)               rate_limit
                r_sk ≤ α y_s + σ x_sk                      perspective_cut
                y binary;  x, r ≥ 0

Each cut is a tangent α + σ x of the rate, its intercept scaled by y. It removes no integer
point and tightens the relaxation. In the **linear** form the best x is put in beforehand, which
leaves one value f_s per set::

    maximise    Σ_s f_s y_s
    subject to  Σ_s y_s = 1                                one_set_per_subcarrier

Sets are numbered, and ``members[s]`` lists the users. Set 0 is empty. Dependent sets are left out.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array, Problem, numeric_array
from sdmaopt.models._rates.curve import LN2, tangent, under_shannon
from sdmaopt.models._rules import refuse_rules
from sdmaopt.models._scaled import ScaledProblem, scaled
from sdmaopt.models._zero_forcing import Sets, all_sets, independent

__all__ = ["build", "build_linear"]

_MAX_SETS = 20_000
_CUTS = 50_000  # in the whole model, as far as 4 to 24 for each stream allow


def build(problem: Problem, multipliers: Mapping[str, Any]) -> pyo.ConcreteModel:
    """The Blocks with powers as variables. The optimum is Φ at ``multipliers``.

    ``multipliers`` is ``{"power": λ, "rates": [μ per user]}``, as in a result.
    """
    power_price, worth, constant = _prices(problem, multipliers)
    # No stream takes more than its water level, so this cap X cuts off no optimum.
    model = with_powers(scaled(problem), max_share=max(worth.max() / (power_price * LN2), 1e-9))
    model.lagrangian = pyo.Objective(
        expr=constant
        + sum(
            sum(float(worth[k]) * block.user_rate[k] for k in block.users)
            - power_price * block.power
            for block in model.subcarrier.values()
        ),
        sense=pyo.maximize,
    )
    return model


def build_linear(problem: Problem, multipliers: Mapping[str, Any]) -> pyo.ConcreteModel:
    """The Blocks with powers optimised out. The optimum is Φ at ``multipliers``."""
    power_price, worth, constant = _prices(problem, multipliers)
    view = scaled(problem)
    blocks = LinearBlocks(view, constant)
    members, cost = blocks.table
    blocks.set_values(view.curve.best_response(worth[members], cost, power_price)[1].sum(axis=-1))
    return blocks.model


class LinearBlocks:
    """The linear form declared once, for a solver that meets many prices."""

    def __init__(self, problem: ScaledProblem, constant: float = 0.0) -> None:
        self.table = _table(problem)
        self.model = model = _blocks(problem, self.table)
        for block in model.subcarrier.values():
            block.set_worth = pyo.Param(block.sets, mutable=True, initialize=0.0)
        model.lagrangian = pyo.Objective(
            expr=constant
            + sum(b.set_worth[s] * b.choose[s] for b in model.subcarrier.values() for s in b.sets),
            sense=pyo.maximize,
        )

    def set_values(self, values: Array) -> None:
        """Put in f, shape (N, sets)."""
        for n, block in self.model.subcarrier.items():
            block.set_worth.store_values({s: float(values[n, s]) for s in block.sets})

    def chosen(self) -> list[int]:
        return [chosen_set(block) for block in self.model.subcarrier.values()]


def _blocks(problem: ScaledProblem, table: Sets) -> pyo.ConcreteModel:
    """What both forms share: the choice of one set."""
    usable = independent(problem, table)
    model = pyo.ConcreteModel("subcarrier subproblems")
    model.subcarriers = pyo.RangeSet(0, len(table.cost) - 1)
    model.subcarrier = pyo.Block(model.subcarriers)
    for n, block in model.subcarrier.items():
        block.sets = pyo.Set(initialize=np.flatnonzero(usable[n]).tolist())
        listed = {s: [k for k in table.members[n, s].tolist() if k >= 0] for s in block.sets}
        block.members = pyo.Set(block.sets, initialize=listed)
        block.choose = pyo.Var(block.sets, domain=pyo.Binary)
        block.one_set_per_subcarrier = pyo.Constraint(expr=sum(block.choose.values()) == 1)
    return model


def with_powers(problem: ScaledProblem, max_share: float) -> pyo.ConcreteModel:
    """The Blocks with powers as variables, and no objective yet."""
    table = _table(problem)
    model = _blocks(problem, table)
    tangents = int(np.clip(_CUTS // table.cost.size, 4, 24))
    # From the cap down to a quarter of an equal split among all streams.
    points = np.geomspace(max_share, min(max_share, 1.0) / (4 * table.cost[:, 0].size), tangents)
    for n, block in model.subcarrier.items():
        _add_powers(block, table.cost[n], float(max_share), points.tolist())
    return model


def _add_powers(block: pyo.Block, costs: Array, max_share: float, points: list[float]) -> None:
    cost = {(s, k): float(costs[s, j]) for s in block.sets for j, k in enumerate(block.members[s])}
    block.streams = pyo.Set(initialize=list(cost), dimen=2)
    block.users = pyo.Set(initialize=sorted({k for _, k in cost}))
    block.tangents = pyo.RangeSet(0, len(points) - 1)
    block.cost = pyo.Param(block.streams, initialize=cost)

    block.share = pyo.Var(block.streams, bounds=(0, max_share))
    block.rate = pyo.Var(block.streams, domain=pyo.NonNegativeReals)

    @block.Constraint(block.streams)
    def power_only_if_chosen(b: Any, s: int, k: int) -> Any:
        return b.share[s, k] <= max_share * b.choose[s]

    @block.Constraint(block.streams)
    def rate_limit(b: Any, s: int, k: int) -> Any:
        return under_shannon(b.rate[s, k], b.share[s, k] / b.cost[s, k], pyo.log)

    @block.Constraint(block.streams, block.tangents)
    def perspective_cut(b: Any, s: int, k: int, t: int) -> Any:
        intercept, slope = tangent(b.cost[s, k], points[t])
        return LN2 * b.rate[s, k] <= intercept * b.choose[s] + slope * b.share[s, k]

    block.power = pyo.Expression(expr=sum(block.share.values()))
    block.user_rate = pyo.Expression(block.users, rule=lambda b, k: sum(b.rate[:, k]))
    block.serves = pyo.Expression(
        block.users, rule=lambda b, k: sum(b.choose[s] for s, j in b.streams if j == k)
    )


def chosen_set(block: pyo.Block) -> int:
    """The set that a solved Block picked. Some solvers leave out variables that are 0."""
    return max(block.sets, key=lambda s: block.choose[s].value or 0.0)


def _table(problem: ScaledProblem) -> Sets:
    refuse_rules(problem.rules, "the Blocks", taken=("max_set_size", "snr_gap_db"))
    return all_sets(problem, _MAX_SETS, "a model made of subcarrier Blocks")


def _prices(problem: Problem, multipliers: Mapping[str, Any]) -> tuple[float, Array, float]:
    """λP, c + μ, and the constant λP − μ·d of the dual function."""
    if not isinstance(multipliers, Mapping) or set(multipliers) != {"power", "rates"}:
        raise InputError('multipliers must be {"power": λ, "rates": [μ per user]}')
    power = numeric_array(multipliers["power"], "λ")
    rates = numeric_array(multipliers["rates"], "μ")
    if power.shape != () or power <= 0 or rates.shape != (problem.users,) or (rates < 0).any():
        raise InputError(f"multipliers need one λ > 0 and {problem.users} values μ ≥ 0")
    power_price = float(power) * problem.power
    return power_price, problem.weights + rates, power_price - float(rates @ problem.min_rates)
