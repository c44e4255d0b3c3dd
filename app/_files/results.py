"""Results in .json, .npz and .mat files, and other people's allocations in any format."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from sdmaopt._files import arrays
from sdmaopt._files.disk import (
    PathLike,
    check_destination,
    check_shape,
    reading,
    write_text,
    writing,
)
from sdmaopt._files.text import read_json, with_normal_keys
from sdmaopt._files.variables import Contents, UnclearFile
from sdmaopt.models._errors import InputError
from sdmaopt.solvers._result import Result, plain, result_from_dict

SUFFIXES = (".json", ".npz", ".mat")
# In .npz and .mat this variable holds, as JSON, every field but the beamformers.
_RECORD = "result_json"
_COPIED = ("format_version", "status", "stop_reason", "objective", "bound", "gap", "dual_bound")


def to_json(data: Any) -> str:
    return json.dumps(data, allow_nan=False)


def save_result(result: Result, path: PathLike) -> None:
    """Write a result as .json, .npz or .mat, by the name's suffix."""
    file = check_destination(path, SUFFIXES)
    if file.suffix.lower() == ".json":
        write_text(file, to_json(result.to_dict()) + "\n")
        return
    variables = {name: getattr(result, name) for name in (*_COPIED, "rates", "beamformers")}
    variables[_RECORD] = to_json(plain(vars(result) | {"beamformers": None}))
    if result.beamformers is not None:
        variables["assignment"] = result.beamformers.any(axis=2)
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
            return result_from_dict(read_json(file))
        return _stored_result(arrays.read_contents(file))


def load_allocation(path: PathLike, var: str | None, axes: str | None) -> Any:
    """A result, beamformers or an assignment, as ``verify`` takes them."""
    with reading(path) as file:
        try:
            if file.suffix.lower() == ".json":
                return _json_allocation(file, axes)
            return _other_allocation(file, var, axes)
        except UnclearFile as error:  # these flags have other names for an allocation
            message, *flags = (
                re.sub("--(?=var|axes)", "--allocation-", text)
                for text in (str(error), *error.flags)
            )
            raise UnclearFile(message, flags) from None


def _other_allocation(file: Path, var: str | None, axes: str | None) -> Any:
    contents = arrays.read_contents(file)
    if var is None and _RECORD in contents.variables:
        return _stored_result(contents)
    name = arrays.choose(contents, var, ("beamformers", "assignment"))
    if axes is not None:
        return arrays.load_arranged(contents, name, axes)[0]
    array = arrays.load(contents, name)
    check_shape(name, array.shape)
    if contents.matlab and array.ndim == 2 and (name == "beamformers" or np.iscomplexobj(array)):
        return array[..., None]
    return array


def _json_allocation(file: Path, axes: str | None) -> Any:
    data = read_json(file)
    if isinstance(data, dict):
        data = with_normal_keys(data)
        if "format_version" in data and "status" in data:
            return result_from_dict(data)
        if data.get("beamformers") is None and "real" not in data:
            if data.get("assignment") is None:
                raise InputError("expected a saved result, or the key beamformers or assignment")
            return data["assignment"]
        data = data.get("beamformers", data)
    elif axes is None:
        return data
    contents = arrays.json_contents("beamformers", data)
    return arrays.load_arranged(contents, "beamformers", axes)[0]


def _stored_result(contents: Contents) -> Result:
    if _RECORD not in contents.variables:
        raise InputError(f"this is not a saved result: it has no variable {_RECORD}")
    data = json.loads(contents.load(_RECORD).item())
    if "beamformers" in contents.variables:
        beamformers = np.atleast_3d(arrays.load(contents, "beamformers"))
        data["beamformers"] = np.ascontiguousarray(beamformers, complex)
    return result_from_dict(data)
