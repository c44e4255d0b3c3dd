"""Every method against independent enumeration, on seeded awkward problems.

python scripts/soak.py [--problems 5000] [--first 0] [--family NAME ...] [--method NAME ...]

Each seed gives one problem of each family: ``plain`` has no rules, ``rules`` has any of them, in
``crowded`` every user has a demand, and in ``packets`` demands and queues are small. ``layers`` is
any of those with several receive antennas.
"""

import contextlib
import faulthandler
import sys
from pathlib import Path
from typing import Any

from soaking import soak

import sdmaopt

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import layers_truth
import rules_truth
import truth

FAMILIES = {
    "plain": (truth.awkward_problem, truth.optimum),
    "rules": (rules_truth.ruled_problem, rules_truth.optimum),
    "crowded": (rules_truth.crowded_problem, rules_truth.optimum),
    "packets": (rules_truth.packet_problem, rules_truth.optimum),
    "layers": (layers_truth.layered_problem, layers_truth.optimum),
}
METHODS: dict[str, dict[str, Any]] = {
    "branch-and-price": {},
    "split-counts": {"method": "branch-and-price", "diagnose": False},
    "declarative": {"method": "branch-and-price", "declarative": True, "diagnose": False},
    "enumerate": {},
    "dual-feasible": {},
    "weight-adjust": {},
    "minlp": {"time_limit": 3},
    "local": {"starts": 1, "iterations": 10},
    "sus": {},
    "greedy": {},
    "guss": {},
}
EXACT = ("branch-and-price", "split-counts", "declarative", "enumerate")
HANG_SECONDS = 200


def is_run(method: str, family: str, seed: int) -> bool:
    if method == "local":  # it takes no rule
        return family == "plain"
    slow = method == "declarative" or (
        family in ("crowded", "packets", "layers") and method in ("enumerate", "minlp")
    )
    return not slow or seed % 5 == 0


def examine(task: tuple[int, str], methods: list[str]) -> list[tuple[str, str, list[str]]]:
    """Each method's status and faults on one problem."""
    faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
    seed, family = task
    draw, optimum = FAMILIES[family]
    best = optimum(problem := draw(seed))
    outcomes = []
    for method in (method for method in methods if is_run(method, family, seed)):
        splitting = method == "split-counts"
        try:
            with rules_truth.splitting_at_once() if splitting else contextlib.nullcontext():
                result = sdmaopt.solve(problem, **{"method": method} | METHODS[method])
        except Exception as error:
            outcomes.append((method, "crash", [repr(error)]))
            continue
        faults = (layers_truth if family == "layers" else truth).faults(problem, result, best)
        if method in EXACT and result.status not in ("optimal", "infeasible"):
            faults.append(f"no proof: {result.stop_reason}")
        if method == "local" and best and (result.objective or 0) < best * (1 - 1e-4):
            faults.append("worse than zero-forcing")
        faults += [warning for warning in result.warnings if "spoiled" in warning]
        outcomes.append((method, result.status, faults))
    faulthandler.cancel_dump_traceback_later()
    return outcomes


if __name__ == "__main__":
    sys.exit(soak(__doc__, examine, FAMILIES, METHODS, problems=5000))
