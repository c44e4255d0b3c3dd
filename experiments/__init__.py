"""Random channels, studies, graded samples, the paper's experiments and benchmarks. Private."""
