"""Finding the wanted array in a file of any format."""

import importlib
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from sdmaopt._files.axes import CHANNEL_AXES, arrange, guess
from sdmaopt._files.text import with_normal_keys
from sdmaopt._files.variables import Contents, UnclearFile
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array
from sdmaopt.solvers._result import complex_array

# Loaded on first use, since SciPy and h5py are slow to import.
_READERS = {
    ".npy": ("numpy_files", "read_npy"),
    ".npz": ("numpy_files", "read_npz"),
    ".mat": ("mat_files", "read_mat"),
    **dict.fromkeys((".h5", ".hdf5"), ("hdf5_files", "read_hdf5")),
    **dict.fromkeys((".csv", ".tsv", ".txt"), ("csv_files", "read_csv")),
}
_MOST_LISTED = 20


def read_contents(file: Path) -> Contents:
    suffix = file.suffix.lower()
    if suffix in (".pkl", ".pickle", ".pt", ".pth"):
        raise InputError("pickled files can run code, so they are never loaded; use numpy.save")
    if suffix not in _READERS:
        raise InputError(f"unknown type of file; use .json, {', '.join(_READERS)}")
    module, function = _READERS[suffix]
    return getattr(importlib.import_module(f"sdmaopt._files.{module}"), function)(file)


def json_contents(name: str, value: Any) -> Contents:
    """An array from a JSON file, which has the standard order unless told otherwise."""
    contents = Contents(ordered=True)
    parts = with_normal_keys(value) if isinstance(value, dict) else value
    contents.add_array(name, complex_array(parts, name))
    return contents


def choose(contents: Contents, var: str | None, usual: tuple[str, ...]) -> str:
    """The variable asked for, else one with a ``usual`` name, else the only candidate."""
    variables = contents.variables
    if var is not None:
        matlab = re.sub(r"[{(](\d+)[})]", lambda index: f"[{int(index[1]) - 1}]", var)
        names = [name.strip().removeprefix("/") for name in matlab.split(",")]
        if len(names) <= 2 and all(name in variables for name in names):
            return ",".join(names)
    elif named := [name for name in usual if name in variables]:
        return named[0]
    arrays = [n for n, v in variables.items() if v.numeric and v.listed and math.prod(v.shape) > 1]
    if not arrays:
        arrays = [name for name, each in variables.items() if each.numeric and all(each.shape)]
    if not arrays:
        raise InputError("; ".join(["the file holds no numeric array", *contents.notes]))
    candidates = [name for name in arrays if len(variables[name].shape) >= 2] or arrays
    if var is None and len(candidates) == 1:
        return candidates[0]

    candidates.sort(key=lambda name: -math.prod(variables[name].shape))
    listing = ", ".join(f"{name} {variables[name].shape}" for name in candidates[:_MOST_LISTED])
    more = f" and {len(candidates) - _MOST_LISTED} more" * (len(candidates) > _MOST_LISTED)
    fault = "several variables could be meant" if var is None else f"there is no variable {var!r}"
    flags = ["--var", _with_partner(candidates), "--axes", guess(variables[candidates[0]].shape)]
    raise UnclearFile(f"{fault}; choose with --var from {listing}{more}", flags)


def load(contents: Contents, name: str) -> Array:
    """One variable, or ``real,imag`` joined."""
    parts = [name] if name in contents.variables else name.split(",")
    arrays = [contents.load(part) for part in parts]
    if not all(contents.variables[part].numeric for part in parts):
        raise InputError(f"{name} does not hold numbers")
    if len(arrays) == 1:
        return arrays[0]
    return complex_array(dict(zip(("real", "imag"), arrays, strict=True)), name)


def load_arranged(
    contents: Contents, name: str, axes: str | None, wanted: tuple[str, ...] = CHANNEL_AXES
) -> tuple[Array, str]:
    """A variable with the ``wanted`` axes, and a line on how it was read."""
    array = load(contents, name)
    if axes is None:
        dropped = contents.matlab and array.ndim == 2
        if not contents.ordered or wanted != CHANNEL_AXES or (array.ndim != 3 and not dropped):
            hint = "; for several receive antennas, an index picks one" * (array.ndim > 3)
            raise UnclearFile(
                f"{name} has shape {array.shape}; name its axes with --axes ({', '.join(wanted)}, "
                f"complex, or an index to pick){hint}",
                ["--axes", guess(array.shape)],
            )
        axes = ",".join(CHANNEL_AXES)
        if not np.iscomplexobj(array) and 2 in array.shape:
            contents.notes.append("the array is real; if an axis of length 2 is complex, say so")
    arranged, layout = arrange(array, axes, wanted, contents.matlab, contents.notes)
    return arranged, f"{name} {array.shape} as {layout}"


def _with_partner(names: list[str]) -> str:
    """The first name, or it and its partner if they look like real and imaginary parts."""
    for real, imag in (("real", "imag"), ("Real", "Imag"), ("re", "im"), ("Re", "Im"), ("r", "i")):
        for name in names[:2]:
            if real in name and (partner := imag.join(name.rsplit(real, 1))) in names:
                return f"{name},{partner}"
    return names[0]
