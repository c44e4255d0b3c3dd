"""The data in an HDF5 file: arrays, text, sparse matrices and Octave's ranges."""

from collections.abc import Callable
from functools import partial
from typing import Any

import h5py
import numpy as np

from sdmaopt._files.disk import MAX_TEXT_BYTES, check_shape
from sdmaopt._files.formats.variables import NUMERIC_KINDS, Variable, sparse_variable
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array

_PARTS = {("real", "imag"), ("r", "i"), ("re", "im")}


def is_inside(node: Any) -> bool:
    """Whether this is a dataset that keeps its data in this file."""
    return isinstance(node, h5py.Dataset) and not (node.external or node.is_virtual)


def small(node: Any) -> Array:
    """The values of a dataset of a few bytes, in which Octave describes a variable."""
    if not is_inside(node) or node.nbytes > 1024:
        raise InputError("this Octave file is damaged")
    return np.asarray(node[()])


def array_variable(node: Any, reverse: bool) -> Variable | None:
    """Numbers, strings or records; None for other data. MATLAB stores its axes in ``reverse``."""
    kind = "U" if h5py.check_string_dtype(node.dtype) else _kind(node.dtype)
    readable = kind == "U" or node.dtype.names
    if kind not in NUMERIC_KINDS and not (readable and node.nbytes <= MAX_TEXT_BYTES):
        return None
    read = _reader(node)
    if reverse:
        return Variable(node.shape[::-1], lambda: read().T, kind)
    return Variable(node.shape, read, kind)


def char_variable(node: Any) -> Variable:
    """A string for each row of characters: UTF-16 from MATLAB, and UTF-8 from Octave."""
    read = _reader(node)
    unit, encoding = {1: ("u1", "utf-8"), 2: ("<u2", "utf-16-le")}.get(
        node.dtype.itemsize, ("<u4", "utf-32-le")
    )

    def strings() -> Array:
        rows = np.atleast_2d(read().T).astype(unit)
        return np.array([row.tobytes().decode(encoding, "replace") for row in rows])

    return Variable(node.shape[::-1], strings, "U")


def range_variable(node: Any) -> Variable | None:
    """The row ``base:increment:limit``, which Octave keeps as these three numbers and a count."""
    if "OCTAVE_RANGE_NELEM" not in node.attrs or node.attrs.get("OCTAVE_RANGE_REVERSE"):
        return None
    count, stored = int(node.attrs["OCTAVE_RANGE_NELEM"]), small(node)
    base, limit, step = (float(stored[name]) for name in ("base", "limit", "increment"))

    def read() -> Array:
        values = base + step * np.arange(count)[None]
        # Rounding must not carry the last value past the limit.
        return values.clip(min(base, limit), max(base, limit)) if step else values

    return Variable((1, count), read, "f", listed=False)


def compressed_variable(rows: int, starts: Any, indices: Any, data: Any) -> Variable | None:
    """A sparse matrix from its compressed columns. One of zeros may have ``starts`` only."""
    parts = [starts] if data is None else [starts, indices, data]
    if not all(map(is_inside, parts)):
        return None
    readers = list(map(_reader, parts))

    def entries() -> tuple[Array, Array, Array]:
        offsets, *rest = (read().ravel() for read in readers)
        places, values = rest or (np.zeros(0, int), np.zeros(0))
        stored = np.arange(min(int(offsets[-1]), len(values) + 1))
        return places[stored], np.searchsorted(offsets, stored, "right") - 1, values[stored]

    kind = "f" if data is None else _kind(data.dtype)
    return sparse_variable((rows, starts.size - 1), kind, entries)


def _kind(dtype: np.dtype) -> str:
    return "c" if _parts(dtype) else dtype.kind


def _parts(dtype: np.dtype) -> list[str] | None:
    """The names of a compound's real and imaginary fields."""
    names = {name.lower(): name for name in dtype.names or ()}
    for pair in _PARTS:
        if set(pair) == set(names) and all(dtype[name].kind in "iuf" for name in names.values()):
            return [names[part] for part in pair]
    return None


def _reader(node: Any) -> Callable[[], Array]:
    """A function that opens the file again, and reads this dataset."""
    return partial(_read, node.file.filename, node.ref)


def _read(file: str, reference: Any) -> Array:
    with h5py.File(file, "r") as root:
        check_shape("a variable", root[reference].shape)
        array = np.asarray(root[reference][()])
    if array.dtype.kind == "S" or (array.dtype.hasobject and not array.dtype.names):
        texts = [each.decode("utf-8", "replace") for each in array.ravel().tolist()]
        return np.array(texts).reshape(array.shape)
    if parts := _parts(array.dtype):
        return array[parts[0]] + 1j * array[parts[1]]
    return array
