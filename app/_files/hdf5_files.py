"""HDF5 files, MATLAB v7.3 and Octave's among them. Nothing outside the file is ever opened."""

import itertools
import math
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from sdmaopt._files.disk import MAX_VARIABLES, check_depth
from sdmaopt._files.hdf5_groups import collect_octave, linked, octave_type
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
        contents.matlab |= any(octave_type(node) for _, node in linked(root))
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
    if octave := octave_type(node):
        if "OCTAVE_EMPTY_MATRIX" not in node.attrs and not re.search("sparse|function", octave):
            collect_octave(contents, name, octave, node["value"], descend)
    elif isinstance(node, h5py.Group):
        if "MATLAB_sparse" in node.attrs:
            return
        separator = "." if contents.matlab else "/"
        for key, member in linked(node):
            descend(f"{name}{separator}{key}" if name else key, member)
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
        if is_field:
            contents.lengths[owner] = math.prod(node.shape)
        else:
            contents.add_cell(name, node.shape[::-1])
    else:
        text = node.attrs.get("MATLAB_class") in (b"char", "char")
        text |= (
            node.shape == () and bool(h5py.check_string_dtype(node.dtype)) and node.nbytes < 1000
        )
        kind = "U" if text else "c" if _parts(node.dtype) else node.dtype.kind
        if text or kind in NUMERIC_KINDS:
            shape = node.shape[::-1] if contents.matlab else node.shape
            read = partial(_read, file, node.ref, contents.matlab, text)
            contents.add(name, Variable(shape, read, kind))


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
    if text and array.dtype.kind == "S":
        return np.array(array.item().decode("utf-8", "replace"))
    if text:
        return np.array("".join(map(chr, array.ravel())))
    if parts := _parts(array.dtype):
        array = array[parts[0]] + 1j * array[parts[1]]
    return array.T if reverse else array
