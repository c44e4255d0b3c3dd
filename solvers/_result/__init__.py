"""The immutable answer to a problem, and its plain-data form."""

import dataclasses
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array, numeric_array
from sdmaopt.solvers._result.text import as_text, result_lines

FORMAT_VERSION = 1
STATUSES = ("optimal", "feasible", "infeasible", "unknown")


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """What a method found and proved. A field that does not apply is None.

    It is immutable, and printing it gives a summary. The main fields are below, and the manual's
    page on file formats describes them all.

    Attributes
    ----------
    status
        ``optimal``, ``feasible``, ``infeasible`` or ``unknown``.
    objective, bound, gap
        What the allocation is worth, a value that none can beat, and their relative distance.
    assignment
        The users that are served on each subcarrier.
    rates, beamformers
        Shapes (K,) and (K, N, M). With a receive axis, beamformers have shape (K, N, L, M).
    """

    format_version: int = FORMAT_VERSION
    status: str
    stop_reason: str
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    dual_bound: float | None = None
    capacity_bound: float | None = None
    multipliers: Mapping[str, Any] | None = None
    assignment: tuple[tuple[int, ...], ...] | None = None
    rates: Array | None = None
    beamformers: Array | None = None
    levels: Array | None = None
    layers: Array | None = None
    combiners: Array | None = None
    scope: str | None = None
    diagnosis: Mapping[str, Any] | None = None
    objective_name: str = "sum-rate"
    sense: str = "maximise"
    extension: Mapping[str, Mapping[str, float]] | None = None
    warnings: tuple[str, ...] = ()
    iterations: int = 0
    nodes: int = 0
    seconds: float
    history: tuple[Mapping[str, Any], ...] = ()
    config: Mapping[str, Any]

    def __post_init__(self) -> None:
        vars(self).update({name: _frozen(value) for name, value in vars(self).items()})

    def to_dict(self) -> dict[str, Any]:
        """The result as lists, dicts, strings and numbers, ready for strict JSON."""
        return plain(vars(self))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Result) and self.to_dict() == other.to_dict()

    def __reduce__(self) -> tuple[Any, ...]:
        return result_from_dict, (self.to_dict(),)

    def __str__(self) -> str:
        return as_text(result_lines(self))

    def __repr__(self) -> str:
        figures = {name: getattr(self, name) for name in ("objective", "bound", "gap")}
        shown = [f"{name} {value:.6g}" for name, value in figures.items() if value is not None]
        return f"<Result: {', '.join([self.status, *shown])}>"


def result_from_dict(data: Any) -> Result:
    """The inverse of ``Result.to_dict``."""
    if not isinstance(data, dict) or "format_version" not in data:
        raise InputError("this is not a saved result: it has no format_version")
    if data["format_version"] != FORMAT_VERSION:
        raise InputError(
            f"the result has format version {data['format_version']!r}; this sdmaopt reads "
            f"version {FORMAT_VERSION}, so a newer one may be needed"
        )
    if data.get("status") not in STATUSES:
        raise InputError(f"the result has no valid status; expected one of {', '.join(STATUSES)}")
    try:
        fields = _with_arrays(data)
        fields["diagnosis"] = data.get("diagnosis") and _with_arrays(data["diagnosis"])
        return Result(**fields)
    except (TypeError, AttributeError) as error:
        raise InputError(f"the result is damaged: {error}") from None


def complex_array(value: Any, name: str) -> Array:
    """An array of numbers, or one split as ``{"real": ..., "imag": ...}``."""
    if not isinstance(value, Mapping):
        return numeric_array(value, name)
    if "real" not in value or not set(value) <= {"real", "imag"}:
        raise InputError(f'{name} must have the keys "real" and "imag", not {list(value)}')
    real = numeric_array(value["real"], f"{name}.real")
    imag = numeric_array(value["imag"], f"{name}.imag") if "imag" in value else 0 * real
    if real.shape != imag.shape or np.iscomplexobj(real) or np.iscomplexobj(imag):
        raise InputError(
            f"the parts of {name} must be real and of one shape, got {real.shape} and {imag.shape}"
        )
    return real + 1j * imag


def plain(value: Any) -> Any:
    """Nested data with arrays, tuples and read-only mappings turned into their JSON forms."""
    if isinstance(value, np.ndarray):
        if np.iscomplexobj(value):
            return {"real": value.real.tolist(), "imag": value.imag.tolist()}
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


def _with_arrays(data: dict[str, Any]) -> dict[str, Any]:
    names = [
        name
        for name in ("rates", "beamformers", "levels", "layers", "combiners")
        if data.get(name) is not None
    ]
    return data | {name: complex_array(data[name], name) for name in names}


def _frozen(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value = value.copy()
        value.flags.writeable = False
        return value
    if isinstance(value, Mapping):
        return MappingProxyType({key: _frozen(item) for key, item in value.items()})
    if isinstance(value, list | tuple):
        return tuple(map(_frozen, value))
    return value.item() if isinstance(value, np.generic) else value
