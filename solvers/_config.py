"""Typed settings: the method, its limits, and what fills each role."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Literal

import pydantic
from pydantic import AfterValidator, BeforeValidator, Field

from sdmaopt.models._errors import InputError
from sdmaopt.solvers._validation import (
    ANY_CASE,
    Count,
    Number,
    Positive,
    Settings,
    Whole,
    not_boolean,
    suggest,
)

METHODS = (
    "branch-and-price",
    "dual-feasible",
    "enumerate",
    "weight-adjust",
    "minlp",
    "local",
    "sus",
    "greedy",
    "guss",
    "wmmse",
    "rzf",
)
LINEAR_GAP = 0.01  # the default with linear precoding
GRADING_BOXES = 200_000  # the default node limit where the linear bound only grades


def _known_method(method: Any) -> Any:
    if callable(method):
        return method
    name = str(method).strip().lower()
    if name not in METHODS:
        raise ValueError(f"unknown method {method!r}; {suggest(name, METHODS)}")
    return name


def _unlimited(seconds: float | None) -> float | None:
    return None if seconds == math.inf else seconds


_Seconds = Annotated[float, BeforeValidator(not_boolean), Field(gt=0)]
_Name = Annotated[str, ANY_CASE]
_Options = dict[str, bool | int | pydantic.FiniteFloat | str]


class Config(Settings):
    """How to solve. Each setting is a keyword, and then an attribute.

    The manual's page on solvers describes every setting.
    """

    method: Annotated[str | Callable[..., Any], BeforeValidator(_known_method)] = METHODS[0]
    gap: Annotated[Number, Field(ge=0, lt=1)] = 1e-4
    time_limit: Annotated[_Seconds | None, AfterValidator(_unlimited)] = 60.0
    node_limit: Count | None = None
    threads: Count | None = None
    diagnose: bool = True

    declarative: bool = False
    power_solver: _Name = "auto"
    subproblem_solver: _Name = "auto"
    dual: Annotated[Literal["auto", "subgradient", "master"], ANY_CASE] = "auto"
    master_solver: _Name = "auto"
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
    minlp_model: Annotated[Literal["set", "big-m", "big-m-printed"], ANY_CASE] = "set"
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
