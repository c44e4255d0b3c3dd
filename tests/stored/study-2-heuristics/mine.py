import numpy as np

generator = np.random.default_rng(1)


def first_two(problem):
    return [[0, 1]] * problem.subcarriers


def any_one(problem):
    return [[generator.integers(problem.users)] for _ in range(problem.subcarriers)]
