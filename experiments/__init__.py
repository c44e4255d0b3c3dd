"""Channel generators, studies, the paper's experiments and benchmarks. Private."""
