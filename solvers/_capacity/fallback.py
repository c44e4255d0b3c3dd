"""The capacity as the bound of a zero-forcing run whose set search cannot finish.

Importing this module loads no kernel, so a run that has no need of one does not pay for it.
"""

import math

from sdmaopt.models._beams.zero_forcing import count_sets
from sdmaopt.solvers._runtime.clock import Clock
from sdmaopt.solvers._runtime.findings import Findings, Scope
from sdmaopt.solvers._runtime.run import Run

SEARCHABLE = 1e8  # sets; a search among fewer finishes in seconds, however alike they are
_LOOSE = 0.05  # how far a quick search's estimate must lie above its sets for the capacity to help
_NEAR = 0.02  # a finished search with a gap under this has no use for the capacity
_GRACE, _LEAST_GRACE, _MOST_GRACE = 0.1, 0.25, 1.0  # a part of the time limit, within these seconds


def before_long_search(run: Run, found: Findings, reached: float) -> None:
    """Prove the capacity now if the search may never end. Quick ones ``reached`` so much."""
    if count_sets(run.problem) > SEARCHABLE and found.bound > reached + _LOOSE * abs(reached):
        _prove(run, found, max(run.clock.remaining or math.inf, _grace(run)))


def after_time_limit(run: Run, found: Findings) -> None:
    """Take a moment more, so that a run stopped at its root does not end above the capacity."""
    proved = found.dual and (found.objective or 0.0) >= (1 - _NEAR) * found.bound
    if not proved and run.log.nodes <= 1 and found.cutoff <= found.bound < math.inf:
        _prove(run, found, _grace(run))


def _grace(run: Run) -> float:
    return min(max(_GRACE * (run.config.time_limit or 0.0), _LEAST_GRACE), _MOST_GRACE)


def _prove(run: Run, found: Findings, seconds: float) -> None:
    # A table of rates may promise more than Shannon's formula, and an objective need be no rate.
    if (
        run.problem.curve.stepped
        or run.problem.extension
        or found.bound_on(Scope.ANY_SCHEME) < math.inf
    ):
        return
    with run.clock.paused():
        from sdmaopt.solvers._capacity.bound import capacity
    clock = Clock(seconds)

    def must_stop() -> bool:
        return clock.must_stop() or run.clock.stop_reason == "interrupted"

    found.prove(capacity(run.problem, run.roles.threads, must_stop).bound, Scope.ANY_SCHEME)
    run.log.step("capacity", found)
