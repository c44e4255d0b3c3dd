"""``solve`` in Python: for a problem, or for the name of an instance."""

from collections.abc import Callable, Mapping
from typing import Any

from sdmaopt.experiments._instances import load_instance
from sdmaopt.models._problem import Problem
from sdmaopt.solvers import _solve
from sdmaopt.solvers._config import Config
from sdmaopt.solvers._result import Result


def solve(
    problem: Problem | str,
    method: str | Callable[[Problem], Any] | None = None,
    *,
    config: Config | None = None,
    progress: Callable[[Mapping[str, Any]], None] | None = None,
    **settings: Any,
) -> Result:
    if isinstance(problem, str):
        problem = load_instance(problem)
    return _solve.solve(problem, method, config=config, progress=progress, **settings)


solve.__doc__ = (_solve.solve.__doc__ or "").replace(
    "\n\n", '\n\n    ``problem`` may be the name of an instance, such as ``"queues-3"``.\n\n', 1
)
