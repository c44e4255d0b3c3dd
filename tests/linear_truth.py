"""Independent truth for linear precoding: it shares no numerical code with sdmaopt.

Uplink SINRs come from Gram determinants in extended precision, where every term is positive.
Local searches over the downlink beamformers themselves rest on no duality at all.
"""

import itertools
import json
import warnings
from pathlib import Path

import numpy as np
import truth
from scipy.optimize import minimize

import sdmaopt

CASES = Path(__file__).parent / "linear"
EXPECTED = json.loads((CASES / "expected.json").read_text())


def case(name):
    return sdmaopt.load_problem(CASES / f"{name}.json")


def with_precoding(problem, precoding, min_rates=None):
    demands = problem.min_rates if min_rates is None else min_rates
    data = problem.channel, problem.power, demands, problem.weights, problem.noise
    return sdmaopt.Problem(*data, precoding=precoding)


def gram_determinant(channels):
    product, basis = np.longdouble(1), []
    for rest in channels.astype(np.clongdouble):
        for unit in basis * 2:
            rest = rest - (rest @ unit.conj()) * unit
        gain = np.sum(np.abs(rest) ** 2)
        if gain == 0:
            return gain
        product, basis = product * gain, [*basis, rest / np.sqrt(gain)]
    return product


def uplink_rates(problem):
    """A function from shares of the budget (..., N, K) to rates (..., K)."""
    K, N, M = problem.channel.shape
    sets = [s for size in range(min(K, M) + 1) for s in itertools.combinations(range(K), size)]
    snr = np.longdouble(problem.power) / problem.noise
    gram = [
        [gram_determinant(problem.channel[list(s), n]) * snr ** len(s) for s in sets]
        for n in range(N)
    ]
    gram, inside = np.array(gram, float), np.array([[k in s for k in range(K)] for s in sets])

    def rates(q):
        terms = gram * np.where(inside, q[..., None, :], 1.0).prod(axis=-1)
        return np.log1p(terms @ inside / (terms @ ~inside)).sum(axis=-2) / np.log(2)

    return rates


def trial_powers(problem, rng, count=4000):
    """Points that spend the budget: a dense grid for up to three streams, or else a random one."""
    N, K = problem.subcarriers, problem.users
    if N * K <= 3:
        axis = np.concatenate([np.linspace(0, 1, 100), np.logspace(-14, -2, 50)])
        grid = np.array(list(itertools.product([1.0], *[axis] * (N * K - 1))))
        q = np.concatenate([np.roll(grid, turn, axis=1) for turn in range(N * K)])
    else:
        q = rng.exponential(size=(count, N * K)) ** rng.choice([0.3, 1, 8], (count, 1))
        q = q * (rng.random(q.shape) < rng.random((count, 1))) + 1e-300
    return (q / q.sum(axis=1, keepdims=True)).reshape(-1, N, K)


def reached(problem, seed, starts=8):
    """The best weighted sum rate of any feasible point found, or None."""
    rng, rates = np.random.default_rng([seed, 15]), uplink_rates(problem)
    N, K = problem.subcarriers, problem.users
    q = trial_powers(problem, rng)
    seen = [rates(q)]
    met = np.min(seen[0] / np.maximum(problem.min_rates, 1e-100) + (problem.min_rates == 0), axis=1)
    order = np.lexsort((-seen[0] @ problem.weights, -np.minimum(met, 1)))

    def by_logarithms(x):
        shares = np.exp(x - x.max(axis=-1, keepdims=True))
        return rates((shares / shares.sum(axis=-1, keepdims=True)).reshape(-1, N, K))

    def by_beamformers(x):
        beams = x.reshape(-1, K, N, problem.antennas, 2) @ [1, 1j]
        beams *= (np.sqrt(problem.power) / np.linalg.norm(x, axis=-1))[:, None, None, None]
        return np.array([truth.achieved_rates(problem, each) for each in beams])

    scale = (seen[0] @ problem.weights).max() or 1.0
    for start in q[[*order[:2], *rng.choice(order, starts - 2)]]:
        seen.append(_local(problem, by_logarithms, np.log(start.ravel() + 1e-16), scale))
    if problem.channel.size <= 9:
        start = rng.standard_normal(2 * problem.channel.size)
        seen.append(_local(problem, by_beamformers, start, scale))
    seen = np.concatenate(seen)
    feasible = seen[np.all(seen >= problem.min_rates, axis=1)]
    return float((feasible @ problem.weights).max()) if len(feasible) else None


def _local(problem, rates, start, scale):
    """The rates at every point that SLSQP visits."""
    users = np.flatnonzero(problem.min_rates)
    rows = np.vstack([-problem.weights / scale, np.eye(problem.users)[users]])
    rows[1:] /= problem.min_rates[users, None]
    visited = {}

    def linearised(x):
        if (key := x.tobytes()) not in visited:
            visited[key] = rates(x + 1e-7 * np.eye(len(x) + 1, len(x), -1))
        values = visited[key] @ rows.T
        return values[0], (values[1:] - values[0]).T / 1e-7

    demands = {"type": "ineq", "fun": lambda x: linearised(x)[0][1:] - 1 - 1e-7}
    demands["jac"] = lambda x: linearised(x)[1][1:]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        minimize(
            lambda x: tuple(part[0].copy() for part in linearised(x)),
            start,
            jac=True,
            method="SLSQP",
            constraints=[demands] * bool(len(users)),
            options={"maxiter": 40, "ftol": 1e-10},
        )
    return np.array([each[0] for each in visited.values()])


def faults(problem, result, best):
    """Every promise that a result breaks, given a value ``best`` that some point reaches."""
    allowed = ["beats the optimum"]  # and, like that, whatever only zero-forcing forbids
    allowed += [] if result.beamformers is None else truth.broken_rules(problem, result)
    found = [fault for fault in truth.faults(problem, result, best) if fault not in allowed]
    if result.capacity_bound is None:
        found.append("no capacity")
    elif result.bound is not None and result.bound > result.capacity_bound:
        found.append("bound over the capacity")
    excused = result.status == "infeasible" or "beats the bound" in "".join(result.warnings)
    if result.bound is None and not excused:
        found.append("no bound")
    if result.dual_bound is not None:
        found.append("reports the dual bound of zero-forcing")
    steps = [step["bound"] for step in result.history if step["bound"] is not None]
    if best is not None and min(steps, default=best) < best * (1 - 1e-8):
        found.append("false bound in the history")
    return found


def awkward_problem(seed):
    """One of ``truth``'s problems. Some get the demands that one point only just meets."""
    problem, rng = truth.awkward_problem(seed), np.random.default_rng([seed, 51])
    demands = problem.min_rates
    if rng.random() < 0.3:
        q = rng.dirichlet(np.ones(problem.subcarriers * problem.users))
        demands = uplink_rates(problem)(q.reshape(problem.subcarriers, -1))
        demands *= rng.choice([0.5, 0.99, 0.9999, 1.01]) * (rng.random(problem.users) < 0.8)
        demands *= demands > 1e-25
    return with_precoding(problem, "linear", demands)
