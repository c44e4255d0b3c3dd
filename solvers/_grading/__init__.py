"""Judging an allocation from its beamformers alone, and turning findings into a result."""
