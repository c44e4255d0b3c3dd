"""HDF5 files, MATLAB v7.3 among them. Nothing outside the file is ever opened."""

import itertools
import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from sdmaopt._files.disk import MAX_VARIABLES, check_depth
from sdmaopt._files.variables import NUMERIC_KINDS, Contents, Variable
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array

_PARTS = {("real", "imag"), ("r", "i"), ("re", "im")}


def read_hdf5(file: Path) -> Contents:
    with file.open("rb") as stream:
        contents = Contents(matlab=stream.read(6) == b"MATLAB")
    if not h5py.is_hdf5(file):
        raise InputError("this is not an HDF5 file, or it is truncated")
    with h5py.File(file, "r") as root:
        _collect(contents, file, "", root, 0, itertools.count())
    return contents


def _collect(
    contents: Contents, file: Path, name: str, node: Any, depth: int, visits: Iterator[int]
) -> None:
    """``depth`` and ``visits`` also end the walk of a file whose links form a loop."""
    check_depth(depth)
    if next(visits) > MAX_VARIABLES:
        raise InputError(f"the file is over the limit of {MAX_VARIABLES:,} variables")
    descend = partial(_collect, contents, file, depth=depth + 1, visits=visits)
    if isinstance(node, h5py.Group):
        if "MATLAB_sparse" in node.attrs:
            return
        separator = "." if contents.matlab else "/"
        for key in node:
            if isinstance(node.get(key, getlink=True), h5py.HardLink) and not key.startswith("#"):
                descend(f"{name}{separator}{key}" if name else key, node[key])
    elif not isinstance(node, h5py.Dataset) or node.shape is None or node.attrs.get("MATLAB_empty"):
        return
    elif node.external or node.is_virtual:
        contents.notes.append(f"{name} keeps its data in other files, which are not opened")
    elif h5py.check_ref_dtype(node.dtype) is h5py.Reference:
        if math.prod(node.shape) > MAX_VARIABLES:
            raise InputError(f"{name} is over the limit of {MAX_VARIABLES:,} variables")
        # A field of a struct array is stored like a cell, but without a class of its own.
        owner, _, field = name.rpartition(".")
        is_field = contents.matlab and owner and "MATLAB_class" not in node.attrs
        for i, reference in enumerate(np.ravel(node[()])):
            if reference:
                descend(
                    f"{owner}[{i}].{field}" if is_field else f"{name}[{i}]", node.file[reference]
                )
        contents.add_cell(name, node.shape[::-1])
    else:
        text = node.attrs.get("MATLAB_class") in (b"char", "char")
        numeric = not text and (node.dtype.kind in NUMERIC_KINDS or _parts(node.dtype) is not None)
        if numeric or text:
            shape = node.shape[::-1] if contents.matlab else node.shape
            read = partial(_read, file, node.ref, contents.matlab, text)
            contents.add(name, Variable(shape, read, numeric))


def _parts(dtype: np.dtype) -> list[str] | None:
    """The names of a compound's real and imaginary fields."""
    names = {name.lower(): name for name in dtype.names or ()}
    for pair in _PARTS:
        if set(pair) == set(names) and all(dtype[name].kind in "iuf" for name in names.values()):
            return [names[part] for part in pair]
    return None


def _read(file: Path, reference: Any, reverse: bool, text: bool) -> Array:
    with h5py.File(file, "r") as root:
        array = np.asarray(root[reference][()])
    if text:
        return np.array("".join(map(chr, array.ravel())))
    if parts := _parts(array.dtype):
        array = array[parts[0]] + 1j * array[parts[1]]
    return array.T if reverse else array
