"""Pictures of results, studies and the paper's experiments. Matplotlib loads on first use."""

from typing import TYPE_CHECKING

from sdmaopt._user_rows import check_pair
from sdmaopt.models._problem import Problem
from sdmaopt.solvers._result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(problem: Problem, result: Result) -> "Figure":
    """The picture of ``sdmaopt solve --plot``, as a Matplotlib figure to change or save."""
    from sdmaopt._plots.result import draw

    check_pair(problem, result, Result)
    return draw(problem, result, [])
