"""Why a named solver cannot fill a role."""

from typing import Self

from sdmaopt.models._errors import InputError


class Refusal(InputError):
    """A solver that cannot be used. ``reason`` is the short form, for a table of solvers."""

    def __init__(self, message: str, reason: str | None = None) -> None:
        super().__init__(message)
        self.reason = reason or message

    @classmethod
    def unknown(cls, name: str, library: str) -> Self:
        reason = f"{library} has no interface of that name"
        return cls(f"unknown solver {name!r}: {reason}", reason)

    @classmethod
    def missing(cls, name: str, hint: str) -> Self:
        return cls(f"solver {name} is not installed: {hint}", f"not installed: {hint}")
