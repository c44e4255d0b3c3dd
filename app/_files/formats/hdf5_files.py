"""HDF5 files, MATLAB v7.3 and Octave's among them. Nothing outside the file is ever opened."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from sdmaopt._files.disk import check_depth, check_variables
from sdmaopt._files.formats.hdf5_datasets import (
    array_variable,
    char_variable,
    compressed_variable,
    is_inside,
    range_variable,
    small,
)
from sdmaopt._files.formats.variables import Contents, Variable
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array

Descend = Callable[[str, Any], None]


def read_hdf5(file: Path) -> Contents:
    with file.open("rb") as stream:
        contents = Contents(matlab=stream.read(6) == b"MATLAB")
    if not h5py.is_hdf5(file):
        raise InputError("this is not an HDF5 file, or it is truncated")
    with h5py.File(file, "r") as root:
        contents.matlab |= any(_octave_type(node) for _, node in _members(root))
        _collect(contents, "", root, 0, itertools.count())
    return contents


def _collect(contents: Contents, name: str, node: Any, depth: int, visits: Iterator[int]) -> None:
    """Add a node and all under it. ``depth`` and ``visits`` also end a loop of links."""
    check_depth(depth)
    check_variables(next(visits))
    descend = partial(_collect, contents, depth=depth + 1, visits=visits)
    with contents.collecting(name):
        if node is None:
            contents.add_unreadable(name, "a link")
        elif octave := _octave_type(node):
            _collect_octave(contents, name, octave, node, descend)
        elif isinstance(node, h5py.Group):
            _collect_group(contents, name, node, descend)
        elif is_inside(node):
            _collect_dataset(contents, name, node, descend)
        elif isinstance(node, h5py.Dataset):
            contents.add_unreadable(name, "kept in other files")
            contents.notes.append(f"{name} keeps its data in other files, which are not opened")
    if node is not None and not contents.matlab:
        for key in node.attrs:
            read = partial(_attribute, node.file.filename, node.ref, key)
            contents.attributes[f"{name}/{key}" if name else key] = read


def _collect_group(contents: Contents, name: str, group: Any, descend: Descend) -> None:
    if "MATLAB_sparse" in group.attrs:
        parts = map(_linked(group).get, ("jc", "ir", "data"))
        if sparse := compressed_variable(int(group.attrs["MATLAB_sparse"]), *parts):
            contents.add(name, sparse)
        return
    separator = "." if contents.matlab else "/"
    for key, member in _members(group):
        descend(f"{name}{separator}{key}" if name else key, member)


def _collect_dataset(contents: Contents, name: str, node: Any, descend: Descend) -> None:
    stated = np.asarray(node.attrs.get("MATLAB_class", "")).astype(str)
    if node.shape is None or node.attrs.get("MATLAB_empty"):
        contents.add_array(name, np.zeros((0, 0)))
    elif "MATLAB_object_decode" in node.attrs:  # its numbers only point to the object
        contents.add_unreadable(name, f"a MATLAB {stated} object")
    elif h5py.check_ref_dtype(node.dtype) is h5py.Reference:
        _collect_references(contents, name, node, descend)
    elif str(stated) == "char" and node.dtype.kind in "iu":
        contents.add(name, char_variable(node))
    elif variable := array_variable(node, reverse=contents.matlab):
        contents.add(name, variable)


def _collect_references(contents: Contents, name: str, node: Any, descend: Descend) -> None:
    """Add a cell, or a struct array's field, which is stored alike but has no class."""
    check_variables(math.prod(node.shape))
    owner, _, field = name.rpartition(".")
    is_field = contents.matlab and owner and "MATLAB_class" not in node.attrs
    for i, reference in enumerate(np.ravel(node[()])):
        if reference:
            descend(f"{owner}[{i}].{field}" if is_field else f"{name}[{i}]", node.file[reference])
    if is_field:
        contents.lengths[owner] = math.prod(node.shape)
    else:
        contents.add_cell(name, node.shape[::-1])


def _attribute(file: str, reference: Any, key: str) -> Array:
    with h5py.File(file, "r") as root:
        return np.array(np.asarray(root[reference].attrs[key]).tolist())


def _members(group: Any) -> Iterator[tuple[str, Any]]:
    """Each member, as None if it is a link by name, which could lead out of this file."""
    check_variables(len(group))
    for key in group:
        if not key.startswith("#"):
            stored = isinstance(group.get(key, getlink=True), h5py.HardLink)
            yield key, group[key] if stored else None


def _linked(group: Any) -> dict[str, Any]:
    """The members that are stored in this file."""
    return {key: node for key, node in _members(group) if node is not None}


def _octave_type(node: Any) -> str | None:
    """The type of an Octave variable, which is a group of ``type`` and ``value``; else None."""
    if not isinstance(node, h5py.Group) or "OCTAVE_NEW_FORMAT" not in node.attrs:
        return None
    parts = _linked(node)
    return str(small(parts["type"]).astype(str)) if {"type", "value"} <= set(parts) else None


def _collect_octave(contents: Contents, name: str, kind: str, node: Any, descend: Descend) -> None:
    """Add an Octave variable. A struct array has a cell for each field, and axes are reversed."""
    value = node["value"]
    if "OCTAVE_EMPTY_MATRIX" in node.attrs:
        contents.add_array(name, np.zeros((0, 0)))
    elif kind == "cell":
        contents.add_cell(name, _octave_elements(value, f"{name}[", "]", descend))
    elif kind == "struct":
        for field, cell in _members(value):
            if _octave_type(cell) == "cell":
                shape = _octave_elements(cell["value"], f"{name}[", f"].{field}", descend)
                contents.lengths[name] = math.prod(shape)
    elif not any(word in kind for word in ("string", "range", "sparse", "function")):
        descend(name, value)
    elif variable := _encoded(kind, value):
        contents.add(name, variable)
    else:
        contents.add_unreadable(name, f"an Octave {kind:.40}")


def _encoded(kind: str, value: Any) -> Variable | None:
    """The array that a sparse matrix, a string or a range stands for; else None."""
    if "sparse" in kind:
        parts = _linked(value)
        return compressed_variable(
            int(small(parts["nr"])), *map(parts.get, ("cidx", "ridx", "data"))
        )
    if not is_inside(value):
        return None
    if "string" in kind:
        return char_variable(value)
    return range_variable(value) if "range" in kind else None


def _octave_elements(cell: Any, before: str, after: str, descend: Descend) -> list[int]:
    """Collect a cell's elements, named by their index between two texts. Returns its shape."""
    elements = _linked(cell) if isinstance(cell, h5py.Group) else {}
    shape = small(elements.pop("dims")).tolist()[::-1] if "dims" in elements else [0]
    if math.prod(shape) != len(elements):
        raise InputError(f"a cell declares shape {tuple(shape)}, but has {len(elements)} elements")
    for key, element in elements.items():
        descend(f"{before}{int(key[1:])}{after}", element)
    return shape
