"""Arrays in JSON files, with a fault named by its place."""

import json
from typing import Any

from sdmaopt._files.disk import check_depth, check_shape
from sdmaopt._files.formats.text import check_decoded, with_normal_keys
from sdmaopt._files.formats.variables import Contents
from sdmaopt.models._errors import InputError
from sdmaopt.solvers._result import complex_array


def json_contents(name: str, value: Any) -> Contents:
    """An array from a JSON file, which has the standard order unless told otherwise."""
    contents = Contents(ordered=True)
    if isinstance(value, dict):
        value = with_normal_keys(value)
        for part in sorted({"real", "imag"} & set(value), reverse=True):
            check_shape(name, _shape(value[part], f"{name}.{part}", 0))
    else:
        check_shape(name, _shape(value, name, 0))
    contents.add_array(name, complex_array(value, name))
    return contents


def _shape(value: Any, place: str, depth: int) -> tuple[int, ...]:
    """The shape of nested lists, which must be rectangular and hold only numbers."""
    check_depth(depth)
    if type(value) in (int, float):
        return ()
    if not isinstance(value, list):
        check_decoded(value, place)
        shown = f"{json.dumps(value, ensure_ascii=False):.40}"
        what = f"the text {shown}, in quotes" if isinstance(value, str) else shown
        raise InputError(f"{place} is {what}; the array must hold numbers only")
    if set(map(type, value)) <= {int, float}:
        return (len(value),)
    first, *others = (_shape(item, f"{place}[{i}]", depth + 1) for i, item in enumerate(value))
    for i, shape in enumerate(others, 1):
        if shape != first:
            raise InputError(
                f"the array is not rectangular: {place}[{i}] has shape {shape}, but {place}[0] "
                f"has {first}"
            )
    return (len(value), *first)
