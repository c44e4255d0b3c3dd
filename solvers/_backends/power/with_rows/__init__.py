"""Power for a fixed assignment under an extension: the fast equal of the cvxpy model with its rows.

``program`` is the LP or MILP, and ``pieces`` makes logarithms piecewise linear for it.
``best_power`` finds the shares of some sets, and ``credit`` what given shares are worth.
"""
