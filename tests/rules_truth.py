"""Independent truth under the rules of real schedulers: it shares no numerical code with sdmaopt.

Every assignment is tried. Powers come from bisection, or with a table from every choice of rows.
"""

import dataclasses
import itertools
import json
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
from truth import awkward_problem

import sdmaopt

RULES = Path(__file__).parent / "rules"
EXPECTED = {
    name: known["optimum"]
    for name, known in json.loads((RULES / "expected.json").read_text()).items()
}
_NEVER = np.longdouble(1e200)  # the cost of a stream that cannot be served
_ROUNDING = 1e-12


def case(name):
    return sdmaopt.load_problem(RULES / f"{name}.json")


def cost(problem, n, user, others):
    """The share of the budget that one unit of SNR, after the gap, costs a member of a set."""
    channels = problem.channel[:, n].astype(np.clongdouble)
    basis = []
    for k in [*others, user]:
        rest = channels[k]
        for unit in basis * 2:
            rest = rest - (rest @ unit.conj()) * unit
        gain = np.sum(np.abs(rest) ** 2)
        if new := gain > 1e-24 * np.sum(np.abs(channels[k]) ** 2):
            basis.append(rest / np.sqrt(gain))
    return problem.noise * 10 ** (problem.snr_gap_db / 10) / problem.power / gain if new else _NEVER


def block_costs(problem):
    """For each block, the costs of every set: shape (sets, its subcarriers, K)."""
    widest = min(problem.users, problem.antennas, problem.max_set_size or problem.users)
    sets = [
        users
        for size in range(1, widest + 1)
        for users in itertools.combinations(range(problem.users), size)
    ]
    for first in range(0, problem.subcarriers, problem.block_size):
        block = range(problem.subcarriers)[first : first + problem.block_size]
        table = np.full((len(sets), len(block), problem.users), _NEVER)
        for (s, users), n in itertools.product(enumerate(sets), block):
            for k in users:
                table[s, n - first, k] = cost(problem, n, k, [j for j in users if j != k])
        yield table


def optimum(problem):
    """The best weighted sum rate over all assignments, or None if none is feasible."""
    return best_of(problem, [np.vstack(sets) for sets in itertools.product(*block_costs(problem))])


def best_of(problem, costs):
    """The same over given assignments, each with the costs (streams, K)."""
    best = (_poured if problem.mcs is None else _packed)(problem, np.array(costs))
    return None if best < 0 else float(best) * (best > 1e-60)


def _poured(problem, costs):
    """On Shannon's curve. ``costs`` has shape (assignments, N, K)."""
    ceiling = np.expm1(np.log(np.longdouble(2)) * (problem.rate_cap or 100))
    most = np.where(costs < _NEVER, np.minimum(ceiling * costs, 2), 0)

    def rates(shares):
        return np.log1p(shares / costs).sum(axis=1, keepdims=True) / np.log(2)

    def power(shares):
        return shares.sum(axis=(1, 2), keepdims=True)

    def pour(depth, width, room, amount, target):
        """Fill the ``room`` over ``depth`` until the ``amount`` reaches the target."""
        low, high = np.longdouble(1e-70), np.longdouble(1e70)
        for _ in range(66):
            middle = np.sqrt(low * high)
            below = amount(np.clip(width * (middle - depth), 0, room)) < target
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        low, high = (np.clip(width * (level - depth), 0, room) for level in (low, high))
        part = (target - amount(low)) / np.maximum(amount(high) - amount(low), 1e-300)
        return low + np.clip(part, 0, 1) * (high - low)

    depth = costs - costs.min(axis=1, keepdims=True)
    floor = pour(depth, 1, most, rates, problem.min_rates)
    top = pour(depth, 1, most, rates, np.minimum(problem.max_rates, 1e6))
    met = (rates(floor) >= problem.min_rates * (1 - _ROUNDING)).all(axis=2, keepdims=True)
    depth = (costs + floor) / np.maximum(problem.weights, 1e-200)
    depth -= depth.min(axis=(1, 2), keepdims=True)
    extra = pour(depth, problem.weights, np.maximum(top - floor, 0), power, 1 - power(floor))
    earned = np.minimum(rates(floor + extra), problem.max_rates) @ problem.weights[:, None]
    return np.where(met & (power(floor) <= 1 + _ROUNDING), earned, -1).max()


def _packed(problem, costs):
    """With a table: each user's efficient pairs of power and earnings, summed user by user."""
    snr = np.append(0, 10 ** (problem.mcs[:, 0] / 10))
    rate = np.minimum(np.append(0, problem.mcs[:, 1]), problem.rate_cap or np.inf)

    def summed(*choices):
        power, gain = np.zeros((2, 1))
        for more_power, more_gain in choices:
            power, gain = (power[:, None] + more_power).ravel(), (gain[:, None] + more_gain).ravel()
            order = np.argsort(power)[: np.sum(power <= 1)]
            power, gain = power[order], gain[order]
            better = gain > np.maximum.accumulate(np.append(-1, gain))[:-1]
            power, gain = power[better], gain[better]
        return power, gain

    @cache
    def choices(k, own):
        power, carried = summed(*((each * snr, rate) for each in own))
        met = carried >= problem.min_rates[k] * (1 - _ROUNDING)
        return power[met], problem.weights[k] * np.minimum(carried[met], problem.max_rates[k])

    return max(
        summed(*(choices(k, tuple(own)) for k, own in enumerate(each.T)))[1].max(initial=-1)
        for each in costs.astype(float)
    )


@contextmanager
def splitting_at_once():
    """Make the tree split counts and dive from the first fractional count, as on large problems."""
    with mock.patch("sdmaopt.solvers._branch_and_price.root.MANY", 1):
        yield


def ruled_problem(seed):
    """An awkward problem under any combination of rules, small enough to enumerate."""
    rng = np.random.default_rng([seed, 14])

    def sometimes(chance=0.2):
        return rng.random() < chance

    base = awkward_problem(10**6 + seed, tight=False)
    channel, rules = base.channel.copy(), {}
    K, N, M = channel.shape
    unit = np.sqrt(base.noise / base.power)
    if sometimes(0.45):
        size = int(rng.integers(2, 4))
        wider = sdmaopt.rayleigh(K, N * size - rng.integers(size), M, seed)
        channel = np.repeat(channel, size, axis=1)[:, : wider.shape[1]]
        channel += rng.choice([0, 0.3, 1]) * wider * np.abs(channel).max(axis=2, keepdims=True)
        N = channel.shape[1]
        for _ in range(rng.integers(4)):  # nulls, guards and dependence inside blocks
            k, j, n = rng.integers([K, K, N])
            channel[k if sometimes(0.8) else slice(None), n] = rng.choice([0, 2j]) * channel[j, n]
        rules["block_size"] = size if sometimes(0.9) else N + 3
    if sometimes(0.25):
        rules["max_set_size"] = int(rng.integers(1, 4))
    if sometimes(0.3):
        rules["snr_gap_db"] = rng.uniform(0, 9)
    if tabled := sometimes(0.45):
        rules["mcs"] = _table(rng)
    if sometimes(0.3):
        rules["rate_cap"] = float(rng.choice([1, 2, 4, rng.uniform(0.05, 8)]))
    if channel.any() and sometimes(0.85 if tabled else 0.3):  # where steps and caps matter
        snr = 10 ** (rng.uniform(3, 9) if sometimes() else rng.uniform(0.5, 3))
        channel *= np.sqrt(snr) * unit / np.abs(channel).max()

    def posed(**more):
        return sdmaopt.Problem(
            channel, base.power, weights=base.weights, noise=base.noise, **rules | more
        )

    snr = np.sum(np.abs(channel / unit) ** 2, axis=2) / N / 10 ** (posed().snr_gap_db / 10)
    alone, steps = np.log1p(snr) / np.log(2), np.array([rules.get("rate_cap", np.inf)])
    if tabled:
        table = posed().mcs
        alone = np.max([rate * (snr >= 10 ** (least / 10)) for least, rate in table], axis=0)
        steps = np.minimum(table[:, 1], steps)
    alone = np.minimum(alone, steps.max()).sum(axis=1)

    def amounts(most):
        """Parts of what each user would get alone, or sums that lie exactly on steps."""
        if np.isfinite(steps).all() and sometimes(0.4):
            sums = rng.choice(steps, (K, N)).cumsum(axis=1)
            return np.where(sums <= most * alone[:, None], sums, 0).max(axis=1)
        return rng.uniform(0, most, K) * alone

    crowded = sometimes(0.35)
    demands = amounts(rng.uniform(0.1, 0.7)) if crowded else amounts(1.05) * (rng.random(K) < 0.4)
    if sometimes(0.4):
        kinds = [np.full(K, np.inf), np.zeros(K), amounts(1.2), amounts(0.5)]
        rules["max_rates"] = np.maximum(np.choose(rng.integers(4, size=K), kinds), demands)
    return posed(min_rates=demands)


def _table(rng):
    """A preset, or rows in any order that may be uneven, dominated, repeated or worth nothing."""
    if rng.random() < 0.25:
        return str(rng.choice(["nr-64qam", "nr-256qam", "wifi6"]))
    rows = int(rng.integers(1, 6))
    least, rates = np.sort(rng.uniform(-8, 24, rows)), np.cumsum(rng.uniform(0.05, 2, rows))
    if rng.random() < 0.4:
        least, rates = 3 * (least // 3), np.ceil(rates)
    if rng.random() < 0.3:
        least = np.append(least, rng.uniform(-8, 24, 2))
        rates = np.append(rates, [0, rng.uniform(0, 4)])
    return rng.permutation(np.column_stack([least, rates]))


def crowded_problem(seed):
    """Every user has a demand, and the sets are few, so that counts are fractional."""
    rng = np.random.default_rng([seed, 15])
    shapes = [(3, 4, 1), (3, 5, 1), (4, 5, 1), (2, 6, 1), (3, 3, 2), (4, 3, 2), (3, 4, 2)]
    K, blocks, M = shapes[rng.integers(len(shapes))]
    size = 2 if rng.random() < 0.25 else 1
    N, snr = blocks * size, 10 ** rng.uniform(0.5, 3)
    channel = sdmaopt.rayleigh(K, N, M, seed) * 10 ** -rng.uniform(0, 0.6, (K, 1, 1))
    rules = {"block_size": size, "rate_cap": rng.uniform(2, 8) if rng.random() < 0.2 else None}
    rules["mcs"] = _table(rng) if rng.random() < 0.3 else None
    each = min(np.log2(1 + snr / 4), rules["rate_cap"] or 9, 9 if rules["mcs"] is None else 3)
    demands = rng.uniform(0.15, 1, K) * each * N * M**0.7 / K
    if rng.random() < 0.3:
        rules["max_rates"] = demands * rng.choice([1, 1.5, 3, np.inf], K)
    weights = rng.uniform(0, 3, K) if rng.random() < 0.5 else None
    return sdmaopt.Problem(channel, snr * N, demands, weights, **rules)


def packet_problem(seed):
    """Demands and queues are smaller than what one stream carries, on awkward or plain channels."""
    rng = np.random.default_rng([seed, 16])
    base = (ruled_problem if seed % 2 else crowded_problem)(2 * 10**6 + seed)
    (K, N, _), gap = base.channel.shape, 10 ** (base.snr_gap_db / 10)
    snr = np.sum(np.abs(base.channel) ** 2, axis=2).max(axis=1) * base.power / base.noise / gap
    one = np.minimum(np.log1p(snr / N) / np.log(2), base.rate_cap or np.inf)
    steps = None if base.mcs is None else base.mcs[:, 1]

    def packets():
        sizes = one * rng.uniform(0, 1, K) * 10.0 ** -rng.choice([0, 0, 0, 1, 3, 7], K)
        if steps is not None and rng.random() < 0.4:  # exactly on a step
            return np.minimum(rng.choice(steps, K), one)
        return sizes

    demands = packets() * (rng.random(K) < rng.choice([0, 0.5, 1]))
    queues = np.where(rng.random(K) < rng.choice([0, 0.5, 1, 1]), packets(), np.inf)
    return dataclasses.replace(base, min_rates=demands, max_rates=np.maximum(queues, demands))
