"""Power for a fixed assignment under an extension: the fast equal of the cvxpy model with its rows.

``program`` is the LP or MILP. ``pieces`` makes logarithms piecewise linear for it, and
``outer_approximation`` refines them. ``best_power`` finds the shares of some sets, and ``credit``
what given shares are worth.
"""
