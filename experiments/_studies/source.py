"""Where a study's channels come from: a random model, or a file."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    TypeAdapter,
    ValidationInfo,
    field_validator,
    model_validator,
)

from sdmaopt.experiments._channels import multipath, rayleigh
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array
from sdmaopt.models._problem.users import by_user
from sdmaopt.solvers._validation import ANY_CASE, Count, Number, Settings, Whole

_User = int | Literal["all"]
# Ranges are spelled out, so that the order of the keys no longer matters to a study's identity.
_KEYS = BeforeValidator(lambda v: by_user(v, None, "a key") if isinstance(v, Mapping) else v)
_FORM = Discriminator(lambda values: "table" if isinstance(values, Mapping) else "list")
_Value = TypeVar("_Value")
ByUser = Annotated[
    Annotated[dict[_User, _Value], Tag("table")] | Annotated[list[_Value], Tag("list")],
    _FORM,
    _KEYS,
]
_Decibels = Annotated[Number, Field(ge=-300, le=300)]
_COUNT: TypeAdapter[int] = TypeAdapter(Count)
SIZES = ("users", "subcarriers", "antennas", "receive_antennas")


class Channel(Settings):
    model: Annotated[Literal["rayleigh", "multipath", "file"], ANY_CASE] = "rayleigh"
    users: Count | str | list[Whole] | None = None  # how many, or which of a file's
    subcarriers: Count | str | list[Whole] | None = None
    antennas: Count | None = None
    receive_antennas: Count | None = None
    attenuation_db: ByUser[_Decibels] = {}  # noqa: RUF012 (pydantic copies it)
    real_time_attenuation_db: _Decibels = 0.0
    taps: Count = 8
    decay_db: Annotated[_Decibels, Field(ge=0)] = 3.0
    path: str | None = None
    var: str | None = None
    axes: str | None = None
    conjugate: bool = False

    @field_validator("users", "subcarriers", mode="wrap")
    @classmethod
    def _count_or_list(cls, value: Any, check: Any, info: ValidationInfo) -> Any:
        if info.data.get("model") != "file":
            if isinstance(value, list) or (isinstance(value, str) and re.search(r"\d[-,]", value)):
                raise ValueError(f"a random channel takes a number of them, not {value!r:.60}")
            return None if value is None else _COUNT.validate_python(value)
        if isinstance(value, int | float):
            raise ValueError(
                f'say which of the file\'s to keep, such as "0-3" or [0, 2], not {value}'
            )
        return check(value)

    @model_validator(mode="after")
    def _fits_its_model(self) -> Self:
        own = {
            "rayleigh": {*SIZES},
            "multipath": {*SIZES, "taps", "decay_db"},
            "file": {"path", "var", "axes", "conjugate", "users", "subcarriers"},
        }
        if foreign := self.model_fields_set & (own["multipath"] | own["file"]) - own[self.model]:
            raise ValueError(f"{min(foreign)} does not apply to the channel model {self.model}")
        if self.model == "file" and self.path is None:
            raise ValueError("the channel model file needs a path")
        return self

    def draw(self, seed: np.random.SeedSequence) -> Array:
        users, subcarriers, antennas = self.users, self.subcarriers, self.antennas
        if not (isinstance(users, int) and isinstance(subcarriers, int) and antennas):
            raise InputError("a random channel needs users, subcarriers and antennas")
        shape = users, subcarriers, antennas
        if self.model == "multipath":
            return multipath(*shape, seed, self.taps, self.decay_db, self.receive_antennas)
        return rayleigh(*shape, seed, receive_antennas=self.receive_antennas)
