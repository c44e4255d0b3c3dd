"""``block_response`` for arrays of members. It is imported, and so compiled, only when needed."""

from typing import Any

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.pricing.block_response import (
    STREAM_ROWS,
    Earnings,
    block_response,
    streams_in,
)
from sdmaopt.solvers._backends.pricing.priced_curve import CURVE_TYPES, priced_curve
from sdmaopt.solvers._kernels.jit import kernel


def capped_responses(
    problem: ScaledProblem,
    members: Array,
    cost: Array,
    prices: tuple[float, Array, Array],
    levels: Array | None = None,
) -> tuple[Array, Array]:
    """Each member's best shares in its block, and what it earns with them.

    ``cost`` and each of the two ``levels`` have the block's subcarriers on a last axis, after those
    of ``members``. ``prices`` are that of power, and each member's worth and price of its demand.
    """
    power_price, worth, demand_price = prices
    terms = np.broadcast_arrays(
        worth, demand_price, *problem.block_caps[:, problem.user_of(members)]
    )
    shape, curve = terms[0].shape, problem.curve
    streams = np.empty((3, *shape, problem.block_size))
    streams[0], (streams[1], streams[2]) = cost, (0, np.inf) if levels is None else levels
    shares, values = np.empty(streams.shape[1:]), np.empty(shape)
    _respond(
        (float(power_price), curve.ceiling, curve.thresholds, curve.rates),
        curve.smooth,
        np.array(terms, float).reshape(4, -1),
        streams.reshape(3, -1, problem.block_size),
        np.empty((STREAM_ROWS, problem.block_size + 1)),
        shares.reshape(-1, problem.block_size),
        values.reshape(-1),
    )
    return shares, values


@kernel(
    f"void(Tuple(({CURVE_TYPES})), UniTuple(f8, 2), f8[:, ::1], f8[:, :, ::1], f8[:, ::1], "
    "f8[:, ::1], f8[::1])",
    allocates=False,
)
def _respond(
    curve: Any, smooth: Any, terms: Array, streams: Array, room: Array, shares: Array, values: Array
) -> None:
    priced, s, count = priced_curve(curve), streams_in(room, *smooth), shares.shape[1]
    for i in range(len(values)):
        for n in range(count):
            s.cost[n] = streams[0, i, n]
            s.lowest[n], s.highest[n] = streams[1, i, n], streams[2, i, n]
        f = Earnings(terms[0, i], terms[1, i], terms[2, i], terms[3, i])
        values[i] = block_response(priced, f, s, count)
        for n in range(count):
            shares[i, n] = s.share[n]
