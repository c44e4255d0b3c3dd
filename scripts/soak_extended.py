"""Objectives and own rows against independent truth, on seeded problems. Needs SCIP.

python scripts/soak_extended.py [--problems 1000] [--first 0] [--family NAME] [--method NAME]

Each seed gives one problem of each family. ``random`` has random rules, rows, own variables and an
objective of either sense, and its truth is the set model on SCIP. ``restated`` is an awkward
problem of the plain soak, over wide scales, with its demands, queues and objective written as rows.
``layers`` is as ``random``, with several receive antennas. ``dead`` has dead and dependent
channels, with rows on ``serves``.
"""

import contextlib
import faulthandler
import sys
from functools import partial
from pathlib import Path
from typing import Any

from soaking import soak

import sdmaopt

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import own_truth
import rules_truth

DRAWS = {
    "random": own_truth.random_problem,
    "layers": own_truth.layered_problem,
    "dead": own_truth.dead_problem,
}
FAMILIES = (*DRAWS, "restated")
METHODS: dict[str, dict[str, Any]] = {
    "branch-and-price": {},
    "split-counts": {"diagnose": False},
    "declarative": {"declarative": True, "diagnose": False},
    "enumerate": {"method": "enumerate"},
}
SLOW = ("declarative", "enumerate")  # these take every fifth seed
HANG_SECONDS = 300


def examine(task: tuple[int, str], methods: list[str]) -> list[tuple[str, str, list[str]]]:
    """Each method's status and faults on one problem."""
    faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
    seed, family = task
    if family in DRAWS:
        problem = DRAWS[family](seed)
        judge = partial(own_truth.faults, problem, known=own_truth.optimum(problem))
    else:
        plain, problem = own_truth.restated(seed)
        judge = partial(own_truth.restated_faults, plain, best=rules_truth.optimum(plain))
    outcomes = []
    for method in (method for method in methods if method not in SLOW or seed % 5 == 0):
        splitting = method == "split-counts"
        try:
            with rules_truth.splitting_at_once() if splitting else contextlib.nullcontext():
                result = sdmaopt.solve(problem, time_limit=20, **METHODS[method])
        except Exception as error:
            outcomes.append((method, "crash", [repr(error)]))
            continue
        faults = judge(result)
        if result.status not in ("optimal", "infeasible"):
            faults.append(f"no proof: {result.stop_reason}, gap {result.gap}")
        faults += [
            text for text in result.warnings if "spoiled" in text or "beats the bound" in text
        ]
        outcomes.append((method, result.status, faults))
    faulthandler.cancel_dump_traceback_later()
    return outcomes


if __name__ == "__main__":
    sys.exit(soak(__doc__, examine, FAMILIES, METHODS, problems=1000))
