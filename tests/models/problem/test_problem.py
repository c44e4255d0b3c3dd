"""A bad problem is refused with its cause."""

import numpy as np
import pytest

from sdmaopt import InputError, Problem


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"channel": np.ones((2, 2))}, "shape"),
        ({"channel": np.ones((2, 0, 2))}, "shape"),
        ({"channel": [[[1, 2]], [[1]]]}, "rectangular"),
        ({"channel": [[["a"]]]}, "numbers only"),
        ({"channel": [[[1, np.nan]]]}, r"NaN.*\[0, 0, 1\]"),
        ({"power": 0}, "power must be positive"),
        ({"power": True}, "numbers only"),
        ({"noise": np.inf}, "noise must be finite"),
        ({"noise": 1e-300}, "SNR"),
        ({"min_rates": {-1: 1}}, "unknown user -1"),
        ({"min_rates": {0.5: 1}}, "whole number"),
        ({"min_rates": [1]}, "one minimum rate per user"),
        ({"weights": {1: -2}}, "weight of user 1 must not be negative"),
    ],
)
def test_bad_problem_is_named(changes, cause):
    with pytest.raises(InputError, match=cause):
        Problem(**{"channel": np.ones((2, 2, 2)), "power": 1} | changes)
