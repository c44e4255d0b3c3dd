"""Results in .json, .npz and .mat files."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sdmaopt._files.disk import PathLike, check_destination, reading, write_text, writing
from sdmaopt._files.formats.text import read_json
from sdmaopt._files.formats.variables import Contents
from sdmaopt._files.layouts import arrays
from sdmaopt.experiments._objectives import NAMES, SENSES, Objective
from sdmaopt.models._errors import InputError
from sdmaopt.solvers._result import Result, plain, result_from_dict

SUFFIXES = (".json", ".npz", ".mat")
# In .npz and .mat this variable holds, as JSON, every field but the complex arrays.
RECORD = "result_json"
_COMPLEX = ("beamformers", "combiners")
_COPIED = ("format_version", "status", "stop_reason", "objective", "bound", "gap")
_BOUNDS = ("dual_bound", "capacity_bound")


def to_json(data: Any) -> str:
    return json.dumps(data, allow_nan=False)


def save_result(result: Result, path: PathLike) -> None:
    """Write a result as .json, .npz or .mat, by the name's suffix."""
    file = check_destination(path, SUFFIXES)
    if file.suffix.lower() == ".json":
        write_text(file, to_json(result.to_dict()) + "\n")
        return
    names = *_COPIED, *_BOUNDS, *Objective._fields, "rates", "levels", "layers", "scope", *_COMPLEX
    variables = {name: getattr(result, name) for name in names}
    variables[RECORD] = to_json(plain(vars(result) | dict.fromkeys(_COMPLEX)))
    if result.beamformers is not None:
        beams = result.beamformers.reshape(*result.beamformers.shape[:2], -1)
        variables["assignment"] = mask = np.count_nonzero(beams, axis=2) > 0
        for n, users in enumerate(result.assignment or ()):  # a block's member may have no power
            mask[list(users), n] = True
    variables = {name: value for name, value in variables.items() if value is not None}
    with writing(file) as draft:
        if draft.suffix == ".npz":
            np.savez_compressed(draft, **variables)
        else:
            import scipy.io

            scipy.io.savemat(draft, variables, do_compression=True)


def load_result(path: PathLike) -> Result:
    """Read what ``save_result`` or ``sdmaopt solve --out`` wrote."""
    with reading(path) as file:
        if file.suffix.lower() == ".json":
            return checked_result(read_json(file))
        return stored_result(arrays.read_contents(file))


def stored_result(contents: Contents) -> Result:
    if RECORD not in contents.variables:
        raise InputError(f"this is not a saved result: it has no variable {RECORD}")
    data = json.loads(contents.load(RECORD).item())
    for name in (name for name in _COMPLEX if name in contents.variables):
        array = arrays.load(contents, name)
        axes = 4 if name == "combiners" or data.get("layers") is not None else 3
        dropped = (1,) * (axes - array.ndim)  # by MATLAB, if it saved the file again
        data[name] = np.ascontiguousarray(array.reshape(array.shape + dropped), complex)
    return checked_result(data)


def checked_result(data: Any) -> Result:
    """The result that a file's data holds, unless what it says of its objective is damaged."""
    result = result_from_dict(data)
    extension, diagnosis = result.extension, result.diagnosis
    rows = diagnosis.get("rows", ()) if diagnosis else ()
    demands = {
        f"objective_name must be one of {', '.join(NAMES)}": result.objective_name in NAMES,
        f"sense must be {' or '.join(SENSES)}": result.sense in SENSES,
        "extension must hold variables and prices, each with numbers by name": extension is None
        or (
            isinstance(extension, Mapping)
            and all(_are_numbers_by_name(extension.get(part)) for part in ("variables", "prices"))
        ),
        "the rows of its diagnosis must be a list of names": isinstance(rows, tuple)
        and all(isinstance(name, str) for name in rows),
    }
    for demand in (demand for demand, is_met in demands.items() if not is_met):
        raise InputError(f"the result is damaged: {demand}")
    return result


def _are_numbers_by_name(values: Any) -> bool:
    return isinstance(values, Mapping) and all(
        type(value) in (int, float) and math.isfinite(value) for value in values.values()
    )
