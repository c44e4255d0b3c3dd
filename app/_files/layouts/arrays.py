"""Finding the wanted array in a file of any format."""

import dataclasses
import importlib
import itertools
import math
import re
from collections.abc import Callable
from pathlib import Path

from sdmaopt._files.formats.variables import Contents, Variable
from sdmaopt._files.layouts.guesses import MOST_OFFERED, channel_likeness
from sdmaopt._files.layouts.unclear import Reading, UnclearFile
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
_PARTS = (("real", "imag"), ("Real", "Imag"), ("re", "im"), ("Re", "Im"), ("r", "i"), ("R", "I"))
_MOST_LISTED = 20


def read_contents(file: Path) -> Contents:
    suffix = file.suffix.lower()
    if suffix in (".pkl", ".pickle", ".pt", ".pth"):
        raise InputError("pickled files can run code, so they are never loaded; use numpy.save")
    if suffix not in _READERS:
        raise InputError(f"unknown type of file; use .json, {', '.join(_READERS)}")
    module, function = _READERS[suffix]
    contents = getattr(importlib.import_module(f"sdmaopt._files.formats.{module}"), function)(file)
    contents.gather_fields()
    return contents


def choose(
    contents: Contents,
    var: str | None,
    usual: list[str],
    readings: Callable[[Variable], list[Reading]],
    beams: bool = False,
) -> str:
    """The variable asked for, else the first with a ``usual`` name, else the only candidate.

    Failing that, the ``readings`` of those most like a channel, or like ``beams``, are offered.
    """
    variables = contents.variables
    if var is not None and (name := _asked_for(contents, var)):
        return name
    if var is None and (named := [name for name in usual if name in variables]):
        return named[0]
    arrays = [n for n, v in variables.items() if v.numeric and v.listed and math.prod(v.shape) > 1]
    if not arrays:
        arrays = [name for name, each in variables.items() if each.numeric and all(each.shape)]
    if not arrays:
        raise InputError("; ".join(["the file holds no numeric array", *contents.notes]))
    candidates = [name for name in arrays if len(variables[name].shape) >= 2] or arrays
    if var is None and len(candidates) == 1:
        return candidates[0]
    fault = "several variables could be meant" if var is None else f"there is no variable {var!r}"
    listing, offers = _choices(contents, candidates, readings, beams)
    raise UnclearFile(f"{fault}; choose with --var from {listing}", offers)


def _choices(
    contents: Contents, names: list[str], readings: Callable[[Variable], list[Reading]], beams: bool
) -> tuple[str, list[Reading]]:
    """The variables in words, likeliest first, and the readings of the likeliest that have any."""
    variables = contents.variables

    def evidence(name: str) -> tuple[bool, int]:
        likeness = channel_likeness(name) * (-1 if beams else 1)
        matrix = sum(size > 1 for size in variables[name].shape) > 1
        return likeness >= 0, 2 * likeness + 2 * (variables[name].kind == "c") + 3 * matrix

    names = sorted(names, key=evidence, reverse=True)
    listing = ", ".join(f"{name} {variables[name].shape}" for name in names[:_MOST_LISTED])
    listing += f" and {len(names) - _MOST_LISTED} more" * (len(names) > _MOST_LISTED)
    ranked = sorted(_with_parts_joined(contents, names), key=evidence, reverse=True)
    offers: list[Reading] = []
    for _, group in itertools.groupby(ranked[:_MOST_LISTED], evidence):
        ways = [[r._replace(var=name) for r in readings(variables[name])] for name in group]
        if offers := [way for turn in itertools.zip_longest(*ways) for way in turn if way]:
            break
    return listing, sorted(offers[:MOST_OFFERED], key=lambda way: ranked.index(str(way.var)))


def load(contents: Contents, name: str) -> Array:
    array = contents.load(name)
    if not contents.variables[name].numeric:
        raise InputError(f"{name} does not hold numbers")
    return array


def plain_name(var: str) -> str:
    """A variable's name as the readers spell it: MATLAB's ``c{1}`` is ``c[0]``."""
    var = re.sub(r"[{(](\d+)[})]", lambda index: f"[{int(index[1]) - 1}]", var)
    return re.sub(r"[{(]:[})]", "[:]", var).strip().removeprefix("/")


def _asked_for(contents: Contents, var: str) -> str | None:
    """The name that ``--var`` stands for, which is then one of the variables."""
    names = list(map(plain_name, var.split(",")))
    found = {name: variable for name in names if (variable := _find(contents, name))}
    if len(names) > 2 or not set(names) <= set(found):
        return None
    contents.variables.update(found)
    return names[0] if len(names) == 1 else _join(contents, *names)


def _find(contents: Contents, name: str) -> Variable | None:
    """The variable of this name. Octave's H is also the dataset H/value, with reversed axes."""
    own = name.removesuffix("/value").replace("/value/", ".")
    if contents.matlab and name.endswith("/value") and (found := contents.variables.get(own)):
        return Variable(found.shape[::-1], lambda: found.read().T, found.kind)
    return contents.find(name)


def _join(contents: Contents, real: str, imag: str) -> str:
    """Make one variable of two parts, and return its name."""
    name = f"{real},{imag}"

    def read() -> Array:
        return complex_array({"real": load(contents, real), "imag": load(contents, imag)}, name)

    joined = dataclasses.replace(contents.variables[real], read=read, kind="c", mapped=False)
    contents.variables[name] = joined
    return name


def _with_parts_joined(contents: Contents, names: list[str]) -> list[str]:
    """The names, with those that look like real and imaginary parts as one."""
    shapes = {n: contents.variables[n].shape for n in names if contents.variables[n].kind != "c"}
    joined = dict(zip(names, names, strict=True))
    for name, (real, imag) in itertools.product(shapes, _PARTS):
        partner = imag.join(name.rsplit(real, 1))
        if partner != name and shapes.get(partner) == shapes[name]:
            joined[name] = joined[partner] = _join(contents, name, partner)
    return list(dict.fromkeys(joined.values()))
