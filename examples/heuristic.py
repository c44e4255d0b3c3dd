"""A heuristic is a function from a problem to an assignment or beamformers."""

import numpy as np

import sdmaopt


def strongest(problem):
    """On each subcarrier: one user with a demand, taking turns, and the strongest others."""
    gain = np.linalg.norm(problem.channel, axis=2)
    real_time = np.flatnonzero(problem.min_rates).tolist()
    assignment = []
    for n in range(problem.subcarriers):
        first = [real_time[n % len(real_time)]] if real_time else []
        others = [k for k in np.argsort(-gain[:, n]).tolist() if k not in first]
        assignment.append((first + others)[: problem.antennas])
    return assignment


if __name__ == "__main__":
    problem = sdmaopt.Problem(sdmaopt.rayleigh(16, 16, 3), power=3000, min_rates={0: 30, 1: 30})
    for row in sdmaopt.compare(problem, [strongest, "sus", "greedy", "branch-and-price"]):
        print(f"{row['method']:17} {row['objective']:7.2f} bps/Hz, gap {row['gap']:.2%}")
