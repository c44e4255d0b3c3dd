"""Every method against independent enumeration, on seeded awkward problems.

python scripts/soak.py [--problems 5000] [--first 0] [--method NAME ...]
"""

import argparse
import faulthandler
import multiprocessing
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import sdmaopt

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import truth

METHODS = {
    "branch-and-price": {},
    "enumerate": {},
    "dual-feasible": {},
    "weight-adjust": {},
    "minlp": {"time_limit": 3},
    "local": {"starts": 1, "iterations": 10},
    "sus": {},
    "greedy": {},
}
EXACT = ("branch-and-price", "enumerate")
HANG_SECONDS = 200


def examine(seed: int, methods: list[str]) -> list[tuple[str, str, list[str]]]:
    """Each method's status and faults on one problem."""
    faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
    problem = truth.awkward_problem(seed)
    best = truth.optimum(problem)
    outcomes = []
    for method in methods:
        try:
            result = sdmaopt.solve(problem, method, **METHODS[method])
        except Exception as error:
            outcomes.append((method, "crash", [repr(error)]))
            continue
        faults = truth.faults(problem, result, best)
        if method in EXACT and result.status not in ("optimal", "infeasible"):
            faults.append(f"no proof: {result.stop_reason}")
        if method == "local" and best and (result.objective or 0) < best * (1 - 1e-4):
            faults.append("worse than zero-forcing")
        outcomes.append((method, result.status, faults))
    faulthandler.cancel_dump_traceback_later()
    return outcomes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=5000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--method", action="append", choices=METHODS)
    arguments = parser.parse_args()
    methods = arguments.method or list(METHODS)
    seeds = range(arguments.first, arguments.first + arguments.problems)
    statuses: dict[str, Counter[str]] = {method: Counter() for method in methods}
    failed = 0
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        examined = pool.map(partial(examine, methods=methods), seeds)
        for seed, outcomes in zip(seeds, examined, strict=True):
            for method, status, faults in outcomes:
                statuses[method][status] += 1
                failed += bool(faults)
                if faults:
                    print(f"seed {seed}, {method}: {'; '.join(faults)}", flush=True)
    for method, counts in statuses.items():
        print(f"{method}: {dict(sorted(counts.items()))}")
    print(f"{len(seeds)} problems, {failed} faulty results")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
