"""Grading allocations for many samples of a channel."""
