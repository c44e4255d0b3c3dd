"""Sequential quadratic programming over a few uplink powers, for demands that press hard."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from sdmaopt.models._problem import Array
from sdmaopt.models._problem.rate_curve import LN2
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._linear.local_search.climb_kernel import cost_and_harm

_ITERATIONS = 60


def local_optimum(
    problem: ScaledProblem, q: Array, free: Array, visit: Callable[[Array], None]
) -> None:
    """Move the powers marked ``free`` towards a local optimum. ``visit`` sees every point.

    A variable is its stream's rate against the first interference, as a part of the most that the
    whole budget would give. That keeps the problem well scaled at any SNR.
    """
    users, (cost, harm) = problem.real_time, np.empty((2, *q.shape))
    cost_and_harm(problem.channels, q, np.zeros(problem.users), cost, harm)
    unit = cost[free]
    most = np.log1p(1 / unit)
    scale = problem.weights @ np.log1p(np.maximum(q, 1 / q.size) / cost).sum(axis=0)
    rows = np.vstack([problem.weights / scale, np.eye(problem.users)[users]])
    rows[1:] /= problem.min_rates[users, None] * LN2

    @lru_cache(1)
    def linearised(key: bytes) -> tuple[Array, Array]:
        """The objective, each demand's surplus and the spare power, and their gradients."""
        q = np.zeros(free.shape)
        q[free] = unit * np.expm1(np.frombuffer(key).clip(0, 1) * most)
        slopes = np.full((len(rows) + 1, len(unit)), -1.0)
        for worth, slope in zip(rows, slopes, strict=False):
            cost_and_harm(problem.channels, q, worth, cost, harm)
            slope[:] = (worth / (q + cost) - harm)[free]
        if q.any():
            visit(q / q.sum())
        values = np.append(rows @ np.log1p(q / cost).sum(axis=0) - 1 - 1e-8, 1 - q.sum())
        return values, slopes * (q[free] + unit) * most

    minimize(
        lambda x: -linearised(x.tobytes())[0][0],
        np.log1p(q[free] / unit) / most,
        jac=lambda x: -linearised(x.tobytes())[1][0],
        method="SLSQP",
        bounds=[(0, 1)] * len(unit),
        constraints={
            "type": "ineq",
            "fun": lambda x: linearised(x.tobytes())[0][1:],
            "jac": lambda x: linearised(x.tobytes())[1][1:],
        },
        options={"maxiter": _ITERATIONS, "ftol": 1e-9},
    )
