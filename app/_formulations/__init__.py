"""What ``sdmaopt model`` does: build a formulation by name, then print or export it."""
