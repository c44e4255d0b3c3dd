"""The base of typed settings, for solvers and for studies."""

import difflib
from collections.abc import Iterable
from typing import Annotated, Any

import pydantic
from pydantic import BeforeValidator, Field

from sdmaopt.models._errors import InputError


def suggest(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    known = list(known)
    close = difflib.get_close_matches(name, known, n=1)
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(known)}"


def not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number")
    return value


ANY_CASE = BeforeValidator(lambda name: name.strip().lower() if isinstance(name, str) else name)
Number = Annotated[float, BeforeValidator(not_boolean), Field(allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
Whole = Annotated[int, BeforeValidator(not_boolean), Field(ge=0)]
Count = Annotated[Whole, Field(ge=1)]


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
