"""The paper's experiments: a study file for each, and the figures that it prints."""
