"""Compiling and running numerical kernels: numba, its cache, vector instructions and threads."""
