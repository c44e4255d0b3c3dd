"""Time the problems in a file, and print the figures as JSON.

Another installation runs this as a script, so it uses only what the first release offers.
"""

import json
import sys
import time

import numpy as np


def main(file: str, settings: str) -> None:
    sdmaopt = __import__("sdmaopt")  # whichever one this interpreter has
    options, seconds = json.loads(settings), []
    sdmaopt.solve(sdmaopt.Problem(sdmaopt.rayleigh(6, 6, 2), 600, {0: 9, 1: 9}), **options)
    with np.load(file) as data:
        rest = [data[name] for name in ("power", "min_rates", "weights", "noise")]
        for channel in data["channels"]:
            problem = sdmaopt.Problem(channel, *rest)
            start = time.perf_counter()
            gap = sdmaopt.solve(problem, **options).gap
            seconds.append(time.perf_counter() - start)
    print(json.dumps({"seconds": seconds, "gap": gap}))


if __name__ == "__main__":
    main(*sys.argv[1:])
