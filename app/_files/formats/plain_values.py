"""A small variable, struct or cell as the lists, dicts, numbers and text that JSON would give."""

import math
from typing import Any

import numpy as np

from sdmaopt._files.disk import check_table_size
from sdmaopt._files.formats.variables import Contents
from sdmaopt.models._problem import Array


def plain_value(contents: Contents, name: str, rows: bool = False) -> Any:
    """The value of ``name``, or with no name that of the whole file. Nothing in it is left out.

    Axes of length 1 are dropped, except that with ``rows`` a numeric matrix stays one.
    """
    check_table_size(len(contents.parts(name)), name or "the file")
    if variable := contents.variables.get(name):
        check_table_size(math.prod(variable.shape), f"{name} {variable.shape}")
        array = contents.load(name)
        return _listed(array if rows and variable.numeric and array.ndim == 2 else array.squeeze())
    inside = {each: contents.variables[each] for each in contents.parts(name)}
    contents = Contents(inside, lengths=contents.lengths)  # so that each part searches only these
    if name in contents.lengths:
        return [plain_value(contents, f"{name}[{i}]") for i in range(contents.lengths[name])]
    return {
        key: plain_value(contents, each) for key, each in contents.members(name).items()
    } or None


def _listed(array: Array) -> Any:
    if array.dtype.names:
        fields = {field: _listed(np.ravel(array[field])) for field in array.dtype.names}
        return [dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True)]
    return _decoded(array.tolist()) if array.size else None


def _decoded(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_decoded, value))
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else value
