"""What a problem may add to the paper's: another objective, a limit on users, and own rows."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from sdmaopt.models._errors import InputError
from sdmaopt.models._problem.numbers import Array, whole_number

OBJECTIVES = ("sum-rate", "proportional-fair", "max-min", "min-power")
ADDITIONS = ("objective", "max_users", "extend")


class Statement(NamedTuple):
    """The additions as the user stated them, with the user's weights."""

    objective: str
    max_users: int | None
    extend: Callable[[Any], Any] | None
    weights: Array

    @classmethod
    def of(cls, problem: Any) -> "Statement":
        # A user's function may name the limit's variables, even where it holds nobody back.
        limit = problem.max_users if {"max_users", "extend"} & {*additions_of(problem)} else None
        return cls(problem.objective, limit, problem.extend, problem.weights)


def checked_additions(
    objective: Any, max_users: Any, extend: Any, weights: Array
) -> dict[str, Any]:
    """The value of every keyword in ``ADDITIONS``, as a problem holds it."""
    name = objective.strip().lower() if isinstance(objective, str) else None
    if name not in OBJECTIVES:
        raise InputError(
            f"objective must be one of {', '.join(OBJECTIVES)}, not {objective!r:.60}; for one of "
            "your own, use extend"
        )
    if name in ("proportional-fair", "max-min") and not weights.any():
        raise InputError(f"objective {name} is over the users with a weight, and every weight is 0")
    if extend is not None and not callable(extend):
        raise InputError(
            f"extend must be a function that takes a Pyomo model, not {type(extend).__name__}"
        )
    return {"objective": name, "max_users": whole_number(max_users, "max_users"), "extend": extend}


def additions_of(problem: Any) -> list[str]:
    """The keywords of the additions that change a problem."""
    changes = (
        problem.objective != OBJECTIVES[0],
        (problem.max_users or problem.users) < problem.users,
        problem.extend is not None,
    )
    return [name for name, changed in zip(ADDITIONS, changes, strict=True) if changed]


def additions_in_words(problem: Any) -> list[str]:
    """Each addition that changes a problem, as a summary names it."""
    words = {
        "objective": f"objective {problem.objective}",
        "max_users": f"at most {problem.max_users} user{'s' * (problem.max_users != 1)}",
        "extend": f"extended by {function_name(problem.extend)}",
    }
    return [words[name] for name in additions_of(problem)]


def refuse_additions(keywords: Sequence[str], who: str, advice: str = "") -> None:
    """Raise an error that names each of these keywords that is an addition."""
    if refused := [name for name in keywords if name in ADDITIONS]:
        raise InputError(f"{who} cannot take {' or '.join(refused)}{f'; {advice}' * bool(advice)}")


def refuse_nonlinear(extension: Any, who: str) -> None:
    """Raise an error that names what is not linear in an extension, if anything is."""
    if extension and extension.nonlinear:
        first, *rest = extension.nonlinear.parts
        more = f", and so {'are' if len(rest) > 1 else 'is'} {len(rest)} more" * bool(rest)
        raise InputError(
            f"extend: {first} is nonlinear{more}; {who} takes only linear rows and objectives. "
            "The method minlp takes what its solver can"
        )


def function_name(function: Any) -> str:
    """What a message calls a function, a ``functools.partial`` of one, or a callable object."""
    function = getattr(function, "func", function)
    return getattr(function, "__name__", type(function).__name__)
