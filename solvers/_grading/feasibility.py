"""Feasibility from first principles: beamformers in, rates and broken constraints out."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from sdmaopt.models._beams.log_det import log_det_rates
from sdmaopt.models._beams.streams import by_layer, received_power
from sdmaopt.models._beams.zero_forcing import DEAD_SNR
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.goal import Goal
from sdmaopt.models._problem.scaled import ScaledProblem

POWER_TOLERANCE = 1e-9  # relative
RATE_TOLERANCE = 1e-6  # bps/Hz
_LEAKAGE = 1e-10  # of |h|² |w|²: admits beamformers computed in single precision
FALSE_BOUND = "FALSE BOUND"  # how each warning about a beaten bound begins


class Violation(NamedTuple):
    """What is broken: ``power_budget``, ``minimum_rate``, ``zero_forcing``, a rule or a row."""

    constraint: str
    amount: float
    message: str


class Measurement(NamedTuple):
    rates: Array
    objective: float
    power: float
    violations: tuple[Violation, ...]
    largest_violation: float  # tolerated or not: share of the budget, or bps/Hz
    levels: Array | None  # (K, N) or (K, N, L): each stream's row of the table, from 1; 0 for none
    value: float  # the objective as the solvers maximise it
    variables: Array | None = None  # the vector of any extension


def measure(
    problem: ScaledProblem, beamformers: Array, claimed: Array | None = None
) -> Measurement:
    """Recompute power and rates, with interference counted.

    An extension's variables get their best values, unless ``claimed`` ones keep nonlinear rows.
    """
    beamformers = by_layer(beamformers)
    rates, levels, broken_rules = _carried(problem, beamformers)
    share = float(np.sum(np.abs(beamformers / np.sqrt(problem.power)) ** 2))
    power, shortfall = share * problem.power, problem.min_rates - rates
    violations = []
    if not share <= 1 + POWER_TOLERANCE:
        excess = power - problem.power
        message = f"power {power:.9g} is over the budget of {problem.power:g} by {excess:.4g}"
        violations.append(Violation("power_budget", excess, message))
    for k in np.flatnonzero(~(shortfall <= RATE_TOLERANCE)):
        message = (
            f"user {k} gets {rates[k]:.6g} bps/Hz, under its demand of "
            f"{problem.min_rates[k]:g} by {shortfall[k]:.4g}"
        )
        violations.append(Violation("minimum_rate", float(shortfall[k]), message))
    largest = max(0.0, share - 1, float(shortfall.max()))
    violations += broken_rules
    objective = float(problem.weights @ rates)
    measured = Measurement(rates, objective, power, tuple(violations), largest, levels, objective)
    return _with_rows(problem, beamformers, measured, claimed) if problem.extension else measured


def _carried(
    problem: ScaledProblem, beamformers: Array
) -> tuple[Array, Array | None, list[Violation]]:
    """Each user's rate, any levels of a table, and the rules on sets that are broken."""
    if problem.linear and problem.received is not None and problem.receivers > 1:
        beams = problem.shaped(beamformers) / np.sqrt(problem.power)
        return log_det_rates(problem.received, beams).sum(axis=0), None, []
    curve, (signal, interference) = problem.curve, received_power(problem, beamformers)
    sinr = signal / (1 + problem.snr_gap * interference)
    rates = np.minimum(problem.by_user(curve.rate(sinr).sum(axis=0)), problem.max_rates)
    levels = problem.shaped(curve.rows[curve.level(sinr.T)]) if curve.stepped else None
    return rates, levels, list(_broken_rules(problem, beamformers, interference))


def _with_rows(
    problem: ScaledProblem, beamformers: Array, measured: Measurement, claimed: Array | None
) -> Measurement:
    """A measurement with the extension's objective, its credited rates and its broken rows."""
    from sdmaopt.solvers._backends.power.with_rows.credit import credit, credit_at_any_scale

    assert problem.extension
    spent = problem.by_user(np.sum(np.abs(beamformers / np.sqrt(problem.power)) ** 2, axis=2).T)
    serves = 1.0 * _members(problem, beamformers)
    found = None
    if problem.extension.nonlinear and claimed is not None:
        found = credit(problem, measured.rates, spent, serves, claimed)
    if found is None or found.broken:
        found = credit_at_any_scale(problem, measured.rates, spent, serves)
    broken = tuple(
        Violation(name, excess, f"the row {name} is broken by {excess:.4g}")
        for name, excess in found.broken.items()
    )
    return measured._replace(
        rates=found.values[problem.extension.rate],
        objective=problem.goal.shown(found.objective),
        violations=measured.violations + broken,
        largest_violation=max([measured.largest_violation, *found.broken.values()]),
        value=found.objective,
        variables=found.values,
    )


def is_zero_forcing(problem: ScaledProblem, beamformers: Array) -> bool:
    """Whether no served user hears another's beam, nor any layer behind its combiner.

    Where rows count the users with a beam, a block must also have no more than there are antennas,
    even if its channels are all 0.
    """
    if len(beamformers) != problem.candidates:  # a linear precoder has any number of streams
        return False
    if problem.names_sets and _members(problem, beamformers).sum(axis=1).max() > problem.antennas:
        return False
    return not _hears(problem, beamformers, received_power(problem, beamformers)[1]).any()


def _members(problem: ScaledProblem, beamformers: Array) -> Array:
    """Who is served, shape (blocks, J): whoever has a beam in the block, reached by it or not."""
    return problem.by_block(np.count_nonzero(beamformers, axis=2).T) > 0


def _hears(problem: ScaledProblem, beamformers: Array, interference: Array) -> Array:
    power = np.sum(np.abs(beamformers / np.sqrt(problem.power)) ** 2, axis=2).T
    others = np.maximum(power.sum(axis=1, keepdims=True) - power, 1e-15 * power)
    return ~(interference <= (_LEAKAGE * problem.snr + DEAD_SNR) * others)


def _broken_rules(
    problem: ScaledProblem, beamformers: Array, interference: Array
) -> Iterator[Violation]:
    """The rules on sets. The others only change what a stream earns, so they cannot be broken."""
    if "max_set_size" not in problem.rules and problem.block_size == 1:
        return
    beamed = np.count_nonzero(beamformers, axis=2).T > 0
    sizes = _members(problem, beamformers).sum(axis=1)
    for block in np.flatnonzero(sizes > problem.width):
        yield oversized(problem, int(block), int(sizes[block]))
    unnulled = _hears(problem, beamformers, interference) & ~beamed
    for block in np.flatnonzero(problem.by_block(unnulled).any(axis=1)):
        leaking = unnulled & (problem.block_of == block)[:, None]
        n, j = np.argwhere(leaking)[0].tolist()
        message = (
            f"{place(problem, int(block))} do not share one set: {member_name(problem, j)} is "
            f"served there, but on subcarrier {n} it has neither a beam nor a null"
        )
        yield Violation("block_size", float(leaking.sum()), message)


def oversized(problem: ScaledProblem, block: int, size: int) -> Violation:
    """For a set with more users than the rules or the antennas allow."""
    rule, limit = "max_set_size", f"the limit of {problem.width}"
    if problem.width == problem.antennas and ("max_set_size" not in problem.rules):
        rule, limit = "block_size", f"the {problem.antennas} antennas"
    members = "layers" if problem.layers > 1 else "users"
    message = f"{place(problem, block)}: a set of {size} {members} is over {limit}"
    return Violation(rule, float(size - problem.width), message)


def member_name(problem: ScaledProblem, candidate: int) -> str:
    """A candidate, as a message names it."""
    user, layer = divmod(candidate, problem.layers)
    return f"layer {layer} of " * (problem.layers > 1) + f"user {user}"


def place(problem: ScaledProblem, block: int) -> str:
    """A block, as a message names it."""
    first = block * problem.block_size
    last = min(first + problem.block_size, problem.subcarriers) - 1
    return f"subcarrier {first}" if first == last else f"subcarriers {first} to {last}"


def own_variables(problem: ScaledProblem, values: Array | None) -> dict[str, float]:
    """The values of the variables that the user declared, by name."""
    if problem.extension is None or values is None:
        return {}
    names, places, *_ = problem.extension.variables
    own = zip(names, places, values[problem.extension.own].tolist(), strict=True)
    return {name: value + 0.0 for name, place, value in own if place}


def beaten_bound(goal: Goal, objective: float, bound: float | None) -> str | None:
    """A warning, if a feasible allocation beats a bound on it. None stands for "infeasible"."""
    if bound is not None and goal.shortfall(objective, bound) >= -1e-6:
        return None
    claim = "that there is none" if bound is None else f"of {bound:.8g}"
    return (
        f"{FALSE_BOUND}: a feasible allocation worth {objective:.8g} beats the bound {claim}, "
        "which is withdrawn. Unless a demand or a row holds only by its tolerance, this is a fault "
        "in sdmaopt: please report it"
    )


def false_bound_in(warnings: Iterable[str]) -> str | None:
    """The first of these warnings that is about a beaten bound."""
    return next((text for text in warnings if FALSE_BOUND in text), None)


def bound_scope(problem: ScaledProblem) -> str | None:
    """What a bound holds for, where users have several antennas."""
    if problem.receivers == 1:
        return None
    if problem.linear:
        return "any transmit scheme; it is the capacity, which is not tight for linear precoders"
    layers = f"{problem.layers} layer{'s' * (problem.layers > 1)}"
    return f"zero-forcing behind the {problem.combiner} combiner, with up to {layers} for each user"
