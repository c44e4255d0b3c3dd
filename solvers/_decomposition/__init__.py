"""The Lagrangian decomposition: the dual function, and the two ways to minimise it."""
