"""Independent truth for the tests and the soak: it shares no numerical code with sdmaopt.

Costs come from Gram-Schmidt in extended precision, and powers from bisection.
"""

import itertools
import json
from pathlib import Path

import numpy as np

import sdmaopt

CASES = Path(__file__).parent / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())


def case(name):
    return sdmaopt.load_problem(CASES / f"{name}.json")


def costs(problem, n, users):
    """The power that one unit of SNR costs each user of a set; None if the set is dependent."""
    channels = problem.channel[:, n].astype(np.clongdouble)
    found = []
    for user in users:
        basis = []
        for k in [*(other for other in users if other != user), user]:
            rest = channels[k]
            for unit in basis * 2:
                rest = rest - (rest @ unit.conj()) * unit
            gain = np.sum(np.abs(rest) ** 2)
            if gain <= 1e-24 * np.sum(np.abs(channels[k]) ** 2):
                return None
            basis.append(rest / np.sqrt(gain))
        found.append(problem.noise / gain)
    return found


def cost_table(problem, n):
    """One row for each independent set, with infinity for the users outside it."""
    rows = []
    for size in range(min(problem.users, problem.antennas) + 1):
        for users in itertools.combinations(range(problem.users), size):
            if (found := costs(problem, n, users)) is not None:
                rows.append(np.full(problem.users, np.inf, np.longdouble))
                rows[-1][list(users)] = found
    return np.array(rows)


def dual_function(problem, multipliers):
    """The paper's Φ, straight from its definition."""
    price, mu = multipliers["power"], np.array(multipliers["rates"])
    total = price * problem.power - mu @ problem.min_rates
    for n in range(problem.subcarriers):
        cost = np.minimum(cost_table(problem, n), 1e300)
        snr = np.maximum((problem.weights + mu) / (price * np.log(2) * cost) - 1, 0)
        values = (problem.weights + mu) * np.log1p(snr) / np.log(2) - price * cost * snr
        total += values.sum(axis=1).max()
    return float(total)


def optimum(problem):
    """The best weighted sum rate over all assignments, or None if none is feasible."""
    tables = [cost_table(problem, n) / problem.power for n in range(problem.subcarriers)]
    cost = np.minimum(list(itertools.product(*tables)), 1e200)  # (assignments, N, K)

    def rates(shares):
        return np.log1p(shares / cost).sum(axis=1, keepdims=True) / np.log(2)

    def power(shares):
        return shares.sum(axis=(1, 2), keepdims=True)

    def pour(depth, width, too_little):
        """The most water over ``depth`` that is still too little, by bisection."""
        low, high = np.longdouble(1e-70), np.longdouble(1e70)
        for _ in range(64):
            middle = np.sqrt(low * high)
            below = too_little(width * np.maximum(middle - depth, 0))
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return width * np.maximum(low - depth, 0)

    floor = pour(cost - cost.min(axis=1, keepdims=True), 1, lambda x: rates(x) < problem.min_rates)
    feasible = power(floor).ravel() <= 1 + 1e-12
    if not feasible.any():
        return None
    cost, floor = cost[feasible], floor[feasible]
    depth = (cost + floor) / np.maximum(problem.weights, 1e-200)
    depth -= depth.min(axis=(1, 2), keepdims=True)
    extra = pour(depth, problem.weights, lambda x: power(floor + x) < 1)
    best = float((rates(floor + extra) @ problem.weights).max())
    return best if best > 1e-60 else 0.0


def stream_rates(problem, beamformers):
    """What each user's stream carries on each subcarrier. A threshold has no tolerance."""
    channel = problem.channel.astype(np.clongdouble)
    heard = np.abs(np.einsum("knm,jnm->knj", channel, beamformers)) ** 2 / problem.noise
    own = np.eye(problem.users, dtype=bool)[:, None]
    sinr = np.where(own, heard, 0).sum(axis=2) / (1 + np.where(own, 0, heard).sum(axis=2))
    sinr /= 10 ** (problem.snr_gap_db / 10)
    rates = np.log1p(sinr) / np.log(2)
    if problem.mcs is not None:
        rates = np.max([rate * (sinr >= 10 ** (least / 10)) for least, rate in problem.mcs], axis=0)
    return np.minimum(rates, problem.rate_cap or np.inf).astype(float)


def achieved_rates(problem, beamformers):
    return np.minimum(stream_rates(problem, beamformers).sum(axis=1), problem.max_rates)


def broken_rules(problem, result):
    """The rules on sets, and what a result says of its streams."""
    for first in range(0, problem.subcarriers, problem.block_size):
        block = slice(first, first + problem.block_size)
        users = np.flatnonzero(result.beamformers[:, block].any(axis=(1, 2)))
        if len(users) > min(problem.antennas, problem.max_set_size or np.inf):
            yield "a set is too large"
        if any(list(listed) != users.tolist() for listed in result.assignment[block]):
            yield "wrong assignment"
        channel, beams = problem.channel[users, block], result.beamformers[users, block]
        heard = np.abs(np.einsum("knm,jnm->knj", channel, beams))
        most = np.einsum("kn,jn->knj", *(np.linalg.norm(each, axis=2) for each in (channel, beams)))
        if np.any((heard > 1e-9 * most) & ~np.eye(len(users), dtype=bool)[:, None]):
            yield "a member is not nulled"
    if (result.levels is None) != (problem.mcs is None):
        yield "levels without a table, or the reverse"
    elif problem.mcs is not None:
        named = np.minimum(np.append(0, problem.mcs[:, 1]), problem.rate_cap or np.inf)
        if not np.array_equal(named[result.levels], stream_rates(problem, result.beamformers)):
            yield "wrong levels"


def faults(problem, result, best, rates_of=None, rules_broken=broken_rules):
    """Every promise that a result breaks, given the true optimum ``best``."""
    found = []
    zero_forcing = result.config["method"] != "local"
    if result.beamformers is not None:
        rates = (
            rates_of(problem, result) if rates_of else achieved_rates(problem, result.beamformers)
        )
        if np.sum(np.abs(result.beamformers) ** 2) > problem.power * (1 + 1e-9):
            found.append("over the power budget")
        if np.any(rates < problem.min_rates - 1e-6):
            found.append("misses a demand")
        if not np.isclose(problem.weights @ rates, result.objective, rtol=1e-7, atol=0):
            found.append("wrong objective")
        if zero_forcing and (best is None or result.objective > best * (1 + 1e-6)):
            found.append("beats the optimum")
        if not np.allclose(rates, result.rates, rtol=1e-6, atol=1e-12):
            found.append("wrong rates")
        if result.config["method"] not in ("local", "wmmse", "rzf"):
            found += rules_broken(problem, result)
    if (result.beamformers is None) != (result.status in ("infeasible", "unknown")):
        found.append("status and allocation disagree")
    if best is not None:
        if result.status == "infeasible":
            found.append("false infeasible")
        if any(b is not None and b < best * (1 - 1e-8) for b in (result.bound, result.dual_bound)):
            found.append("false bound")
        slack = result.config["gap"] + 1e-8
        if result.status == "optimal" and result.objective < best * (1 - slack):
            found.append("false optimal")
    return found


def awkward_problem(seed, tight=True):
    """A problem small enough to enumerate, over wide scales and awkward structure."""
    rng = np.random.default_rng([seed, 2012])
    shapes = [(1, 3, 2), (2, 1, 1), (2, 3, 1), (3, 3, 1), (2, 3, 2), (3, 2, 2), (3, 2, 2)]
    shapes += [(4, 1, 3), (4, 2, 2), (3, 2, 3), (2, 2, 4), (3, 3, 2), (5, 1, 2)]
    K, N, M = shapes[rng.integers(len(shapes))]
    channel = sdmaopt.rayleigh(K, N, M, seed)

    def sometimes(chance=0.12):
        return rng.random() < chance

    if sometimes():
        channel = channel.real + 0j
    if sometimes():
        channel[:] = channel[:, :1]  # flat fading
    if sometimes(0.2):
        channel[-1] = channel[0] * rng.choice([1, 0.5j])
        channel[-1] += rng.choice([0, 0, 1e-3, 1e-6]) * rng.standard_normal((N, M))
    if sometimes():
        channel[rng.integers(K)] = 0
    if sometimes():
        channel[:, rng.integers(N)] = 0
    if sometimes(0.3):
        channel *= 10 ** (-rng.choice([0, 30, 90], K) / 20)[:, None, None]
    snr = 10 ** (rng.uniform(-6, 12) if sometimes(0.4) else rng.uniform(0, 4))
    power, noise = 10 ** rng.uniform(-6, 6), 10 ** rng.uniform(-19, 3)
    channel *= np.sqrt(snr * noise / power)

    weights = np.ones(K)
    if sometimes(0.5):
        weights = 10 ** rng.uniform(-2, 2, K) * (rng.random(K) > 0.25) * 10 ** rng.uniform(-6, 6)
    # Demands are a part of what each user would get alone, with an equal share on each subcarrier.
    alone = np.log1p(np.sum(np.abs(channel) ** 2, axis=2) * power / noise / N).sum(axis=1)
    part = rng.uniform(0, 1.05, K) if sometimes(0.7) else 10 ** rng.uniform(-4, 0, K)
    demands = part * np.where(alone > 0, alone / np.log(2), sometimes()) * (rng.random(K) < 0.5)
    problem = sdmaopt.Problem(channel, power, demands, weights, noise)
    if tight and demands.any() and sometimes(0.15):  # just either side of the limit
        low, high = 0.0, 2.0**14
        for _ in range(30):
            middle = (low + high) / 2
            trial = sdmaopt.Problem(channel, power, demands * middle, weights, noise)
            found = sdmaopt.solve(trial, "enumerate", power_solver="water-filling", **_BARE)
            low, high = (low, middle) if found.objective is None else (middle, high)
        if low > 0:
            factor = low * 0.9999 if sometimes(0.7) else high * 1.0001
            problem = sdmaopt.Problem(channel, power, demands * factor, weights, noise)
    return problem


_BARE = {"dual": "subgradient", "iterations": 1}
