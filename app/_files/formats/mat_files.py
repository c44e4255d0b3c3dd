"""MATLAB files. Fields are named ``s.field``, and cell elements ``c[i]`` in MATLAB's order."""

import io
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io
import scipy.sparse

from sdmaopt._files.formats.hdf5_files import read_hdf5
from sdmaopt._files.formats.mat_audit import MAX_BYTES, audit
from sdmaopt._files.formats.variables import Contents, sparse_variable
from sdmaopt.models._errors import InputError


def read_mat(file: Path) -> Contents:
    with file.open("rb") as stream:
        header = stream.read(128)
    if h5py.is_hdf5(file) or header.startswith(b"MATLAB 7.3"):
        return read_hdf5(file)
    if header[124:128] not in (b"\x00\x01IM", b"\x01\x00MI"):
        raise InputError("this is not a MATLAB v5, v7 or v7.3 file; in Octave, use save -v7")
    if file.stat().st_size > MAX_BYTES:
        raise InputError(f"the file is over the limit of {MAX_BYTES:,} bytes")
    contents = Contents(matlab=True)
    # One variable at a time: SciPy calls every object None, and warns when a name repeats.
    last = {stored.name: stored for stored in audit(file.read_bytes())}
    for name, tag, body, opaque in last.values():
        if not name or name.startswith("__"):  # MATLAB's own data on objects
            continue
        if opaque is None:
            with np.errstate(all="ignore"):  # an infinite imaginary part
                value = scipy.io.loadmat(io.BytesIO(header + tag + body))[name]
            _collect(contents, name, value)
        else:
            contents.add_unreadable(name, f"a MATLAB {opaque} object")
    return contents


def _collect(contents: Contents, name: str, value: Any) -> None:
    with contents.collecting(name):
        if scipy.sparse.issparse(value):
            entries = partial(_entries, value)
            contents.add(name, sparse_variable(value.shape, value.dtype.kind, entries))
        elif type(value) is not np.ndarray:
            contents.add_unreadable(name, "a MATLAB object or function")
        elif not value.dtype.hasobject:
            contents.add_array(name, value)
        elif not value.size:
            contents.add_array(name, np.zeros(value.shape))
        elif value.dtype.names:
            _collect_struct(contents, name, value)
        else:
            for i, item in enumerate(value.ravel(order="F")):
                _collect(contents, f"{name}[{i}]", item)
            contents.add_cell(name, value.shape)


def _collect_struct(contents: Contents, name: str, value: Any) -> None:
    for i, item in enumerate(value.ravel(order="F")):
        for field in value.dtype.names:
            prefix = name if value.size == 1 else f"{name}[{i}]"
            _collect(contents, f"{prefix}.{field}", item[field])
    if value.size > 1:
        contents.lengths[name] = value.size


def _entries(matrix: Any) -> tuple[Any, Any, Any]:
    listed = matrix.tocoo()
    return listed.row, listed.col, listed.data
