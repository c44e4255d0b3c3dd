"""The tree that closes the duality gap, and what it says of an infeasible problem."""
