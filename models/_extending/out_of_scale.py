"""Naming the part of an extension that an LP solver cannot hold, even after scaling."""

import numpy as np

from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.extension import Extension
from sdmaopt.models._problem.limits import Limits


def out_of_scale(extension: Extension, limits: Limits, bounds: Array) -> InputError:
    """The error for a variable or a row that HiGHS has refused.

    It takes no coefficient from 1e15 up, and no bound or side that forces a value of 1e20.
    """
    rows, entries = extension.rows, abs(limits.scaled_matrix).tocoo()
    forced = (np.maximum(bounds[0], -bounds[1]) / limits.scale)[extension.own]
    if forced.max(initial=0.0) >= 1e20 or not len(rows.rhs):
        fault = f"{extension.variables.names[forced.argmax()]} is held 1e20 times its usual size"
    else:
        excess = np.where(rows.equal, abs(rows.rhs), -rows.rhs) / 1e20 / limits.row_scale
        np.fmax.at(excess, entries.row, entries.data / 1e15)
        fault = f"the numbers in {rows.names[excess.argmax()]} are 1e15 or more apart"
    return InputError(f"extend: {fault}, which is beyond double precision; use moderate numbers")
