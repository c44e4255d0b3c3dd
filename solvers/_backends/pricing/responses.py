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
    if pricing.price_factor is None:
        shares, values = _at_one_price(problem, pricing, sets)
    else:  # a stream's value depends on its price times its cost alone
        price_factor = _of_members(pricing.price_factor, sets.members)
        shares, values = _at_one_price(
            problem, pricing, sets._replace(cost=sets.cost * price_factor)
        )
        shares = shares / price_factor
    if pricing.block_bonus is not None:
        values = values + _of_members(pricing.block_bonus, sets.members[:: problem.block_size])
    return shares, values


def _of_members(table: Array, members: Array) -> Array:
    """The entries of a table (..., N, K) for the members (N, ...) of some sets."""
    return table[..., np.arange(len(members)).reshape(-1, *[1] * (members.ndim - 1)), members]


def _at_one_price(
    problem: ScaledProblem, pricing: PricingProblem, sets: Sets
) -> tuple[Array, Array]:
    members = sets.members[:: problem.block_size]
    levels = None if pricing.levels is None else _of_members(pricing.levels, sets.members)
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
