"""MATLAB files. Fields are named ``s.field``, and cell elements ``c[i]`` in MATLAB's order."""

import io
import warnings
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io

from sdmaopt._files.hdf5_files import read_hdf5
from sdmaopt._files.mat_audit import MAX_BYTES, audit
from sdmaopt._files.variables import Contents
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
    data = file.read_bytes()
    audit(data)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about classes it cannot read, which are then not offered
        workspace = scipy.io.loadmat(io.BytesIO(data))
    contents = Contents(matlab=True)
    for name, value in workspace.items():
        if not name.startswith("__"):
            _collect(contents, name, value)
    return contents


def _collect(contents: Contents, name: str, value: Any) -> None:
    if type(value) is not np.ndarray:  # sparse matrices, objects and function handles
        return
    items = value.ravel(order="F")
    if value.dtype.names:
        for i, item in enumerate(items):
            for field in value.dtype.names:
                prefix = name if value.size == 1 else f"{name}[{i}]"
                _collect(contents, f"{prefix}.{field}", item[field])
        if value.size > 1:
            contents.lengths[name] = value.size
    elif value.dtype.hasobject:
        for i, item in enumerate(items):
            _collect(contents, f"{name}[{i}]", item)
        contents.add_cell(name, value.shape)
    else:
        contents.add_array(name, value)
