"""Primal heuristics: from the master's fractional solution to a good assignment."""
