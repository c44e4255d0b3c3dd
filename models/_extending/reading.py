"""The way from a problem to its extension. Only ``extend`` loads Pyomo."""

from collections.abc import Callable

from sdmaopt.models._problem import Problem
from sdmaopt.models._problem.additions import additions_of
from sdmaopt.models._problem.extension import Extension


def extension_of(problem: Problem) -> Extension | None:
    """What the objective, the limit on users and ``extend`` add, if anything.

    It is kept on the problem, so that ``extend`` runs once.
    """
    if "_extension" not in vars(problem):
        vars(problem)["_extension"] = load_reader(problem)(problem)
    extension: Extension | None = vars(problem)["_extension"]
    return extension


def load_reader(problem: Problem) -> Callable[[Problem], Extension | None]:
    """The function that reads this problem's additions. The first call may take time to import."""
    if problem.extend is not None:
        from sdmaopt.models._extending.linear_form import linear_form

        return linear_form
    if additions_of(problem):
        from sdmaopt.models._extending.built_in import built_in_form

        return built_in_form
    return lambda _: None
