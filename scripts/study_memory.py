"""The peak memory of a study's driver at 10,000 draws, as a ratio to that at 1,000."""

import multiprocessing
import resource
import tempfile
from concurrent.futures import ProcessPoolExecutor

import sdmaopt

STUDY = {
    "channel": {"users": 4, "subcarriers": 2, "antennas": 2},
    "problem": {"power": 100},
    "solver": {"dual": "subgradient", "iterations": 5},
    "methods": ["sus"],
}


def peak(draws: int) -> int:
    with tempfile.TemporaryDirectory() as folder:
        sdmaopt.run_study(STUDY | {"draws": draws}, folder)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


if __name__ == "__main__":
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as fresh:
        _, small, large = fresh.map(peak, [1, 1000, 10_000])  # the first compiles the kernels
    print(f"peak memory at 10,000 draws is {large / small:.3f} times that at 1,000")
