"""Time the problems in a file, and print the figures as JSON.

Another installation runs this as a script, so it uses only what the first release offers.
"""

import json
import sys
import time

import numpy as np


def main(file: str, options: str) -> None:
    """``file`` has ``channels``, and the other arguments of ``Problem`` by name."""
    sdmaopt = __import__("sdmaopt")  # whichever one this interpreter has
    solve, settings, seconds = sdmaopt.solve, json.loads(options), []
    with np.load(file) as data:
        channels = data["channels"]
        given = {name: data[name].tolist() for name in data.files if name != "channels"}

    # The same warm-up as in timing.timed, so that no kernel loads on the clock.
    kind = {name: given[name] for name in ("precoding", "mcs") if name in given}
    small = sdmaopt.Problem(sdmaopt.rayleigh(6, 6, 2), 600, {0: 9, 1: 9}, **kind)
    solve(small, **settings | {"time_limit": 1})
    for channel in channels:
        problem = sdmaopt.Problem(channel, **given)
        start = time.perf_counter()
        result = solve(problem, **settings)
        seconds.append(time.perf_counter() - start)
    print(json.dumps({"seconds": seconds, "gap": result.gap, "objective": result.objective}))


if __name__ == "__main__":
    main(*sys.argv[1:])
