"""Typed settings: the method, its limits, and what fills each role."""

import difflib
import math
from collections.abc import Callable, Iterable
from typing import Annotated, Any, Literal

import pydantic
from pydantic import AfterValidator, BeforeValidator, Field

from sdmaopt.models._errors import InputError

METHODS = (
    "branch-and-price",
    "dual-feasible",
    "enumerate",
    "weight-adjust",
    "minlp",
    "local",
    "sus",
    "greedy",
)


def suggest(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    known = list(known)
    close = difflib.get_close_matches(name, known, n=1)
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(known)}"


def _known_method(method: Any) -> Any:
    if callable(method):
        return method
    name = str(method).strip().lower()
    if name not in METHODS:
        raise ValueError(f"unknown method {method!r}; {suggest(name, METHODS)}")
    return name


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number")
    return value


def _word(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _unlimited(seconds: float | None) -> float | None:
    return None if seconds == math.inf else seconds


Number = Annotated[float, BeforeValidator(_not_boolean), Field(allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
Whole = Annotated[int, BeforeValidator(_not_boolean), Field(ge=0)]
Count = Annotated[Whole, Field(ge=1)]
_Seconds = Annotated[float, BeforeValidator(_not_boolean), Field(gt=0)]
_Name = Annotated[str, BeforeValidator(_word)]
_Options = dict[str, bool | int | pydantic.FiniteFloat | str]


class Settings(pydantic.BaseModel):
    """Frozen settings whose faults are one-line ``InputError``s."""

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid")

    def __init__(self, /, **settings: Any) -> None:
        fields = type(self).model_fields
        for name in settings:
            if name not in fields:
                raise InputError(f"unknown setting {name!r}; {suggest(name, fields)}")
        try:
            super().__init__(**settings)
        except pydantic.ValidationError as error:
            fault = error.errors()[0]
            place = ".".join(map(str, fault["loc"][:2]))
            reason = fault["msg"].removeprefix("Value error, ")
            if fault["type"] not in ("value_error", "missing"):
                reason += f", got {fault['input']!r:.60}"
            raise InputError(f"{place}: {reason}" if place else reason) from None


class Config(Settings):
    """How to solve. The manual's page on solvers describes every setting."""

    method: Annotated[str | Callable[..., Any], BeforeValidator(_known_method)] = METHODS[0]
    gap: Annotated[Number, Field(ge=0, lt=1)] = 1e-4
    time_limit: Annotated[_Seconds | None, AfterValidator(_unlimited)] = 60.0
    node_limit: Count | None = None
    threads: Count | None = None
    diagnose: bool = True

    power_solver: _Name = "auto"
    subproblem_solver: _Name = "auto"
    dual: Annotated[Literal["auto", "subgradient", "master"], BeforeValidator(_word)] = "auto"
    master_solver: _Name = "highs"
    minlp_solver: _Name = "scip"
    local_solver: _Name = "clarabel"
    power_options: _Options = {}
    subproblem_options: _Options = {}
    master_options: _Options = {}
    minlp_options: _Options = {}
    local_options: _Options = {}

    iterations: Count = 200
    step: Positive | None = None
    epsilon: Annotated[Positive, Field(le=1)] = 0.1
    minlp_model: Annotated[Literal["set", "big-m", "big-m-printed"], BeforeValidator(_word)] = "set"
    starts: Whole = 2
    seed: Whole = 0


def configure(config: Config | None, chosen: Any = None, /, **settings: Any) -> Config:
    """``config`` with some settings changed, and its method if one is ``chosen``."""
    if config is not None and not isinstance(config, Config):
        raise InputError(f"config must be a sdmaopt.Config, not {type(config).__name__}")
    given = {name: getattr(config, name) for name in config.model_fields_set} if config else {}
    return Config(**given | settings | ({} if chosen is None else {"method": chosen}))


def method_name(method: str | Callable[..., Any]) -> str:
    return method if isinstance(method, str) else getattr(method, "__name__", "heuristic")
