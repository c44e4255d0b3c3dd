""".npy and .npz files. Headers are checked first, and pickled data is never loaded."""

import math
import zipfile
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from sdmaopt._files.disk import MAX_TEXT_BYTES, check_variables
from sdmaopt._files.formats.variables import NUMERIC_KINDS, Contents, Variable
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array

_PICKLED = "holds pickled Python objects, which are never loaded; save a plain numeric array"


def read_npy(file: Path) -> Contents:
    with file.open("rb") as stream:
        shape, dtype = _header(stream, "the array", file.stat().st_size)
    if dtype.hasobject:
        raise InputError(f"the file {_PICKLED}")
    load = partial(np.load, file, mmap_mode="r", allow_pickle=False)
    return Contents({"array": Variable(shape, load, dtype.kind, mapped=True)}, ordered=True)


def read_npz(file: Path) -> Contents:
    if not zipfile.is_zipfile(file):
        raise InputError("this is not an .npz archive, or it is truncated")
    contents = Contents(ordered=True)
    with zipfile.ZipFile(file) as archive:
        check_variables(len(archive.infolist()))
        for member in archive.infolist():
            if not member.filename.endswith(".npy"):
                contents.add_unreadable(member.filename, "not in NumPy's .npy format")
                continue
            name = member.filename.removesuffix(".npy")
            with archive.open(member) as stream:
                shape, dtype = _header(stream, name, member.file_size)
            load = partial(_member, file, member, dtype)
            contents.add(name, Variable(shape, load, dtype.kind))
            if dtype.hasobject:
                contents.notes.append(f"{name} {_PICKLED}")
    return contents


def _member(file: Path, member: zipfile.ZipInfo, dtype: np.dtype) -> Array:
    if dtype.hasobject:
        raise InputError(f"{member.filename} {_PICKLED}")
    if dtype.kind not in NUMERIC_KINDS and member.file_size > MAX_TEXT_BYTES:
        raise InputError(f"{member.filename} is over the limit of {MAX_TEXT_BYTES:,} bytes")
    with zipfile.ZipFile(file) as archive, archive.open(member) as stream:
        return npy.read_array(stream, allow_pickle=False)


def _header(stream: IO[bytes], name: str, size: int) -> tuple[tuple[int, ...], np.dtype]:
    start = stream.read(8)
    if start[:1] == b"\x80":
        raise InputError(f"the file {_PICKLED}")
    if start[:6] != npy.MAGIC_PREFIX:
        raise InputError("this is not in NumPy's .npy format")
    read = npy.read_array_header_1_0 if start[6] == 1 else npy.read_array_header_2_0
    shape, _, dtype = read(stream)
    if not dtype.hasobject and math.prod(shape) * dtype.itemsize > size - stream.tell():
        raise InputError(f"truncated: {name} declares shape {shape}, but its data is shorter")
    return shape, dtype
