"""Two published user-selection heuristics, each followed by a repair step for demands.

``sus`` is the semi-orthogonal user selection of Yoo and Goldsmith (2006). ``greedy`` is the
zero-forcing with selection of Dimić and Sidiropoulos (2005). Both treat each subcarrier alone,
with an equal part of the budget, and are extended here to weights.
"""

from collections.abc import Callable

import numpy as np

from sdmaopt.models._problem import Array
from sdmaopt.models._rates.water_filling import water_fill
from sdmaopt.models._rules import refuse_rules
from sdmaopt.models._scaled import ScaledProblem
from sdmaopt.models._streams import per_user, user_rates
from sdmaopt.models._zero_forcing import DEAD_SNR, Sets, invert, pad, zero_force
from sdmaopt.solvers._methods.graded import graded
from sdmaopt.solvers._runtime.findings import Findings, Outcome
from sdmaopt.solvers._runtime.run import Run

_SEMI_ORTHOGONAL = 0.4  # the largest correlation with a chosen direction that SUS lets pass


def solve(run: Run, found: Findings) -> Outcome:
    found.offer(run.allocate(choose_sets(run, sus if run.config.method == "sus" else greedy)))
    run.log.step("heuristic", found)
    return graded(run, found, "heuristic")


def choose_sets(run: Run, select: Callable[[ScaledProblem, int], list[int]]) -> Sets:
    """A rule's set for each subcarrier, repaired for the demands."""
    problem = run.problem
    refuse_rules(problem.rules, str(run.config.method), taken=("max_set_size", "snr_gap_db"))
    lists = [
        [] if run.clock.must_stop() else select(problem, n) for n in range(problem.subcarriers)
    ]
    sets = zero_force(problem, pad(problem, lists))[1]
    _repair(run, sets)
    return sets


def sus(problem: ScaledProblem, n: int) -> list[int]:
    """Take the best user by its projected channel, and drop those too parallel to that."""
    channel, snr = problem.channels[n], problem.snr[n]
    residual = channel.copy()
    chosen: list[int] = []
    candidates = (snr > DEAD_SNR) & (problem.weights > 0)
    parts = problem.subcarriers * problem.width
    while len(chosen) < problem.width:
        gain = np.sum(np.abs(residual) ** 2, axis=1)
        candidates &= gain > 1e-12 * snr
        if not candidates.any():
            break
        user = int(
            np.where(candidates, problem.weights * problem.curve.rate(gain / parts), -1).argmax()
        )
        chosen.append(user)
        direction = residual[user] / np.sqrt(gain[user])
        candidates &= np.abs(channel @ direction.conj()) < _SEMI_ORTHOGONAL * np.sqrt(snr)
        candidates[user] = False
        residual -= np.outer(residual @ direction.conj(), direction)
    return chosen


def greedy(problem: ScaledProblem, n: int) -> list[int]:
    """Add the user that raises the water-filled weighted rate most, while one does."""
    chosen: list[int] = []
    best, no_demands = 0.0, np.zeros(problem.users)
    while len(chosen) < problem.width:
        trials = np.array([[*chosen, k] for k in range(problem.users) if k not in chosen])
        costs = invert(problem.channels[n, trials])[1] * problem.subcarriers
        merits = [
            water_fill(Sets(*trial), problem.weights, no_demands)[1]
            for trial in zip(trials, costs, strict=True)
        ]
        if max(merits) <= best:
            break
        best, chosen = max(merits), trials[np.argmax(merits)].tolist()
    return chosen


def _repair(run: Run, sets: Sets) -> None:
    """Seat users who fall short on more subcarriers, changing ``sets`` in place.

    Each move is for the user whose demand takes the most power. Moves go on while the demands
    cannot be met, and then while they raise the objective.
    """
    problem = run.problem
    merit = water_fill(sets, problem.weights, problem.min_rates)[1]
    while not run.clock.must_stop():
        for user in _neediest(problem, sets):
            gain, move = _best_move(run, sets, user)
            if move and gain > merit + 1e-9 * abs(merit):
                merit, (n, members, cost) = gain, move
                sets.members[n], sets.cost[n] = members, cost
                run.log.count(iterations=1)
                break
        else:
            return


def _neediest(problem: ScaledProblem, sets: Sets) -> Array:
    """The users whose demands plain water-filling misses, by falling power to meet them."""
    zeros = np.zeros(problem.users)
    shares = water_fill(sets, problem.weights, zeros)[0]
    rates = user_rates(problem, sets, shares)
    need = per_user(problem, sets.members, water_fill(sets, zeros, problem.min_rates)[0])
    short = np.flatnonzero(rates < problem.min_rates)
    return short[np.argsort(-np.where(need > 0, need, np.inf)[short], kind="stable")]


def _best_move(run: Run, sets: Sets, user: int) -> tuple[float, tuple[int, Array, Array] | None]:
    """Try the user in each seat of its strongest subcarriers, and with each neighbour gone."""
    problem = run.problem
    best, move = -np.inf, None
    present = (sets.members == user).any(axis=1)
    strongest = np.argsort(-problem.snr[:, user], kind="stable")
    for n in [*strongest[~present[strongest]][:8], *strongest[present[strongest]][:4]]:
        others = [k for k in sets.members[n].tolist() if k not in (-1, user)]
        for leaving in [None, *others]:
            trial = [k for k in others if k != leaving] + [user]
            if len(trial) > problem.width:
                continue
            changed = Sets(sets.members.copy(), sets.cost.copy())
            changed.members[n], changed.cost[n] = -1, np.inf
            changed.members[n, : len(trial)] = trial
            changed.cost[n, : len(trial)] = invert(problem.channels[n, trial])[1]
            merit = water_fill(changed, problem.weights, problem.min_rates)[1]
            if merit > best and np.isfinite(changed.cost[n, 0]):
                best, move = merit, (n, changed.members[n], changed.cost[n])
    return best, move
