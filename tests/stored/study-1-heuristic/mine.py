def first_two(problem):
    return [[0, 1]] * problem.subcarriers
