"""What given sets earn in a pricing problem."""

import importlib

import numpy as np

from sdmaopt.models._beams.zero_forcing import Sets
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.pricing import PricingProblem


def load_capped_kernels() -> None:
    """Load or compile now what pricing with ``demand_prices`` would on its first call."""
    for name in ("capped", "search.capped_kernel"):
        importlib.import_module(f"{__package__}.{name}")


def best_responses(
    problem: ScaledProblem, pricing: PricingProblem, sets: Sets
) -> tuple[Array, Array]:
    """Each member's best shares in each count range, and what it earns there with its bonus.

    For sets of shape (N, ...), the shapes are (ranges, N, ...) and (ranges, blocks, ...).
    """
    members, levels = sets.members[:: problem.block_size], pricing.levels
    if levels is not None:
        subcarriers = np.arange(problem.subcarriers).reshape(-1, *[1] * (members.ndim - 1))
        levels = levels[:, subcarriers, sets.members]
    if pricing.demand_prices is None:
        worth, limits = pricing.worth[:, sets.members], None if levels is None else tuple(levels)
        shares, values = problem.curve.best_response(worth, sets.cost, pricing.power_price, limits)
        return shares, problem.by_block(values, axis=1) + pricing.bonus[:, members]

    from sdmaopt.solvers._backends.pricing.capped import capped_responses

    def by_member(values: Array, padding: float) -> Array:
        return np.moveaxis(problem.stack(values, padding), 1, -1)

    prices = pricing.power_price, pricing.worth[:, members], pricing.demand_prices[:, members]
    if levels is not None:
        levels = np.stack([by_member(side, 0) for side in levels])
    shares, values = capped_responses(
        problem, members, by_member(sets.cost, np.inf), prices, levels
    )
    shares = np.moveaxis(shares, -1, 2).reshape(len(shares), -1, *members.shape[1:])
    return shares[:, : problem.subcarriers], values + pricing.bonus[:, members]
