"""Schedulers over many slots, and the bound on the fairness that any of them can reach."""
