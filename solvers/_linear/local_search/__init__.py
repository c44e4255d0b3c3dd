"""Local searches over uplink powers. They find columns and allocations, and prove nothing."""
