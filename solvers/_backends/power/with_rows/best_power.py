"""The best shares and own variables for a fixed assignment, under an extension."""

import numpy as np

from sdmaopt.models._beams.streams import by_stream, in_sets, per_user
from sdmaopt.models._beams.zero_forcing import Sets
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.extension import LOG_OF_ZERO, Extension
from sdmaopt.models._problem.scaled import ScaledProblem
from sdmaopt.solvers._backends.power.water_filling import Allocation, best_power
from sdmaopt.solvers._backends.power.water_levels import BUDGET
from sdmaopt.solvers._backends.power.with_rows.credit import credit
from sdmaopt.solvers._backends.power.with_rows.outer_approximation import Best, maximise, worth
from sdmaopt.solvers._backends.power.with_rows.pieces import Fairness, Streams
from sdmaopt.solvers._backends.power.with_rows.program import Given, Pieces, Program
from sdmaopt.solvers._kernels.threads import MustStop

_QUICK_NODES, _QUICK_GAP = 20, 1e-5
_SHORT = 1e-7  # what a solver may leave a demand short by: relative, and at most so many bps/Hz
_FAIR_ROUNDS = 4  # of a MILP over levels, each with better tangents


def best_with_rows(
    problem: ScaledProblem, sets: Sets, above: float, thorough: bool, must_stop: MustStop
) -> tuple[Allocation | None, float]:
    """The best allocation on these sets, if one is found over ``above``; and how much it could be.

    That estimate is above the objective only where a MILP was cut short.
    """
    extension, limits = problem.extension, problem.limits
    assert extension
    if limits.tightest is None:
        return None, -np.inf
    most, carried = _at_most(problem, sets)
    if (derived := _propagated(problem, sets, carried, above)) is None:
        return None, above
    if _leaves_power_alone(extension):
        return _by_water_filling(problem, sets, thorough, must_stop)

    # The program keeps the bounds as they were declared. Derived ones have a margin for rounding.
    bounds = np.where(extension.integer, derived, limits.declared)
    bounds[1, extension.rate] = np.minimum(bounds[1, extension.rate], carried * BUDGET)
    nothing = Given(np.zeros(problem.users), np.zeros(len(extension.streams[0])), 0.0)
    program = Program(problem, bounds, nothing, must_stop)
    if not thorough:
        program.nodes, program.gap = _QUICK_NODES, _QUICK_GAP
    live, streams = _streams(problem, sets, most, derived)
    if problem.curve.stepped:
        best = _on_levels(problem, program, streams, above, thorough)
    else:
        best = maximise(program, streams, above, must_stop)
    if best is None or best.shares.sum() > 1 + 1e-10:
        return None, above
    shares = np.zeros(sets.cost.shape)
    shares[live] = best.shares
    return Allocation(sets, shares, best.objective, best.values), best.bound


def plain_bound(problem: ScaledProblem, sets: Sets, above: float) -> float:
    """A true bound on these sets that takes no LP, or else infinity.

    A fair objective is 0 if they leave out one of its users, and propagation may show that they
    are worth no more than ``above``.
    """
    carried = _at_most(problem, sets)[1]
    if not carried[problem.coupling.log_weights > 0].all():
        return LOG_OF_ZERO
    return above if _propagated(problem, sets, carried, above) is None else np.inf


def _at_most(problem: ScaledProblem, sets: Sets) -> tuple[Array, Array]:
    """The largest share that each stream could use, and each user's rate if all had theirs."""
    most = np.minimum(problem.curve.ceiling * sets.cost, 1.0)
    return most, per_user(problem, sets.members, problem.curve.rate(most / sets.cost))


def _propagated(problem: ScaledProblem, sets: Sets, carried: Array, above: float) -> Array | None:
    """The bounds on the extension's vector with these sets, or None if none is worth ``above``."""
    extension, limits = problem.coupling, problem.limits
    if limits.tightest is None:
        return None
    bounds, serves = limits.tightest.copy(), in_sets(problem, sets.members)[extension.memberships]
    bounds[0, extension.serves] = np.maximum(bounds[0, extension.serves], serves)
    bounds[1, extension.serves] = np.minimum(bounds[1, extension.serves], serves)
    bounds[1, extension.rate] = np.minimum(bounds[1, extension.rate], carried * BUDGET)
    return limits.propagator.tighten(bounds, above)


def credited(problem: ScaledProblem, sets: Sets, shares: Array) -> Allocation | None:
    """An assignment with these shares, if that is feasible."""
    carried = per_user(problem, sets.members, problem.curve.rate(shares / sets.cost))
    if shares.sum() > BUDGET or np.any(
        carried < problem.min_rates - np.minimum(_SHORT, _SHORT * problem.min_rates)
    ):
        return None
    spent = problem.by_user(by_stream(problem, sets.members, shares))
    found = credit(problem, carried, spent, in_sets(problem, sets.members), least_broken=False)
    return None if found.broken else Allocation(sets, shares, found.objective, found.values)


def _leaves_power_alone(extension: Extension) -> bool:
    """Whether the best power is that of the paper's problem: the rows are about sets alone."""
    objective, core = extension.objective, slice(0, extension.power.stop)
    linear = objective.log_weights is None and not objective.power_cost
    return linear and not (extension.in_rows[core].any() or objective.gain[extension.power].any())


def _by_water_filling(
    problem: ScaledProblem, sets: Sets, thorough: bool, must_stop: MustStop
) -> tuple[Allocation | None, float]:
    shares, objective, _, bound = best_power(problem, sets, thorough=thorough, must_stop=must_stop)
    allocation = credited(problem, sets, shares) if objective >= 0 else None
    return allocation, allocation.objective + bound - objective if allocation else -np.inf


def _streams(
    problem: ScaledProblem, sets: Sets, most: Array, bounds: Array
) -> tuple[Array, Streams]:
    """Which entries of the sets are streams that can carry something, and those streams."""
    extension = problem.extension
    assert extension
    place = np.full((problem.subcarriers, problem.users + 1), -1)
    place[extension.streams] = np.arange(len(extension.streams[0]))
    users = problem.user_of(sets.members)
    named = np.take_along_axis(place, users, axis=1)
    most = np.minimum(most, np.append(bounds[1, extension.power], 1.0)[named])
    live = (sets.cost < np.inf) & (most > 0)
    return live, Streams(users[live], named[live], sets.cost[live], most[live])


def _on_levels(
    problem: ScaledProblem, program: Program, streams: Streams, above: float, thorough: bool
) -> Best | None:
    """The best levels of a table. Unless ``thorough``, of those near the relaxation's."""
    curve, fairness = problem.curve, Fairness(program)
    needed = np.outer(streams.cost, curve.thresholds)
    usable = (needed > 0) & (needed <= streams.most[:, None] * BUDGET)

    def levels(allowed: Array, whole: bool) -> Pieces:
        row, level = np.nonzero(allowed)
        sizes = curve.rates[level], needed[row, level], np.ones(len(row))
        return Pieces(row, streams.user[row], streams.named[row], *sizes, True, whole)

    rounds = _FAIR_ROUNDS if program.extension.log_weights.any() else 1
    for _ in range(min(rounds, 2)):
        relaxed = program.solve(pieces := levels(usable, whole=False), fairness.tangents())
        if relaxed is None or relaxed.bound <= above:
            return None
        fairness.refine(relaxed.values)
    assert relaxed
    if not thorough:
        rates = np.bincount(pieces.stream, pieces.rate * relaxed.pieces, len(needed))
        near = np.searchsorted(curve.rates, rates - 1e-6)[:, None] - np.arange(len(curve.rates))
        usable &= (near >= -1) & (near <= 2)

    best, pieces = None, levels(usable, whole=True)
    for _ in range(rounds if thorough else 1):
        if (solution := program.solve(pieces, fairness.tangents())) is None:
            break
        shares = np.bincount(pieces.stream, pieces.share * solution.pieces.round(), len(needed))
        value = worth(program, streams, solution.values, shares)
        if best is None or value > best.objective:
            best = Best(solution.values, shares, value, (solution if thorough else relaxed).bound)
        if value == LOG_OF_ZERO or solution.objective - value < 1e-8:
            break
        fairness.refine(solution.values)
    return best
