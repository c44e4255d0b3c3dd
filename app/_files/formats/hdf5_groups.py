"""The members of an HDF5 group, and the groups in which Octave wraps each variable."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import h5py
import numpy as np

from sdmaopt._files.formats.hdf5_datasets import (
    char_variable,
    compressed_variable,
    is_inside,
    range_variable,
    small,
)
from sdmaopt._files.formats.variables import Contents, Variable
from sdmaopt.models._errors import InputError


def members(group: Any) -> Iterator[tuple[str, Any]]:
    """Each member, as None if it is a link by name, which could lead out of this file."""
    for key in group:
        if not key.startswith("#"):
            stored = isinstance(group.get(key, getlink=True), h5py.HardLink)
            yield key, group[key] if stored else None


def linked(group: Any) -> Iterator[tuple[str, Any]]:
    """The members that are stored in this file."""
    return ((key, node) for key, node in members(group) if node is not None)


def octave_type(node: Any) -> str | None:
    """Octave stores a variable as a group with its ``type`` and its ``value``."""
    if not isinstance(node, h5py.Group) or "OCTAVE_NEW_FORMAT" not in node.attrs:
        return None
    parts = dict(linked(node))
    return str(small(parts["type"]).astype(str)) if {"type", "value"} <= set(parts) else None


def collect_octave(
    contents: Contents, name: str, kind: str, node: Any, descend: Callable[[str, Any], None]
) -> None:
    """A struct array is stored as a cell for each field. Axes are reversed, as MATLAB's are."""
    value = node["value"]
    if "OCTAVE_EMPTY_MATRIX" in node.attrs:
        contents.add_array(name, np.zeros((0, 0)))
    elif kind == "cell":
        contents.add_cell(name, _octave_elements(value, f"{name}[", "]", descend))
    elif kind == "struct":
        for field, cell in linked(value):
            if octave_type(cell) == "cell":
                shape = _octave_elements(cell["value"], f"{name}[", f"].{field}", descend)
                contents.lengths[name] = math.prod(shape)
    elif not any(word in kind for word in ("string", "range", "sparse", "function")):
        descend(name, value)
    elif variable := _encoded(kind, value):
        contents.add(name, variable)
    else:
        contents.add_unreadable(name, f"an Octave {kind:.40}")


def _encoded(kind: str, value: Any) -> Variable | None:
    """A value that is not stored as the array that it stands for."""
    if "sparse" in kind:
        parts = dict(linked(value))
        return compressed_variable(
            int(small(parts["nr"])), *map(parts.get, ("cidx", "ridx", "data"))
        )
    if not is_inside(value):
        return None
    if "string" in kind:
        return char_variable(value)
    return range_variable(value) if "range" in kind else None


def _octave_elements(
    cell: Any, before: str, after: str, descend: Callable[[str, Any], None]
) -> list[int]:
    """Collect a cell's elements, named by their index between two texts. Returns its shape."""
    elements = dict(linked(cell)) if isinstance(cell, h5py.Group) else {}
    shape = small(elements.pop("dims")).tolist()[::-1] if "dims" in elements else [0]
    if math.prod(shape) != len(elements):
        raise InputError(f"a cell declares shape {tuple(shape)}, but has {len(elements)} elements")
    for key, element in elements.items():
        descend(f"{before}{int(key[1:])}{after}", element)
    return shape
