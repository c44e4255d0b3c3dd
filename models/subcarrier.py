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

Sets are numbered, and ``members[s]`` lists the users. Set 0 is empty. Dependent sets are left out,
unless an extension names ``serves``: a member may then be in a set where it has no stream.
With L layers for each user, member k L + l is layer l of user k, and c, μ and the totals are by
user.

**Rules.** With blocks there is one Block for each, and x, r and b get the subcarrier n as a third
index. A member whose cost is infinite on a subcarrier has no stream there. An SNR gap Γ multiplies
every cost b. The other rules add::

                Σ_s y_s = 1                                one_set_per_block
                Σ_s |s| y_s ≤ S                            max_set_size
                r_sk ≤ C y_s                               rate_cap

Sets of more than S users are not even listed. A table of thresholds t_l and rates ρ_l puts a binary
z for each level in place of x and r, and of the three constraints on them::

                Σ_l z_skl ≤ y_s                            one_level_if_chosen
                x_sk = b_sk Σ_l t_l z_skl                  share
                r_sk = Σ_l ρ_l z_skl                       rate

That is the convex hull of a Block's choices, so no formulation of it has a tighter relaxation. In
the linear form, the cap and the table are inside f. A queue is priced like a demand, by a μ < 0.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sdmaopt.models import _block_streams
from sdmaopt.models._beams.zero_forcing import Sets, all_sets, allowed_sets
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array, Problem, numeric_array
from sdmaopt.models._problem.additions import refuse_additions
from sdmaopt.models._problem.rate_curve import LN2
from sdmaopt.models._problem.scaled import ScaledProblem, scaled

__all__ = ["build", "build_linear"]

_MAX_SETS = 20_000
_CUTS = 50_000  # in the whole model, as far as 4 to 24 for each stream allow


def build(problem: Problem, multipliers: Mapping[str, Any]) -> pyo.ConcreteModel:
    """The Blocks with powers as variables. The optimum is Φ at ``multipliers``.

    ``multipliers`` is ``{"power": λ, "rates": [μ per user]}``, as in a result.
    """
    view = scaled(problem)
    power_price, worth, constant = _prices(view, multipliers)
    # No stream takes more than its water level, or than its top step earns. So this X cuts off
    # no optimum.
    reach = view.curve.most if view.curve.stepped else 1 / LN2
    model = with_powers(view, max_share=max(worth.max() * reach / power_price, 1e-9))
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
    view = scaled(problem)
    power_price, worth, constant = _prices(view, multipliers)
    blocks = LinearBlocks(view, constant)
    members, cost = blocks.table
    values = view.curve.best_response(worth[view.user_of(members)], cost, power_price)[1]
    blocks.set_values(view.by_block(values.sum(axis=-1)))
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
        """Put in f, shape (blocks, sets)."""
        for n, block in self.model.subcarrier.items():
            block.set_worth.store_values({s: float(values[n, s]) for s in block.sets})

    def chosen(self) -> list[int]:
        return [chosen_set(block) for block in self.model.subcarrier.values()]


def _blocks(
    problem: ScaledProblem, table: Sets, model: pyo.ConcreteModel | None = None
) -> pyo.ConcreteModel:
    """What both forms share: the choice of one set."""
    usable = allowed_sets(problem, table)
    model = pyo.ConcreteModel("subcarrier subproblems") if model is None else model
    model.subcarriers = pyo.RangeSet(0, problem.blocks - 1)
    model.subcarrier = pyo.Block(model.subcarriers)
    for n, block in model.subcarrier.items():
        block.sets = pyo.Set(initialize=np.flatnonzero(usable[n]).tolist())
        listed = {s: [k for k in table.members[n, s].tolist() if k >= 0] for s in block.sets}
        block.members = pyo.Set(block.sets, initialize=listed)
        block.choose = pyo.Var(block.sets, domain=pyo.Binary)
        one_set = "one_set_per_subcarrier" if problem.block_size == 1 else "one_set_per_block"
        block.add_component(one_set, pyo.Constraint(expr=sum(block.choose.values()) == 1))
        if "max_set_size" in problem.rules:
            size = sum(len(listed[s]) * block.choose[s] for s in block.sets)
            block.max_set_size = pyo.Constraint(expr=size <= problem.width)
    return model


def with_powers(
    problem: ScaledProblem,
    max_share: float,
    after_block: Callable[[], None] = lambda: None,
    model: pyo.ConcreteModel | None = None,
) -> pyo.ConcreteModel:
    """The Blocks with powers as variables, and no objective yet; on ``model``, if one is given."""
    table = _table(problem)
    model = _blocks(problem, table, model)
    tangents = int(np.clip(_CUTS // table.cost.size, 4, 24))
    # From the cap down to a quarter of an equal split among all streams.
    points = np.geomspace(max_share, min(max_share, 1.0) / (4 * table.cost[:, 0].size), tangents)
    for n, block in model.subcarrier.items():
        _list_streams(block, problem, table, n)
        if problem.curve.stepped:
            _block_streams.on_a_table(block, problem.curve, float(max_share))
        else:
            _block_streams.on_shannons_curve(
                block, problem.curve, float(max_share), points.tolist()
            )
        if "rate_cap" in problem.rules and problem.curve.most < np.inf:
            _block_streams.add_cap(block, problem.curve.most)
        _block_streams.add_totals(block, problem.layers)
        after_block()
    return model


def stream(problem: ScaledProblem, s: int, k: int, n: int) -> tuple[int, ...]:
    """The index, in its Block, of member k of set s on subcarrier n."""
    return (s, k) if problem.block_size == 1 else (s, k, n)


def _list_streams(block: pyo.Block, problem: ScaledProblem, table: Sets, number: int) -> None:
    subcarriers = np.flatnonzero(problem.block_of == number).tolist()
    cost = {
        stream(problem, s, k, n): float(table.cost[n, s, slot])
        for s in block.sets
        for slot, k in enumerate(block.members[s])
        for n in subcarriers
        if table.cost[n, s, slot] < np.inf
    }
    block.streams = pyo.Set(initialize=list(cost), dimen=2 + (problem.block_size > 1))
    users = {k // problem.layers for s in block.sets for k in block.members[s]}
    block.users = pyo.Set(initialize=sorted(users))
    block.cost = pyo.Param(block.streams, initialize=cost)


def chosen_set(block: pyo.Block) -> int:
    """The set that a solved Block picked. Some solvers leave out variables that are 0."""
    return max(block.sets, key=lambda s: block.choose[s].value or 0.0)


def _table(problem: ScaledProblem) -> Sets:
    return all_sets(problem, _MAX_SETS, "a model made of subcarrier Blocks")


def _prices(problem: ScaledProblem, multipliers: Mapping[str, Any]) -> tuple[float, Array, float]:
    """λP, c + μ, and the constant λP − μ·d of the dual function. A μ < 0 has Q for d."""
    refuse_additions(problem.rules, "the subcarrier model")
    if not isinstance(multipliers, Mapping) or set(multipliers) != {"power", "rates"}:
        raise InputError('multipliers must be {"power": λ, "rates": [μ per user]}')
    power = numeric_array(multipliers["power"], "λ")
    rates = numeric_array(multipliers["rates"], "μ")
    limited = problem.max_rates < np.inf
    if power.shape != () or power <= 0 or rates.shape != limited.shape or any(rates[~limited] < 0):
        raise InputError(
            f"multipliers need one λ > 0 and {problem.users} values μ ≥ 0"
            + "; only a user with a queue may have μ < 0" * bool(limited.any())
        )
    power_price = float(power) * problem.power
    owed = rates @ np.where(rates < 0, problem.max_rates, problem.min_rates)
    return power_price, problem.weights + rates, power_price - float(owed)
