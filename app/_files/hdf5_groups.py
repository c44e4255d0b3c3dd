"""The members of an HDF5 group, and the groups in which Octave wraps each variable."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import h5py
import numpy as np

from sdmaopt._files.variables import Contents
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array


def linked(group: Any) -> Iterator[tuple[str, Any]]:
    """The members that are stored in this file."""
    for key in group:
        if isinstance(group.get(key, getlink=True), h5py.HardLink) and not key.startswith("#"):
            yield key, group[key]


def octave_type(node: Any) -> str | None:
    """Octave stores a variable as a group with its ``type`` and its ``value``."""
    if not isinstance(node, h5py.Group) or "OCTAVE_NEW_FORMAT" not in node.attrs:
        return None
    members = dict(linked(node))
    return str(_small(members["type"]).astype(str)) if {"type", "value"} <= set(members) else None


def collect_octave(
    contents: Contents, name: str, kind: str, value: Any, descend: Callable[[str, Any], None]
) -> None:
    """A struct array is stored as a cell for each field. Axes are reversed, as MATLAB's are."""
    if kind == "cell":
        contents.add_cell(name, _octave_elements(value, f"{name}[", "]", descend))
    elif kind == "struct":
        for field, cell in linked(value):
            if octave_type(cell) == "cell":
                shape = _octave_elements(cell["value"], f"{name}[", f"].{field}", descend)
                contents.lengths[name] = math.prod(shape)
    elif "string" not in kind:
        descend(name, value)


def _octave_elements(
    cell: Any, before: str, after: str, descend: Callable[[str, Any], None]
) -> list[int]:
    """Collect a cell's elements, named by their index between two texts. Returns its shape."""
    members = dict(linked(cell)) if isinstance(cell, h5py.Group) else {}
    shape = _small(members.pop("dims")).tolist()[::-1] if "dims" in members else [0]
    if math.prod(shape) != len(members):
        raise InputError(f"a cell declares shape {tuple(shape)}, but has {len(members)} elements")
    for key, element in members.items():
        descend(f"{before}{int(key[1:])}{after}", element)
    return shape


def _small(node: Any) -> Array:
    """A few bytes that describe a variable."""
    if node.external or node.is_virtual or node.nbytes > 1024:
        raise InputError("this Octave file is damaged")
    return np.asarray(node[()])
