"""The search, compiled again with caps. A problem without any then pays nothing for them."""

from sdmaopt.solvers._backends.pricing.search import kernel as plain
from sdmaopt.solvers._kernels.jit import kernel

search = kernel(plain.signature(capped=True), allocates=False)(plain.search.py_func)
