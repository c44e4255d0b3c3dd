"""MATLAB's cells of vectors, which hold lists of users."""

import math
import re
from functools import partial

import numpy as np

from sdmaopt._files.disk import check_shape
from sdmaopt._files.formats.variables import Contents, Variable
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array
from sdmaopt.solvers._grading.allocation_forms import NO_USER


def gather_ragged_cells(contents: Contents) -> set[str]:
    """Offer each cell of unequal vectors as one matrix padded with -1, and return their names.

    A cell of equal ones is a variable already. An element that is not stored is empty.
    """
    nested = {
        name[: end.end()] for name in contents.variables for end in re.finditer(r"\](?=[.[])", name)
    }
    ragged = set()
    for name, length in contents.lengths.items():
        names = [f"{name}[{i}]" for i in range(length)]
        elements = {each: contents.variables[each] for each in names if each in contents.variables}
        whole = contents.variables.get(name)
        if not names or (whole and math.prod(whole.shape)) or nested.intersection(names):
            continue
        vectors = [each for each in elements.values() if _is_real_vector(each)]
        if any(each.numeric and not _is_real_vector(each) for each in elements.values()):
            continue
        if elements and not vectors:  # a cell of text
            continue
        longest = max((math.prod(each.shape) for each in vectors), default=0)
        contents.unlist(elements)
        shape = length, max(longest, 1)
        read = partial(_padded, contents, names, shape)
        contents.variables[name] = Variable(shape, read, "f", listed=longest > 0)
        ragged.add(name)
    return ragged


def is_cell_of_vectors(contents: Contents, name: str) -> bool:
    first = contents.variables.get(f"{name}[0]")
    return first is not None and _is_real_vector(first) and contents.variables[name].stacked <= 1


def _is_real_vector(variable: Variable) -> bool:
    long_axes = sum(size > 1 for size in variable.shape)
    return variable.numeric and variable.kind != "c" and long_axes <= 1


def _padded(contents: Contents, names: list[str], shape: tuple[int, int]) -> Array:
    check_shape("the cell", shape)
    matrix = np.full(shape, float(NO_USER))
    for row, name in zip(matrix, names, strict=True):
        if (element := contents.variables.get(name)) and math.prod(element.shape):
            if not element.numeric:
                raise InputError(f"{name} does not hold numbers")
            users = contents.load(name).ravel()
            row[: len(users)] = users
    return matrix
