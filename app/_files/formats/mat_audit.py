"""A check of a MATLAB v5 file's structure, before ``scipy.io.loadmat`` sees it.

That reader allocates whatever sizes a file declares, and a bad type code can crash it.
"""

import itertools
import math
import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sdmaopt._files.disk import MAX_VARIABLES, check_depth, check_shape, check_variables
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import MAX_ENTRIES

MAX_BYTES = 16 * MAX_ENTRIES
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _OPAQUE = 1, 2, 3, 4, 5, 17
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_INT32, _UINT32 = 5, 6
_Element = tuple[int, memoryview]  # its type code and its data


class Stored(NamedTuple):
    """A variable of the file."""

    name: str
    tag: bytes
    body: memoryview  # after the file's header and the tag, this makes a file of its own
    opaque: str | None  # the class of an object, such as string or table


def audit(data: bytes) -> Iterator[Stored]:
    """Each variable, once its structure is known to be sound."""
    order = "<" if data[126:128] == b"IM" else ">"
    room, variables = MAX_BYTES, 0
    for kind, body in _elements(memoryview(data)[128:], order):
        stored = struct.pack(f"{order}2I", kind, len(body)), body
        if kind == _COMPRESSED:
            size = struct.unpack(f"{order}2I", zlib.decompressobj().decompress(body, 8))[1]
            if (room := room - size) < 0:
                raise InputError(f"the file unpacks to over the limit of {MAX_BYTES:,} bytes")
            unpacked = zlib.decompressobj().decompress(body, size + 8)
            kind, body = next(_elements(memoryview(unpacked), order))
        _require(kind == _MATRIX)
        name, opaque = _name(body, order)
        try:
            variables += _matrix(body, order, 0)
        except InputError as error:
            raise InputError(f"{name:.60}: {error}" if name else str(error)) from None
        check_variables(variables)
        yield Stored(name, *stored, opaque)


def _name(body: memoryview, order: str) -> tuple[str, str | None]:
    """A variable's name, and its class if it is an object. An object has no shape before these."""
    parts = [part for _, part in itertools.islice(_elements(body, order), 4)]
    _require(len(parts) >= 3 and len(parts[0]) == 8)
    if struct.unpack_from(f"{order}I", parts[0])[0] & 0xFF == _OPAQUE:
        return str(parts[1], "latin1"), str(parts[-1][:60], "latin1")
    return str(parts[2], "latin1"), None


def _elements(data: memoryview, order: str) -> Iterator[_Element]:
    start = 0
    while start < len(data):
        _require(start + 8 <= len(data))
        kind, size = struct.unpack_from(f"{order}2I", data, start)
        if kind >> 16:  # up to four bytes are packed into the tag
            _require(kind >> 16 <= 4)
            yield kind & 0xFFFF, data[start + 4 : start + 4 + (kind >> 16)]
            start += 8
        else:
            _require(start + 8 + size <= len(data))
            yield kind, data[start + 8 : start + 8 + size]
            start += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _matrix(body: memoryview, order: str, depth: int) -> int:
    """Check a matrix, and count its variables: itself, or those in a cell or struct."""
    check_depth(depth)
    if not body:
        return 1
    parts = list(itertools.islice(_elements(body, order), MAX_VARIABLES + 1))
    check_variables(len(parts))
    _require(len(parts) >= 3 and len(parts[0][1]) == 8)
    flags = struct.unpack_from(f"{order}I", parts[0][1])[0]
    children = [part for kind, part in parts if kind == _MATRIX]
    _require(all(kind in _DATA_TYPES for kind, _ in parts[: len(parts) - len(children)]))
    if flags & 0xFF != _OPAQUE:
        _check_parts(flags, parts, len(children), order)
    inside = sum(_matrix(child, order, depth + 1) for child in children)
    return inside if flags & 0xFF in (_CELL, _STRUCT) else 1


def _check_parts(flags: int, parts: list[_Element], children: int, order: str) -> None:
    """Require the parts and the number of children that a matrix's class and shape call for."""
    mclass, imaginary = flags & 0xFF, bool(flags & _COMPLEX_FLAG)
    shape = struct.unpack(f"{order}{len(parts[1][1]) // 4}i", parts[1][1])
    _require(len(shape) >= 2)
    if mclass != _SPARSE:
        check_shape("a variable", shape)
    if mclass == _CELL:
        _require(len(parts) - 3 == children == math.prod(shape))
    elif mclass in (_STRUCT, _OBJECT):
        width, names = (part for _, part in parts[: len(parts) - children][-2:])
        fields = len(names) // max(struct.unpack(f"{order}i", width)[0], 1)
        _require(children == fields * math.prod(shape))
    elif mclass < 16:
        expected = {_CHAR: 4, _SPARSE: 6 + imaginary}.get(mclass, 4 + imaginary)
        if flags & _LOGICAL_FLAG and mclass != _SPARSE and len(parts) == 6:
            raise InputError("Octave's sparse logicals cannot be read; save full(...)")
        _require(len(parts) == expected and not children)
        if mclass == _SPARSE:
            _check_column_starts(*parts[4], order)
    else:
        _require(children == 1)


def _check_column_starts(kind: int, part: memoryview, order: str) -> None:
    """Require a sparse matrix's columns to start in order, which SciPy takes on trust."""
    _require(kind in (_INT32, _UINT32) and len(part) % 4 == 0)
    _require(bool((np.diff(np.frombuffer(part, f"{order}i4").astype(int), prepend=0) >= 0).all()))


def _require(sound: bool) -> None:
    if not sound:
        raise InputError("this MATLAB file is truncated or damaged")
