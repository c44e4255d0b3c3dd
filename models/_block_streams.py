"""The streams of one Block: their powers and rates, on Shannon's curve or with a table.

``subcarrier`` states the mathematics. A stream is (set, user), or with blocks of subcarriers
(set, user, subcarrier).
"""

from collections import defaultdict
from typing import Any

import pyomo.environ as pyo

from sdmaopt.models._problem.rate_curve import LN2, RateCurve, tangent, under_shannon


def on_shannons_curve(
    block: pyo.Block, curve: RateCurve, max_share: float, points: list[float]
) -> None:
    """Declare shares and rates on Shannon's curve, with cuts that touch it at these shares."""
    most = {i: min(max_share, curve.ceiling * block.cost[i]) for i in block.streams}
    block.tangents = pyo.RangeSet(0, len(points) - 1)
    block.share = pyo.Var(block.streams, bounds=lambda _, *i: (0, most[i]))
    block.rate = pyo.Var(block.streams, domain=pyo.NonNegativeReals)

    @block.Constraint(block.streams)
    def power_only_if_chosen(b: Any, *i: int) -> Any:
        return b.share[i] <= most[i] * b.choose[i[0]]

    @block.Constraint(block.streams)
    def rate_limit(b: Any, *i: int) -> Any:
        return under_shannon(b.rate[i], b.share[i] / b.cost[i], pyo.log)

    @block.Constraint(block.streams, block.tangents)
    def perspective_cut(b: Any, *index: int) -> Any:
        i, t = index[:-1], index[-1]
        intercept, slope = tangent(b.cost[i], points[t] * (most[i] / max_share))
        return LN2 * b.rate[i] <= intercept * b.choose[i[0]] + slope * b.share[i]


def on_a_table(block: pyo.Block, curve: RateCurve, max_share: float) -> None:
    """Declare shares and rates as sums over the levels that need at most ``max_share``."""
    steps = {i: curve.steps_within(block.cost[i], max_share) for i in block.streams}
    block.levels = pyo.Set(
        initialize=[(*i, step.level) for i in steps for step in steps[i]],
        dimen=block.streams.dimen + 1,
    )
    block.at_level = pyo.Var(block.levels, domain=pyo.Binary)

    @block.Constraint(block.streams)
    def one_level_if_chosen(b: Any, *i: int) -> Any:
        taken = [b.at_level[*i, step.level] for step in steps[i]]
        return sum(taken) <= b.choose[i[0]] if taken else pyo.Constraint.Skip

    @block.Expression(block.streams)
    def share(b: Any, *i: int) -> Any:
        return sum(step.share * b.at_level[*i, step.level] for step in steps[i])

    @block.Expression(block.streams)
    def rate(b: Any, *i: int) -> Any:
        return sum(step.rate * b.at_level[*i, step.level] for step in steps[i])


def add_cap(block: pyo.Block, cap: float) -> None:
    @block.Constraint(block.streams)
    def rate_cap(b: Any, *i: int) -> Any:
        return b.rate[i] <= cap * b.choose[i[0]]


def add_totals(block: pyo.Block, layers: int) -> None:
    """What the coupling rows, and users' own constraints, read from a Block."""
    streams_of, holding = defaultdict(list), defaultdict(list)
    for i in block.streams:
        streams_of[i[1] // layers].append(i)
    for s in block.sets:
        for k in {member // layers for member in block.members[s]}:
            holding[k].append(block.choose[s])
    block.power = pyo.Expression(expr=sum(block.share.values()))
    block.user_rate = pyo.Expression(
        block.users, rule=lambda b, k: sum(b.rate[i] for i in streams_of[k])
    )
    block.serves = pyo.Expression(block.users, rule=lambda _, k: sum(holding[k]))
