"""Independent truth for users with several antennas: it shares no numerical code with sdmaopt."""

import dataclasses
import itertools
import json
import math
from pathlib import Path

import numpy as np
import rules_truth
import truth

import sdmaopt

LAYERS = Path(__file__).parent / "layers"
EXPECTED = json.loads((LAYERS / "expected.json").read_text())
_MOST_ASSIGNMENTS = 1000


def case(name, **more):
    keys = json.loads((LAYERS / f"{name}.json").read_text())
    parts = keys.pop("channel")
    return sdmaopt.Problem(np.add(parts["real"], np.multiply(1j, parts["imag"])), **keys | more)


def layer_channels(problem):
    """Each layer's channel, shape (K, N, L, M), up to its phase."""
    if problem.combiner == "antennas":
        return problem.channel[:, :, : problem.max_layers]
    _, singular, right = np.linalg.svd(problem.channel, full_matrices=False)
    singular = singular * (singular > 1e-12 * singular[..., :1])
    return (singular[..., None] * right)[:, :, : problem.max_layers]


def as_users(problem, channels):
    """The problem with each layer as a user of its own, with no weight, demand or queue."""
    _, N, _, M = channels.shape
    nothing = dict.fromkeys(["min_rates", "weights", "max_rates", "max_users", "extend"])
    flat = channels.swapaxes(1, 2).reshape(-1, N, M)
    return dataclasses.replace(problem, channel=flat, objective="sum-rate", **nothing)


def optimum(problem):
    """The best weighted sum rate over all sets of layers. To power, layers are like subcarriers."""
    channels = layer_channels(problem)
    K, _, L, _ = channels.shape
    tables = (
        table.reshape(len(table), -1, K, L).swapaxes(2, 3).reshape(len(table), -1, K)
        for table in rules_truth.block_costs(as_users(problem, channels))
    )
    return rules_truth.best_of(problem, [np.vstack(sets) for sets in itertools.product(*tables)])


def achieved_rates(problem, result):
    """Each user's rate, from a result's beamformers behind its own combiners."""
    flat = as_users(problem, result.combiners.conj() @ problem.channel)
    beams = result.beamformers.swapaxes(1, 2).reshape(flat.channel.shape)
    carried = truth.stream_rates(flat, beams).reshape(problem.users, -1).sum(axis=1)
    return np.minimum(carried, problem.max_rates)


def broken_rules(problem, result):
    """What is wrong with a result's combiners, sets and layers."""
    combined, used = result.combiners.conj() @ problem.channel, result.beamformers.any(axis=3)
    overlaps = result.combiners.conj() @ result.combiners.swapaxes(2, 3)
    gains = [np.linalg.norm(each, axis=3) for each in (combined, layer_channels(problem))]
    if not np.allclose(overlaps, np.eye(used.shape[2])) or np.any(
        abs(gains[0] - gains[1]) > 1e-9 * gains[1].max(axis=2, keepdims=True)
    ):
        yield "wrong combiners"
    if not np.array_equal(result.layers, used.sum(axis=2)):
        yield "wrong numbers of layers"
    for first in range(0, problem.subcarriers, problem.block_size):
        block = slice(first, first + problem.block_size)
        users, layers = np.nonzero(used[:, block].any(axis=1))
        if len(users) > min(problem.antennas, problem.max_set_size or np.inf):
            yield "a set is too large"
        if any(list(listed) != sorted(set(users)) for listed in result.assignment[block]):
            yield "wrong assignment"
        channel, beams = combined[users, block, layers], result.beamformers[users, block, layers]
        heard = np.abs(np.einsum("knm,jnm->knj", channel, beams))
        strongest = np.linalg.norm(problem.channel[users, block], axis=(2, 3))
        most = np.einsum("kn,jn->knj", strongest, np.linalg.norm(beams, axis=2))
        if np.any((heard > 1e-9 * most) & ~np.eye(len(users), dtype=bool)[:, None]):
            yield "a member is not nulled"


def faults(problem, result, best):
    return truth.faults(problem, result, best, achieved_rates, broken_rules)


def log_det_rates(problem, beamformers):
    """Each user's rate with a receiver that takes all its antennas, by the textbook formula."""
    rates = np.zeros(problem.users)
    for k, n in np.ndindex(problem.users, problem.subcarriers):
        heard = [problem.channel[k, n] @ beams[n].T for beams in beamformers]
        powers = [each @ each.conj().T / problem.noise for each in heard]
        rest = np.eye(problem.receive_antennas) + sum(powers[:k] + powers[k + 1 :])
        rates[k] += (np.linalg.slogdet(rest + powers[k])[1] - np.linalg.slogdet(rest)[1]) / np.log(
            2
        )
    return rates


def with_antennas(problem, seed):
    """A problem with more receive antennas, in any of the ways that can be awkward."""
    rng = np.random.default_rng([seed, 22])
    K, N, M = problem.channel.shape
    R = int(rng.choice([2, 2, 3]))
    strength = np.abs(problem.channel).max(axis=2, keepdims=True)[..., None]
    more = sdmaopt.rayleigh(K, N, (R - 1) * M, seed + 1).reshape(K, N, R - 1, M)
    more *= strength * rng.choice([1, 1, 0.3, 1e-3], (K, 1, 1, 1))
    channel = np.concatenate([problem.channel[:, :, None], more], axis=2)
    if rng.random() < 0.25:  # a user of rank one
        k = rng.integers(K)
        channel[k, :, 1:] = rng.choice([0, 0.5j]) * channel[k, :, :1]
    keys = {"combiner": str(rng.choice(["svd", "svd", "antennas"]))}
    keys["max_layers"] = [None, None, 2, 1][rng.integers(4)]
    return dataclasses.replace(problem, channel=channel, **keys)


def layered_problem(seed):
    """A problem of any family with receive antennas, cut down until it can be enumerated."""
    families = truth.awkward_problem, rules_truth.ruled_problem
    draw = (*families, rules_truth.crowded_problem, rules_truth.packet_problem)[seed % 4]
    problem = with_antennas(draw(3 * 10**6 + seed), seed)
    while _assignments(problem) > _MOST_ASSIGNMENTS:
        blocks = math.ceil(problem.subcarriers / problem.block_size)
        kept = problem.channel[:, : (blocks - 1) * problem.block_size]
        problem = dataclasses.replace(problem, channel=kept, min_rates=problem.min_rates * 0.8)
    return problem


def _assignments(problem):
    layers = problem.users * layer_channels(problem).shape[2]
    widest = min(problem.antennas, problem.max_set_size or layers)
    sets = sum(math.comb(layers, size) for size in range(1, widest + 1))
    return sets ** math.ceil(problem.subcarriers / problem.block_size)
