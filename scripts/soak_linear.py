"""The bounds on linear precoding against independent feasible points, on seeded awkward problems.

python scripts/soak_linear.py [--problems 2000] [--first 0] [--workers N]
"""

import argparse
import faulthandler
import multiprocessing
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import sdmaopt

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import linear_truth
import truth

# The bound lies a whole gap above the allocation, so small gaps give the sharpest test.
GAPS = 1e-2, 1e-3, 1e-5
GRADED = "wmmse", "rzf", "greedy", "enumerate"
SECONDS, HANG_SECONDS = 3, 200


def examine(seed: int) -> list[tuple[str, str, list[str]]]:
    """The status and the faults of the search, and of one method that is graded."""
    faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
    problem = linear_truth.awkward_problem(seed)
    zero_forcing = truth.optimum(linear_truth.with_precoding(problem, "zero-forcing"))
    gap, method = GAPS[seed % len(GAPS)], GRADED[seed % len(GRADED)]
    try:
        searched = sdmaopt.solve(problem, gap=gap, time_limit=SECONDS)
        graded = sdmaopt.solve(problem, method, time_limit=SECONDS, power_solver="water-filling")
    except Exception as error:
        return [("any", "crash", [repr(error)])]
    # Each result's allocation is checked from its beamformers, and then tests the other's bound.
    values = [zero_forcing, linear_truth.reached(problem, seed)]
    values += [r.objective for r in (searched, graded) if _meets_demands_exactly(problem, r)]
    best = max((value for value in values if value is not None), default=None)
    faults = linear_truth.faults(problem, searched, best)
    if zero_forcing is not None and (searched.objective or 0) < zero_forcing * (1 - 1e-4):
        faults.append("worse than zero-forcing")
    alone = problem.users == 1 and zero_forcing is not None
    if alone and searched.capacity_bound > zero_forcing * (1 + 1e-5):
        faults.append("with one user, the capacity is not the optimum")
    faulthandler.cancel_dump_traceback_later()
    return [
        (f"branch-and-price, gap {gap:g}", searched.status, faults),
        (method, graded.status, linear_truth.faults(problem, graded, best)),
    ]


def _meets_demands_exactly(problem: sdmaopt.Problem, result: sdmaopt.Result) -> bool:
    if result.beamformers is None:
        return False
    return bool(all(truth.achieved_rates(problem, result.beamformers) >= problem.min_rates))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.problems)
    statuses: dict[str, Counter[str]] = {}
    failed = 0
    with ProcessPoolExecutor(arguments.workers, multiprocessing.get_context("spawn")) as pool:
        for seed, outcomes in zip(seeds, pool.map(examine, seeds), strict=True):
            for method, status, faults in outcomes:
                statuses.setdefault(method, Counter())[status] += 1
                failed += bool(faults)
                if faults:
                    print(f"seed {seed}, {method}: {'; '.join(faults)}", flush=True)
    for method, counts in sorted(statuses.items()):
        print(f"{method}: {dict(sorted(counts.items()))}")
    print(f"{len(seeds)} problems, {failed} faulty results")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
