"""The role of power: the best power for a fixed assignment, by water-filling, knapsack or cvxpy."""
