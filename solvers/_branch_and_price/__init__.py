"""Branch and price for zero-forcing, and what it says of an infeasible problem."""
