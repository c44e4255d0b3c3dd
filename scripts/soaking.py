"""The command line of a soak: it runs seeds of several families on all cores, and counts faults."""

import argparse
import itertools
import multiprocessing
from collections import Counter
from collections.abc import Callable, Collection
from concurrent.futures import ProcessPoolExecutor
from functools import partial

# From a seed with its family, and the methods, to each method's status and faults.
Examine = Callable[..., list[tuple[str, str, list[str]]]]


def soak(
    description: str,
    examine: Examine,
    families: Collection[str],
    all_methods: Collection[str],
    problems: int,
) -> int:
    """Print each fault as it is found, and then the statuses. Returns the exit code."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--problems", type=int, default=problems, help="of each family")
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--family", action="append", choices=families)
    parser.add_argument("--method", action="append", choices=all_methods)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    methods = arguments.method or list(all_methods)
    seeds = range(arguments.first, arguments.first + arguments.problems)
    tasks = list(itertools.product(seeds, arguments.family or families))
    statuses: dict[str, Counter[str]] = {method: Counter() for method in methods}
    failed = 0
    with ProcessPoolExecutor(arguments.workers, multiprocessing.get_context("spawn")) as pool:
        examined = pool.map(partial(examine, methods=methods), tasks)
        for (seed, family), outcomes in zip(tasks, examined, strict=True):
            for method, status, faults in outcomes:
                statuses[method][status] += 1
                failed += bool(faults)
                if faults:
                    print(f"{family} seed {seed}, {method}: {'; '.join(faults)}", flush=True)
    for method, counts in statuses.items():
        print(f"{method}: {dict(sorted(counts.items()))}")
    print(f"{len(tasks)} problems, {failed} faulty results")
    return int(failed > 0)
